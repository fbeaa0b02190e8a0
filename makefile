# make            the library and the command, in build/; installs nothing
# make demo       installs missing packages, then solves a heat sink on 2 ranks
# make test       installs missing packages, then runs all tests
# make bench      benchmarks; see docs/performance.md
# make python     the Python package, in build/python; pip install . does this too
# make install    with prefix and DESTDIR; also uninstall, dist
# make format     also tidy, lint, fuzz, clean

BUILD ?= build
CFLAGS ?= -O2 -g
METIS_LIBS ?= -lmetis
MAKEFLAGS += --no-builtin-rules
.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:

include config/petsc.mk

VERSION := $(shell sed -n 's/.*define STENFIT_VERSION "\(.*\)"/\1/p' include/stenfitsys.h)
SONAME := libstenfit.so.$(firstword $(subst ., ,$(VERSION)))

# The optional parts; set any to "no" to do without. HDF5 files need the HDF5 that PETSc was built with. Studies and the
# command need cJSON, and pictures cairo too. Meshes in XML need libxml2 and zlib, and modes SLEPc.
HDF5 ?= $(PETSC_HAS_HDF5)
CJSON ?= $(call has_package,libcjson)
CAIRO ?= $(call has_package,cairo)
XML ?= $(call has_package,libxml-2.0 zlib)
# SLEPc must have been built for this PETSc, so the system's goes with the system's alone.
SLEPC_PC := $(if $(SLEPC_DIR),$(firstword $(wildcard $(foreach name,SLEPc slepc,\
  $(SLEPC_DIR)/$(PETSC_ARCH)/lib/pkgconfig/$(name).pc $(SLEPC_DIR)/lib/pkgconfig/$(name).pc))),$(if $(PETSC_DIR),,SLEPc))
SLEPC ?= $(if $(SLEPC_PC),$(call has_package,$(SLEPC_PC)))
HDF5_PC := $(firstword $(foreach name,$(wildcard $(PETSC_PACKAGES:%=%hdf5.pc)) hdf5-mpi hdf5,$(if $(call has_package,$(name)),$(name))))
ifeq ($(HDF5),yes)
  FEATURES += -DSTENFIT_HAVE_HDF5 $(if $(HDF5_PC),$(call system_includes,$(HDF5_PC)))
  HDF5_LIBS ?= $(if $(HDF5_PC),$(call libraries,$(HDF5_PC)),-lhdf5)
endif
ifeq ($(XML),yes)
  FEATURES += -DSTENFIT_HAVE_XML
  PACKAGES += libxml-2.0 zlib
endif
ifeq ($(SLEPC),yes)
  FEATURES += -DSTENFIT_HAVE_SLEPC $(call system_includes,$(SLEPC_PC))
  SLEPC_FOLDER := $(shell $(PKG_CONFIG) --variable=libdir $(SLEPC_PC))
  SLEPC_LIBS ?= -Wl,-rpath,$(SLEPC_FOLDER) $(call libraries,$(SLEPC_PC))
endif
ifeq ($(CJSON),yes)
  HAS_STUDY := yes
  PACKAGES += libcjson
  ifeq ($(CAIRO),yes)
    FEATURES += -DSTENFIT_HAVE_CAIRO
    PACKAGES += cairo
  endif
endif
ICU_LIBS ?= $(call libraries,icu-i18n icu-uc)
OPTIONAL_LIBS := $(SLEPC_LIBS) $(HDF5_LIBS) $(if $(PACKAGES),$(call libraries,$(PACKAGES)))

SOURCE_FLAGS := -std=c11 -fopenmp-simd -D_XOPEN_SOURCE=700 -Iinclude -Isrc $(PETSC_CFLAGS) $(FEATURES) $(call system_includes,icu-uc) \
  $(if $(PACKAGES),$(call system_includes,$(PACKAGES)))
COMPILE = $(CC) $(SOURCE_FLAGS) -Wall -Wextra -fPIC -fvisibility=hidden -fno-math-errno -MD -MP $(CPPFLAGS) $(CFLAGS)
LIBRARY_LIBS = $(PETSC_LIBS) $(METIS_LIBS) $(ICU_LIBS) $(OPTIONAL_LIBS) -lm

# Each vector kernel is one source, compiled per instruction set and chosen at run time.
VECTOR_SOURCES := src/fit/lanes.c src/fit/quadratic.c
KERNELS := portable $(if $(filter x86_64-%,$(shell $(CC) -dumpmachine 2>/dev/null)),avx2 avx512)
KERNEL_FLAGS_avx2 := -mavx2 -mfma
KERNEL_FLAGS_avx512 := -mavx512f -mfma

