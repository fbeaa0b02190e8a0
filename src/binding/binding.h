/* What the Python package calls, through ctypes. python/stenfit/_library.py mirrors these types.

   Numbers are int64_t and double whatever PETSc's are. A call that can fail returns 0 or a StenfitFailureKind, and
   leaves its message for StenfitBindingMessage(). Arrays over vertices are this rank's share, in input order. */
#pragma once

#include "sys/failure.h"
#include <stenfit.h>

/* What a call runs with. It sees no other options than these. */
typedef struct {
  int64_t comm; /* as MPI_Comm_c2f() has it, or -1 for all ranks */
  int64_t option_count;
  const char *const *names, *const *values; /* a value may be NULL */
  int (*poll)(void);                        /* returns whether the caller has an exception to raise */
} StenfitCall;

/* The arrays belong to the caller of this, and last until it returns. */
typedef void StenfitTakeFn(const char *name, int64_t index, int64_t rows, int64_t width, const void *values);

/* ---- call.c ---- */

STENFIT_EXTERN const char *StenfitBindingVersion(void);
STENFIT_EXTERN const char *StenfitBindingMessage(void);
/* Ends PETSc if a call here has started it. */
STENFIT_EXTERN void StenfitBindingFinalize(void);
/* Drops a reference to a stencil, and so to its mesh. */
STENFIT_EXTERN void StenfitBindingDestroy(StenfitStencil *stencil);

/* Only polls, so that all ranks learn of an exception on any. */
STENFIT_EXTERN int StenfitBindingAgree(const StenfitCall *call);

typedef PetscErrorCode StenfitWorkFn(MPI_Comm comm, void *arguments);

/* Does the work with the call's options. Unless it takes care of those itself, any that it has not read is an error. */
int StenfitBindingRun(const StenfitCall *call, bool checks_options, StenfitWorkFn *work, void *arguments);
/* Collective. Fails if the poll of any rank says so. */
PetscErrorCode StenfitBindingPoll(MPI_Comm comm);
/* Collective. Hands over values at the owned vertices. */
PetscErrorCode StenfitBindingGive(StenfitMesh mesh, Vec values, const char name[], int64_t index, StenfitTakeFn *take);
/* Collective. Likewise for the coordinates. */
PetscErrorCode StenfitBindingGivePoints(StenfitMesh mesh, int64_t index, StenfitTakeFn *take);

/* ---- mesh.c ---- */

typedef struct {
  const char *name;
  int64_t is_boundary, count, corners;
  const int64_t *vertices;
} StenfitElementList;

/* One of the first three, or none for -mesh_box. */
typedef struct {
  const char *filename;
  DM dm;
  const double *points, *normals;
  int64_t dim, count, list_count;
  const StenfitElementList *lists;
} StenfitMeshSource;

/* A mesh is held by a stencil, which is fitted only when it is first used. It hands over the points. */
STENFIT_EXTERN int StenfitBindingCreateMesh(const StenfitCall *call, const StenfitMeshSource *source,
                                            StenfitTakeFn *take, StenfitStencil *holder);
STENFIT_EXTERN int StenfitBindingCreateStencil(const StenfitCall *call, StenfitStencil holder, StenfitStencil *stencil);

/* ---- operator.c ---- */

/* `kind` is "laplacian", "gradient", "divergence", "derivative" with the orders of up to three terms, or
   "interpolation" with `count` points. It hands over this rank's rows as "starts", "columns" and "values"; `index` is
   the number of columns on all ranks, and with the first that on this one. */
STENFIT_EXTERN int StenfitBindingOperator(const StenfitCall *call, StenfitStencil stencil, const char *kind,
                                          int64_t count, const double *numbers, StenfitTakeFn *take);

/* ---- function.c ---- */

/* Fills in a row of components for each point, from a row of values for each argument. It returns 0 if it has. */
typedef int StenfitBatchFn(int64_t count, const double *arguments, double *values);

/* A term as an array or a function. The call's options have a stand-in for it, so that it counts in their checks. */
typedef struct {
  const char *option;
  int64_t components, rows;
  const double *values;
  StenfitBatchFn *function;
  int64_t argument_count;
  const char *const *arguments; /* by name */
} StenfitGivenTerm;

PetscErrorCode StenfitBindingSetFunction(StenfitPDE pde, StenfitTerm term, const char where[],
                                         const StenfitGivenTerm *given);

/* ---- solve.c ---- */

/* Runs a study; `holder` may be NULL. It hands over the points and each field with the index of their case, and then
   the texts ":summary" and ":report". */
STENFIT_EXTERN int StenfitBindingSolve(const StenfitCall *call, StenfitStencil *holder, int64_t term_count,
                                       const StenfitGivenTerm terms[], StenfitTakeFn *take);
