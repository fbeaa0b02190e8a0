# The Python package, in $(BUILD)/python: its modules, and one shared library that has all of Stenfit.

PYTHON_PACKAGE := $(BUILD)/python/stenfit
PYTHON_MODULES := $(patsubst python/stenfit/%,$(PYTHON_PACKAGE)/%,$(wildcard python/stenfit/*.py python/stenfit/py.typed))
BINDING_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard src/binding/*.c))

.PHONY: python python-library
python: python-library $(PYTHON_MODULES)
python-library: $(if $(HAS_STUDY),$(PYTHON_PACKAGE)/libbinding.so,$(BUILD)/flags)
	@test -n "$(HAS_STUDY)" || { echo "The Python package needs cJSON; see docs/building.md." >&2; exit 1; }

# A libstenfit.so that the process has loaded too must not take the place of any of this one's functions.
$(PYTHON_PACKAGE)/libbinding.so: $(BINDING_OBJECTS) $(STATIC)
	$(call quiet,LD) $(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,--exclude-libs,ALL -o $@ $^ $(LIBRARY_LIBS)

$(PYTHON_MODULES): $(PYTHON_PACKAGE)/%: python/stenfit/%
	@mkdir -p $(@D) && cp $< $@