LEFT_OUT := src/app/% src/binding/% $(VECTOR_SOURCES) $(if $(HAS_STUDY),src/study/absent.c,src/study/%)
LIBRARY_SOURCES := $(filter-out $(LEFT_OUT),$(sort $(shell find src -name '*.c'))) $(if $(HAS_STUDY),,src/study/absent.c)
LIBRARY_OBJECTS := $(LIBRARY_SOURCES:%.c=$(BUILD)/%.o) $(foreach set,$(KERNELS),$(VECTOR_SOURCES:%.c=$(BUILD)/%_$(set).o))
COMMAND_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard src/app/*.c) \
  $(patsubst %,src/%.c,sys/span sys/index sys/strings sys/failure sys/number sys/array sys/pages sys/fault io/access io/text io/encoding \
    problem/vocabulary study/vocabulary))
STATIC := $(BUILD)/lib/libstenfit.a
SHARED := $(BUILD)/lib/libstenfit.so
COMMAND := $(if $(HAS_STUDY),$(BUILD)/bin/stenfit)

.PHONY: all clean force
all: $(COMMAND) $(STATIC) $(SHARED)
	@test -n "$(COMMAND)" || echo "Built the library alone: the command needs cJSON."

# Rewritten only when the flags change, so that a change rebuilds everything.
$(BUILD)/flags: force
	@test "$(PETSC_FOUND)" = yes || { echo "PETSc was not found. Set PETSC_DIR and PETSC_ARCH, or let 'make demo' install it." >&2; exit 1; }
	@test "$(PETSC_IS_COMPLEX)" != yes || { echo "This PETSc has complex scalars; Stenfit needs real ones. Point PETSC_DIR and PETSC_ARCH at such a build." >&2; exit 1; }
	@test -n "$(ICU_LIBS)" || { echo "ICU was not found. Install it (libicu-dev), or set ICU_LIBS." >&2; exit 1; }
	@mkdir -p $(@D)
	@echo '$(COMPILE) $(LDFLAGS) $(LIBRARY_LIBS)' | cmp -s - $@ || echo '$(COMPILE) $(LDFLAGS) $(LIBRARY_LIBS)' > $@

# With CCACHE=ccache, builds with the same flags share their objects, in whatever folder they are made. It takes the
# headers from the compiler's own list, and knows the precompiled ones by their sum.
export CCACHE_NOHASHDIR := 1
export CCACHE_DEPEND := 1
export CCACHE_PCH_EXTSUM := 1
export CCACHE_SLOPPINESS := pch_defines,time_macros,include_file_mtime,include_file_ctime

quiet = $(if $(V),,@echo "  $(1) $@";) mkdir -p $(@D);

# PETSc's headers take a third of the time of a build. PRECOMPILE=yes has GCC read them once, for the sources that begin
# with them. Their path goes by the flags and not by BUILD, as it is part of the command that ccache compares.
ifeq ($(PRECOMPILE),yes)
PRECOMPILED := build/prelude/$(firstword $(shell echo '$(COMPILE)' | cksum)).h
WITH_PRELUDE := $(filter-out $(BUILD)/src/fit/% $(BUILD)/src/sys/pages.o,$(LIBRARY_OBJECTS))
$(WITH_PRELUDE): $(PRECOMPILED).gch
$(WITH_PRELUDE): private PRELUDE = -include $(PRECOMPILED)
$(PRECOMPILED).gch: $(BUILD)/flags
	$(call quiet,CC) printf '#include <%s>\n' petscdmplex.h petscsf.h petscts.h petsc/private/petscimpl.h > $(basename $@)
	@$(COMPILE) -x c-header -c $(basename $@) -o $@ && $(filter-out -MD -MP,$(COMPILE)) -E -P -dD $(basename $@) | cksum > $@.sum
endif

$(BUILD)/%.o: %.c $(BUILD)/flags
	$(call quiet,CC) $(CCACHE) $(COMPILE) $(PRELUDE) -c $< -o $@

define vector_rule
$(VECTOR_SOURCES:%.c=$(BUILD)/%_$(1).o): $(BUILD)/%_$(1).o: %.c $(BUILD)/flags
	$$(call quiet,CC) $$(CCACHE) $$(COMPILE) -ffp-contract=fast -DSTENFIT_LANES_$(1) $(KERNEL_FLAGS_$(1)) -c $$< -o $$@
endef
$(foreach set,$(KERNELS),$(eval $(call vector_rule,$(set))))

$(STATIC): $(LIBRARY_OBJECTS)
	$(call quiet,AR) rm -f $@; $(AR) qcs $@ $^

$(SHARED): $(LIBRARY_OBJECTS) config/exports.map
	$(call quiet,LD) $(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(SONAME) -Wl,--version-script=config/exports.map \
	  -o $@.$(VERSION) $(LIBRARY_OBJECTS) $(LIBRARY_LIBS)
	@ln -sf libstenfit.so.$(VERSION) $(@D)/$(SONAME) && ln -sf $(SONAME) $@

# The command links the shared library, so that it can reach nothing but the public API. It has its own copy of a few
# helpers for text and errors, which it needs before PETSc has started.
$(BUILD)/bin/stenfit: $(COMMAND_OBJECTS) $(SHARED)
	$(call quiet,LD) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(COMMAND_OBJECTS) $(LINK_SHARED) $(ICU_LIBS)
LINK_SHARED = -L$(BUILD)/lib -lstenfit -Wl,-rpath,'$$ORIGIN/../lib' $(PETSC_LIBS) -lm

clean:
	rm -rf $(BUILD)

include $(filter-out config/petsc.mk,$(wildcard config/*.mk))
-include $(shell find $(BUILD) -name '*.d' 2>/dev/null)
