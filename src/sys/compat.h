/* Every difference between the PETSc versions that Stenfit builds with. The rest of the code is written for the
   newest one. */
#pragma once

#include <petscsf.h>
#include <petscts.h>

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
#ifndef PETSC_INT_MAX
#define PETSC_INT_MAX PETSC_MAX_INT
#endif

/* The count of ranks was a PetscInt, which may be wider than a PetscMPIInt. */
static inline PetscErrorCode StenfitSFGetRootRanks(PetscSF sf, PetscMPIInt *count, const PetscMPIInt **ranks,
                                                   const PetscInt **offsets, const PetscInt **leaves,
                                                   const PetscInt **roots)
{
  PetscInt wide;

  PetscFunctionBegin;
  PetscCall(PetscSFGetRootRanks(sf, &wide, ranks, offsets, leaves, roots));
  if (count) *count = (PetscMPIInt)wide;
  PetscFunctionReturn(PETSC_SUCCESS);
}
#define PetscSFGetRootRanks StenfitSFGetRootRanks
#endif

#if PETSC_VERSION_LT(3, 23, 0)
#define PetscContainerSetCtxDestroy PetscContainerSetUserDestroy
#define PetscCtxDestroyDefault PetscContainerUserDestroyDefault
#endif

#if PETSC_VERSION_LT(3, 25, 0)
/* These versions know the step only as -ts_dt. */
static inline PetscErrorCode StenfitTSSetFromOptions(TS ts)
{
  PetscOptions options;
  const char *prefix;
  PetscBool given;
  PetscReal step;

  PetscFunctionBegin;
  PetscCall(TSSetFromOptions(ts));
  PetscCall(PetscObjectGetOptions((PetscObject)ts, &options));
  PetscCall(TSGetOptionsPrefix(ts, &prefix));
  PetscCall(PetscOptionsGetReal(options, prefix, "-ts_time_step", &step, &given));
  if (given) PetscCall(TSSetTimeStep(ts, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#define TSSetFromOptions StenfitTSSetFromOptions
#endif

#if PETSC_VERSION_LT(3, 26, 0)
#define KSPOrthogonalizationSetCGSRefinementType KSPGMRESSetCGSRefinementType
#define KSP_ORTHOGONALIZATION_CGS_REFINE_ALWAYS KSP_GMRES_CGS_REFINE_ALWAYS
#endif
