# Installation and the source archive.

prefix ?= /usr/local
ROOT = $(DESTDIR)$(prefix)
HEADERS := $(wildcard include/*.h)
LIBRARIES := libstenfit.a libstenfit.so.$(VERSION) $(SONAME) libstenfit.so
INSTALLED := bin/stenfit $(HEADERS) $(LIBRARIES:%=lib/%) lib/pkgconfig/stenfit.pc share/man/man1/stenfit.1

.PHONY: install uninstall dist

# The file names PETSc's flags itself, so that it works for a PETSc that pkg-config would not find.
install: all
	install -d "$(ROOT)/bin" "$(ROOT)/include" "$(ROOT)/lib/pkgconfig" "$(ROOT)/share/man/man1"
	$(if $(COMMAND),install -m 755 $(COMMAND) "$(ROOT)/bin")
	install -m 644 $(HEADERS) "$(ROOT)/include"
	install -m 644 $(STATIC) $(SHARED).$(VERSION) "$(ROOT)/lib"
	ln -sf libstenfit.so.$(VERSION) "$(ROOT)/lib/$(SONAME)"
	ln -sf $(SONAME) "$(ROOT)/lib/libstenfit.so"
	install -m 644 docs/stenfit.1 "$(ROOT)/share/man/man1"
	sed -e 's|@prefix@|$(prefix)|' -e 's|@version@|$(VERSION)|' -e 's|@petsc_libs@|$(PETSC_LIBS)|' \
	  -e 's|@petsc_cflags@|$(subst -isystem ,-I,$(PETSC_CFLAGS))|' -e 's|@private_libs@|$(METIS_LIBS) $(ICU_LIBS) $(OPTIONAL_LIBS)|' \
	  config/stenfit.pc.in > "$(ROOT)/lib/pkgconfig/stenfit.pc"

uninstall:
	rm -f $(INSTALLED:%="$(ROOT)/%")

dist:
	@mkdir -p $(BUILD)
	tar -czf $(BUILD)/stenfit-$(VERSION).tar.gz --owner=0 --group=0 --exclude=__pycache__ \
	  --transform 's|^|stenfit-$(VERSION)/|' makefile README.md .ci .clang-format .clang-tidy .flake8 \
	  pyproject.toml setup.py MANIFEST.in config docs include python scripts src tests tutorials
