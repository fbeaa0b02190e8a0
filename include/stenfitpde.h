/** @file
    StenfitPDE: an equation with its coefficients and boundary conditions, on a stencil.

        capacity du/dt - div(diffusion grad u) + div(velocity u) + reaction u = source */
#pragma once

#include <stenfitstencil.h>
#include <petscts.h>

typedef struct _p_StenfitPDE *StenfitPDE;

typedef enum {
  STENFIT_TRANSPORT,     /**< the equation above */
  STENFIT_NONDIVERGENCE, /**< with -sum a_ij d_i d_j u + velocity . grad u for the two divergences */
  STENFIT_WAVE,          /**< with d2u/dt2 for du/dt */
  STENFIT_POLYHARMONIC   /**< (-Laplacian)^power u = source */
} StenfitEquation;

/** The data of a problem. Each has one component unless it says otherwise. */
typedef enum {
  /* Within a region. */
  STENFIT_DIFFUSION,        /**< default 1 */
  STENFIT_DIFFUSION_TENSOR, /**< dim * dim components by rows; it replaces STENFIT_DIFFUSION, and the reverse */
  STENFIT_VELOCITY,         /**< dim components */
  STENFIT_REACTION,
  STENFIT_SOURCE,
  STENFIT_CAPACITY, /**< default 1 */
  STENFIT_INITIAL,
  STENFIT_INITIAL_RATE, /**< du/dt, for the wave equation */
  STENFIT_EXACT,        /**< a known solution, used for errors alone */
  /* On a boundary, with outward normal n. Without any, no diffusive flux passes. */
  STENFIT_DIRICHLET, /**< u */
  STENFIT_NEUMANN,   /**< g in (diffusion grad u) . n + alpha (u - ambient) = g */
  STENFIT_ROBIN,     /**< alpha */
  STENFIT_AMBIENT,
  STENFIT_LAPLACIAN /**< the Laplacian of u on a supported polyharmonic edge */
} StenfitTerm;

/** Where a function is evaluated. Only Stenfit creates these, and it may add members at the end. */
typedef struct {
  PetscReal x[3], t;
  PetscScalar u;
  PetscReal normal[3];      /**< outward on a boundary, else zero */
  const PetscReal *columns; /**< the values behind StenfitMeshGetColumns() */
} StenfitPoint;

typedef PetscErrorCode StenfitTermFn(const StenfitPoint *point, PetscScalar values[], void *context);

/** What a function varies with; add them up. Stenfit skips the work that the others would need, and hands a function
    NaN for `t` and `u` unless it declares them. */
enum { STENFIT_VARIES_SPACE = 1, STENFIT_VARIES_TIME = 2, STENFIT_VARIES_SOLUTION = 4 };

/** Creates a problem and takes a reference to the stencil. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDECreate(StenfitStencil stencil, StenfitPDE *pde);

/** Drops a reference to a problem and sets the handle to NULL. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEDestroy(StenfitPDE *pde);

/** Chooses the equation (`-pde_type`). Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetEquation(StenfitPDE pde, StenfitEquation equation);

/** The equation in use. Not collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEGetEquation(StenfitPDE pde, StenfitEquation *equation);

/** Sets the power of the polyharmonic equation (`-pde_power`; default 2). Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetPower(StenfitPDE pde, PetscInt power);

/** Gives a term constant values, replacing what it had there. Collective.
    @param where a region or boundary by name or number; NULL or "all" for wherever nothing else is set */
STENFIT_EXTERN PetscErrorCode StenfitPDESetConstant(StenfitPDE pde, StenfitTerm term, const char where[],
                                                    const PetscScalar values[]);

/** Gives a term by a function. Call this again when the function's context changes its values. Collective.
    @param varies a sum of STENFIT_VARIES_ flags
    @param name what messages call the function, or NULL */
STENFIT_EXTERN PetscErrorCode StenfitPDESetFunction(StenfitPDE pde, StenfitTerm term, const char where[],
                                                    PetscInt varies, StenfitTermFn *function, void *context,
                                                    const char name[]);

/** Gives a term by its values at the vertices. Stenfit keeps a reference and notices changes. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetVec(StenfitPDE pde, StenfitTerm term, const char where[], Vec values);

/** Reads `-pde_type` and `-pde_power`, after the prefix from PetscObjectSetOptionsPrefix(). The solvers inside
    StenfitPDESolve() have that prefix too. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetFromOptions(StenfitPDE pde);

/** Describes the problem on an ASCII viewer; NULL is standard output. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEView(StenfitPDE pde, PetscViewer viewer);

/** Solves the steady problem, keeping whatever an earlier solve left valid. A solver that fails raises
    PETSC_ERR_NOT_CONVERGED. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESolve(StenfitPDE pde, Vec u);

/** Gives a host's KSP the operators of a steady linear problem, and fills the right-hand side. Collective.

    This call and the next two choose defaults for what the host has not chosen, and then read the solver's options.
    Set types before them, and keep `pde` alive while the solver is in use. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetUpKSP(StenfitPDE pde, KSP ksp, Vec rhs);

/** Gives a host's SNES the residual and Jacobian of a steady problem, and fills a first guess. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetUpSNES(StenfitPDE pde, SNES snes, Vec guess);

/** Gives a host's TS the transient problem, with a new solution vector that holds the initial state. Collective.

    Get that vector with TSGetSolution() and call TSSolve(ts, NULL). It has one value per vertex, or two (u, du/dt)
    for the wave equation. Dirichlet values are written into it by a monitor, so add the host's monitors afterwards. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetUpTS(StenfitPDE pde, TS ts);

/** Overwrites u with the Dirichlet values at time t, where there are any. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEInsertBoundaryValues(StenfitPDE pde, PetscReal t, Vec u);

/** Creates the matrix of the spatial operator, per unit volume, with identity rows at Dirichlet vertices. Coefficients
    are taken at time t and solution u. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDECreateOperator(StenfitPDE pde, PetscReal t, Vec u, Mat *mat);

/** The 1-, 2- and maximum norm of u minus STENFIT_EXACT; the first two are integrals. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEComputeError(StenfitPDE pde, PetscReal t, Vec u, PetscReal norms[3]);

/** What enters per unit time through each boundary of StenfitMeshGetBoundaries(), and inflow plus sources minus
    storage relative to the largest of them. For STENFIT_TRANSPORT. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEComputeBalance(StenfitPDE pde, PetscReal t, Vec u, PetscReal inflow[],
                                                       PetscReal *imbalance);

/** Examines the operator at time t and solution u, and adds figures whose names start with "check." Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDECheck(StenfitPDE pde, PetscReal t, Vec u);

/** Named figures about the latest solve, such as "nonzeros" and "iterations"; `pde` owns the arrays. Not collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEGetFigures(StenfitPDE pde, PetscInt *count, const char *const *names[],
                                                   const PetscReal *values[]);

/** What the user should know about the mesh and the latest solve; `pde` owns the texts. Not collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEGetWarnings(StenfitPDE pde, PetscInt *count, const char *const *warnings[]);
