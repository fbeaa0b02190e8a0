# Finds PETSc through PETSC_DIR and PETSC_ARCH if they are set, and through pkg-config otherwise.

PETSC_PC := $(if $(PETSC_DIR),$(firstword $(wildcard \
  $(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig/PETSc.pc $(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig/petsc.pc)),PETSc)
# What was installed with that PETSc comes before the system's.
PETSC_PACKAGES := $(if $(PETSC_DIR),$(dir $(PETSC_PC)))
PKG_CONFIG := PKG_CONFIG_PATH="$(PETSC_PACKAGES)$(if $(PETSC_PACKAGES),:)$$PKG_CONFIG_PATH" pkg-config
has_package = $(shell $(PKG_CONFIG) --exists $(1) 2>/dev/null && echo yes)
system_includes = $(patsubst -I%,-isystem %,$(filter -I%,$(shell $(PKG_CONFIG) --cflags $(1) 2>/dev/null)))
libraries = $(shell $(PKG_CONFIG) --libs $(1) 2>/dev/null)

PETSC_FOUND := $(if $(PETSC_PC),$(call has_package,$(PETSC_PC)))
ifeq ($(PETSC_FOUND),yes)
  ifeq ($(origin CC),default)
    CC := $(or $(shell $(PKG_CONFIG) --variable=ccompiler $(PETSC_PC)),mpicc)
  endif
  PETSC_CFLAGS := $(call system_includes,$(PETSC_PC))
  PETSC_LIBS := $(call libraries,$(PETSC_PC))
  comma := ,
  PETSC_LIBS += $(patsubst -L%,-Wl$(comma)-rpath$(comma)%,$(filter -L%,$(PETSC_LIBS)))
  petsc_has = $(shell printf '\043include <petscconf.h>\n' | $(CC) $(PETSC_CFLAGS) -dM -E - | grep -qw $(1) && echo yes)
  PETSC_IS_COMPLEX := $(call petsc_has,PETSC_USE_COMPLEX)
  # The launcher must be that of the MPI which PETSc was built with.
  petsc_variable = $(shell sed -n 's/^$(1) *= *//p' $(shell $(PKG_CONFIG) --variable=libdir $(PETSC_PC))/petsc/conf/petscvariables 2>/dev/null | tail -n 1)
  MPIEXEC ?= $(or $(call petsc_variable,MPIEXEC),mpiexec)
  PETSC_CXX = $(call petsc_variable,CXX)
  PETSC_HAS_HDF5 := $(call petsc_has,PETSC_HAVE_HDF5)
endif
