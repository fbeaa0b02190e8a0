# The demo, tests, benchmarks and checks.

# Debian's packages of pytest, meshio and DOLFINx belong to the system's Python.
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
WITH_MPI := $(CURDIR)/scripts/mpi-environment
PYTEST = STENFIT_BUILD=$(BUILD) $(WITH_MPI) $(PYTHON) -B -m pytest -q -p no:cacheprovider -n $(JOBS) $(PYTEST_FLAGS)

UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))
TUTORIALS := $(patsubst tutorials/c/%.c,$(BUILD)/tutorials/%,$(wildcard tutorials/c/*.c))
C_FILES := $(shell find include src tests tutorials scripts -name '*.[ch]')

.PHONY: demo test test-unit programs bench format tidy lint

# Unit tests reach inside the library, so they link the static one.
$(UNIT_TESTS): %: %.o $(STATIC)
	$(call quiet,LD) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $< $(STATIC) $(LIBRARY_LIBS) -lcmocka

$(TUTORIALS): $(BUILD)/tutorials/%: $(BUILD)/tutorials/c/%.o $(SHARED)
	$(call quiet,LD) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $< $(LINK_SHARED)

$(BUILD)/bin/bench-%: $(BUILD)/scripts/bench/%.o $(STATIC)
	$(call quiet,LD) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $< $(STATIC) $(LIBRARY_LIBS) -lopenblas

programs: all $(UNIT_TESTS) $(TUTORIALS)

# These targets install first and then run make anew, which can only then find PETSc.
demo:
	@scripts/install-packages demo
	@$(MAKE) --no-print-directory -j $(JOBS) all
	@mkdir -p $(BUILD)/demo
	gmsh -2 -v 1 tutorials/heat_sink/heat_sink.geo -o $(BUILD)/demo/heat_sink.msh
	cd $(BUILD)/demo && $(WITH_MPI) mpiexec -n 2 ../bin/stenfit -options_file $(CURDIR)/tutorials/heat_sink/heat_sink.opts \
	  -output heat_sink.pvd$(if $(CAIRO_LIBS),$(comma)heat_sink.png) -output_interval 20
	@echo "The result is in $(BUILD)/demo; open heat_sink.pvd in ParaView."

test:
	@scripts/install-packages test
	@$(MAKE) --no-print-directory -j $(JOBS) programs
	$(PYTEST) tests

test-unit: $(UNIT_TESTS)
	$(PYTEST) tests/test_units.py

bench:
	@scripts/install-packages bench
	@$(MAKE) --no-print-directory -j $(JOBS) all $(patsubst scripts/bench/%.c,$(BUILD)/bin/bench-%,$(wildcard scripts/bench/*.c))
	$(WITH_MPI) $(PYTHON) -B scripts/bench/run.py $(BUILD) $(BENCH)

format:
	@clang-format -i $(C_FILES)

# Every PetscCall() is a branch, so the analyser gets a budget per function.
TIDY_FLAGS = $(SOURCE_FLAGS) $(call system_includes,mpi-c) -Xclang -analyzer-config -Xclang max-nodes=20000
tidy: $(patsubst %,$(BUILD)/tidy/%.ok,$(filter %.c,$(C_FILES)))
$(BUILD)/tidy/%.ok: % .clang-tidy $(filter %.h,$(C_FILES))
	$(call quiet,TIDY) clang-tidy --quiet $< -- $(TIDY_FLAGS) 2>/dev/null && touch $@

lint:
	@clang-format --dry-run -Werror $(C_FILES)
	shellcheck .ci/run $(shell grep -rlE '^.!/.*sh$$' scripts tests tutorials)
	$(PYTHON) -m flake8 scripts tests
	$(PYTHON) -m mypy --strict --ignore-missing-imports --cache-dir $(BUILD)/mypy scripts/bench
