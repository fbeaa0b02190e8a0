/* Every difference between the PETSc versions that Stenfit builds with. The rest of the code is written for the
   newest one. */
#pragma once

#include <petscsys.h>

#if PETSC_VERSION_LT(3, 18, 0)
#error "Stenfit needs PETSc 3.18 or later"
#endif
#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "Stenfit needs a PETSc with real, double-precision scalars; point PETSC_DIR and PETSC_ARCH at one"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 20, 0)
#define PetscAssertPointer(pointer, argument) PetscValidPointer(pointer, argument)
#endif

#if PETSC_VERSION_LT(3, 22, 0)
#define PETSC_CURRENT PETSC_DEFAULT
#define PETSC_UNLIMITED (-1)
#define PETSC_INT_MAX PETSC_MAX_INT
#endif

#if PETSC_VERSION_LT(3, 23, 0)
#define PetscContainerSetCtxDestroy PetscContainerSetUserDestroy
#define PetscCtxDestroyDefault PetscContainerUserDestroyDefault
#endif
