/* The discrete system of one unknown. Integrated over each control volume,

       mass du/dt + (matrix / scale) u + diagonal u = load.

   A constrained vertex has a Dirichlet value, or is the one that anchors a floating piece. Its row of the matrix is
   that of the identity, and its column is in the load. All calls are collective unless they say otherwise. */
#pragma once

#include "problem/problem.h"
#include "stencil/transport.h"

typedef struct StenfitEquationOps StenfitEquationOps;

typedef enum {
  STENFIT_SYSTEM_SPLIT,  /* the diagonal is kept apart, so that it can change by itself */
  STENFIT_SYSTEM_STEADY, /* the matrix includes it, and one vertex of each floating piece is constrained */
  STENFIT_SYSTEM_FREE    /* no vertex is constrained */
} StenfitSystemForm;

/* Pieces of the mesh on which the steady problem fixes u only up to a multiple of one mode. */
typedef struct {
  PetscInt count;
  PetscInt *names;   /* sorted; each is the input number of the piece's constrained vertex */
  PetscInt *piece;   /* for each owned vertex, or -1 */
  PetscReal removed; /* the net source that was taken out to make them solvable */
} StenfitFloating;

typedef struct {
  StenfitPDE pde;
  StenfitMesh mesh;
  const StenfitUnknown *unknown;
  const StenfitEquationOps *equation;
  bool is_transient; /* the capacity counts */

  StenfitSystemForm form;
  PetscReal t;
  PetscInt version; /* counts the changes to matrix, diagonal and mass */
  Mat matrix;
  PetscReal scale; /* a power of two that brings the largest diagonal entry near 1 */
  Mat two_point;   /* the counterpart of the matrix that preconditions it */
  PetscInt matrix_version, two_point_version;
  StenfitRows border;    /* with local columns: constrained rows whole, and the constrained columns of other rows */
  PetscInt *border_rows; /* the vertex of each */
  PetscInt border_capacity;
  StenfitFloating floating;

  /* For all local vertices. */
  bool *is_constrained;
  PetscScalar *constraints, *u;
  /* For the owned vertices. */
  PetscReal *flux_weight, *own_diagonal;
  PetscReal *reaction, *source, *mass;
  PetscReal *transfer, *influx;              /* sums of area alpha and area (g + alpha ambient) over the patches */
  PetscReal *diagonal, *load, *inverse_mass; /* the last is zero where u is constrained */
} StenfitSystem;

/* How this layer has a linear system solved, without knowing by what. */
typedef struct StenfitInverse {
  /* `x` holds a guess. Without `preconditioning`, no multigrid suits the matrix. `version` changes when it does. */
  PetscErrorCode (*apply)(struct StenfitInverse *inverse, Mat matrix, Mat preconditioning, PetscInt version, Vec rhs,
                          Vec x);
} StenfitInverse;

/* ---- system.c ---- */

/* Not collective. What the equation and its conditions vary with, and what the matrix alone does. */
PetscInt StenfitSystemVaries(const StenfitSystem *system);
PetscInt StenfitSystemMatrixVaries(const StenfitSystem *system);
/* Not collective. Whether the problem is linear and nothing but its load varies in time. */
bool StenfitSystemHasFixedOperator(const StenfitSystem *system);
/* Not collective. The coefficients at the system's time and solution, ready for StenfitTransportBegin(). */
StenfitTransport StenfitSystemTransport(const StenfitSystem *system, StenfitFault *fault);
/* Not collective. Recomputes diagonal and load from their parts. */
void StenfitSystemCombine(StenfitSystem *system);
/* Not collective. Takes the constrained columns, times `values`, from `load`. */
void StenfitSystemLift(const StenfitSystem *system, const PetscScalar values[], PetscReal load[]);
/* result = factors (load - diagonal u - matrix u / scale) in the split form; meaningless where u is constrained. */
PetscErrorCode StenfitSystemApply(const StenfitSystem *system, const PetscReal factors[], Vec u, Vec result);
PetscErrorCode StenfitSystemReset(StenfitSystem *system);

/* ---- assemble.c ---- */

PetscErrorCode StenfitAssembleMatrix(StenfitSystem *system, StenfitFault *fault);
/* The matrix to build a preconditioner from; the system owns it. */
PetscErrorCode StenfitAssemblePreconditioning(StenfitSystem *system, Mat *preconditioning);
/* The matrix plus the terms from the coefficients' dependence on u, by differences over `step`. */
PetscErrorCode StenfitAssembleTangent(StenfitSystem *system, PetscScalar step, Mat *tangent);
/* Matrix and diagonal per unit volume, with the columns of the Dirichlet vertices, whose rows are the identity's. */
PetscErrorCode StenfitAssembleOperator(const StenfitSystem *system, Mat *mat);
/* The right-hand side of the steady form for a load; `constraints` may be NULL for zeros. */
PetscErrorCode StenfitSystemFillRHS(const StenfitSystem *system, const PetscReal load[],
                                    const PetscScalar constraints[], Vec rhs);
/* Solves the steady form for these, from the guess in `u`. */
PetscErrorCode StenfitSystemSolve(StenfitSystem *system, StenfitInverse *inverse, const PetscReal load[],
                                  const PetscScalar constraints[], Vec u);

/* ---- floating.c ---- */

/* Finds the floating pieces from the system's pointwise terms. */
PetscErrorCode StenfitFloatingFind(StenfitSystem *system);
/* Refuses sources that no steady state can balance, and takes the discretisation's share out of the load. */
PetscErrorCode StenfitFloatingBalance(StenfitSystem *system);
/* Turns the solution with constrained vertices into the one of zero mean. */
PetscErrorCode StenfitFloatingRelease(StenfitSystem *system, StenfitInverse *inverse, Vec u);

/* ---- update.c ---- */

/* Brings the system up to date for a time and, if it depends on one, a solution. Faults are shared, not raised. */
PetscErrorCode StenfitSystemUpdate(StenfitSystem *system, StenfitSystemForm form, PetscReal t, Vec u,
                                   StenfitFault *fault);
/* The same, raising faults. */
PetscErrorCode StenfitSystemRequire(StenfitSystem *system, StenfitSystemForm form, PetscReal t, Vec u);
/* Not collective. The derivatives by u of (diagonal u - load) and of mass, by differences over `step`. */
PetscErrorCode StenfitSystemPointwiseRates(const StenfitSystem *system, PetscScalar step, PetscReal of_residual[],
                                           PetscReal of_mass[]);

/* ---- statistics.c ---- */

/* Starts the statistics and warnings of a new solve, which is steady or transient. */
PetscErrorCode StenfitSystemBeginSolve(StenfitSystem *system, bool is_transient);
/* Adds those about the stencils and a matrix. */
PetscErrorCode StenfitSystemDescribe(const StenfitSystem *system, Mat matrix);
