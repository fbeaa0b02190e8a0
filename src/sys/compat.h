/* Every difference between the PETSc versions that Stenfit builds with. The rest of the code is written for the
   newest one. */
#pragma once

#include <petscdmplex.h>
#include <petscsf.h>
#include <petscts.h>

/* PETSC_VERSION_LT() is false for every development version. Here one counts as the release that it started from, whose
   names PETSc keeps for some years. */
#define STENFIT_PETSC_BEFORE(minor) (PETSC_VERSION_MAJOR == 3 && PETSC_VERSION_MINOR < (minor))

#if STENFIT_PETSC_BEFORE(18)
#error "Stenfit needs PETSc 3.18 or later"
#endif
#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "Stenfit needs a PETSc with real, double-precision scalars; point PETSC_DIR and PETSC_ARCH at one"
#endif

#if STENFIT_PETSC_BEFORE(19)
#define PETSC_SUCCESS 0
#define PETSC_INT_MAX PETSC_MAX_INT
#endif

/* Those of a function for PetscOptionsMonitorSet(). */
#if STENFIT_PETSC_BEFORE(19)
#define STENFIT_OPTIONS_MONITOR_PARAMETERS const char name[], const char value[], void *context
#else
#define STENFIT_OPTIONS_MONITOR_PARAMETERS                                                                             \
  const char name[], const char value[], PetscOptionSource source PETSC_UNUSED, void *context
#endif

#if STENFIT_PETSC_BEFORE(20)
#define PetscAssertPointer(pointer, argument) PetscValidPointer(pointer, argument)
#endif

#if STENFIT_PETSC_BEFORE(21)
/* A DMPlex had one such star forest, and before 3.19 none. */
static inline PetscErrorCode StenfitGetIsoperiodicFaceSF(DM dm PETSC_UNUSED, PetscInt *count, const PetscSF **sfs)
{
  static _Thread_local PetscSF sf;

  PetscFunctionBegin;
#if !STENFIT_PETSC_BEFORE(19)
  PetscCall(DMPlexGetIsoperiodicFaceSF(dm, &sf));
#endif
  *count = sf != NULL;
  *sfs = &sf;
  PetscFunctionReturn(PETSC_SUCCESS);
}
#define DMPlexGetIsoperiodicFaceSF StenfitGetIsoperiodicFaceSF
#endif

#if STENFIT_PETSC_BEFORE(22)
#define PETSC_CURRENT PETSC_DEFAULT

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

#if STENFIT_PETSC_BEFORE(23)
#define PetscContainerSetCtxDestroy PetscContainerSetUserDestroy
#define PetscCtxDestroyDefault PetscContainerUserDestroyDefault
#endif

#if STENFIT_PETSC_BEFORE(25)
#define SNES_DIVERGED_FUNCTION_NANORINF SNES_DIVERGED_FNORM_NAN
#endif

#if STENFIT_PETSC_BEFORE(26)
#define KSPOrthogonalizationSetCGSRefinementType KSPGMRESSetCGSRefinementType
#define KSP_ORTHOGONALIZATION_CGS_REFINE_ALWAYS KSP_GMRES_CGS_REFINE_ALWAYS
#endif

/* Has a KSP leave its matrices as it found them. Before 3.26, -ksp_diagonal_scale would not. */
#if STENFIT_PETSC_BEFORE(26)
#define StenfitKSPKeepMatrices(ksp) KSPSetDiagonalScaleFix(ksp, PETSC_TRUE)
#else
#define StenfitKSPKeepMatrices(ksp) PETSC_SUCCESS
#endif

/* Before 3.24 a line search cut every step to a length of 1e8, whatever the units. */
static inline PetscErrorCode StenfitLineSearchAllowAnyStep(SNESLineSearch search PETSC_UNUSED)
{
  PetscFunctionBegin;
#if STENFIT_PETSC_BEFORE(24)
  PetscReal longest;
  PetscCall(SNESLineSearchGetTolerances(search, NULL, &longest, NULL, NULL, NULL, NULL));
  if (longest == 1e8)
    PetscCall(SNESLineSearchSetTolerances(search, PETSC_DEFAULT, PETSC_MAX_REAL, PETSC_DEFAULT, PETSC_DEFAULT,
                                          PETSC_DEFAULT, PETSC_DEFAULT));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the state that a TS goes back to when it rejects a step. Before 3.21 each method kept its own. */
#if STENFIT_PETSC_BEFORE(21)
#define StenfitTSSetStart(ts, state) PETSC_SUCCESS
#else
#define StenfitTSSetStart(ts, state) VecCopy(state, (ts)->vec_sol0)
#endif

#if STENFIT_PETSC_BEFORE(20)
#define TSDIRK "dirk"
#define TSDIRKGetType TSARKIMEXGetType
#define TSDIRKSetType TSARKIMEXSetType
#endif

/* The option for the step is -ts_dt before 3.25. From then on it is -ts_time_step, and -ts_dt prints a warning. Both
   work here in silence: the one that this PETSc does not prefer is hidden from it. */
static inline PetscErrorCode StenfitTSSetFromOptions(TS ts)
{
  const char *other = STENFIT_PETSC_BEFORE(25) ? "ts_time_step" : "ts_dt", *prefix, *text;
  char name[256], value[256] = "";
  PetscOptions options;
  PetscBool given;
  PetscReal step;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetOptions((PetscObject)ts, &options));
  PetscCall(TSGetOptionsPrefix(ts, &prefix));
  PetscCall(PetscSNPrintf(name, sizeof(name), "-%s%s", prefix ? prefix : "", other));
  PetscCall(PetscOptionsFindPair(options, NULL, name, &text, &given));
  if (given) PetscCall(PetscStrncpy(value, text, sizeof(value)));
  if (given) PetscCall(PetscOptionsClearValue(options, name));
  PetscCall(TSSetFromOptions(ts));
  if (given) PetscCall(PetscOptionsSetValue(options, name, value));
  PetscCall(PetscOptionsGetReal(options, NULL, name, &step, &given));
  if (given) PetscCall(TSSetTimeStep(ts, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#define TSSetFromOptions StenfitTSSetFromOptions
