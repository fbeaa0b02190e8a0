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
  STENFIT_LAPLACIAN, /**< the Laplacian of u on a supported polyharmonic edge */
  STENFIT_FLUX, /**< in place of STENFIT_NEUMANN: g in (diffusion grad u - velocity u) . n + alpha (u - ambient) = g */
  /* Within a region again. */
  STENFIT_ENTHALPY, /**< the stored amount per volume, which rises with u, in place of STENFIT_CAPACITY */
  /* Totals, which may vary in time alone. The first two are delivered exactly on any mesh: evenly, or in the shape of
     the source or flux that has been set for the same place. */
  STENFIT_REGION_POWER,
  STENFIT_BOUNDARY_POWER, /**< also on points, curves and inner surfaces, where it must be set before its shape */
  STENFIT_POINT_SOURCE,   /**< at a place from StenfitPDEAddPoint() */
  STENFIT_FLOATING,       /**< what enters through a boundary, on all of which u has one unknown value */
  /* On a surface along which StenfitMeshCreateCut() has cut the mesh. */
  STENFIT_CONTACT, /**< h in flux = h times the jump of u; its own u is the mean of the two sides */
  /* Within a region again. */
  STENFIT_DISPERSIVITY, /**< 2 components, along and across the velocity, whose dispersion adds to the diffusion */
  STENFIT_VELOCITY_FROM /**< in place of STENFIT_VELOCITY: the diffusive flux of the coupled field whose name is given
                           to StenfitPDESetExpression() */
} StenfitTerm;

/** Where a function is evaluated. Only Stenfit creates these, and it may add members at the end. */
typedef struct {
  PetscReal x[3], t;
  PetscScalar u;
  PetscReal normal[3];      /**< outward on a boundary, else zero */
  const PetscReal *columns; /**< the values behind StenfitMeshGetColumns() */
  /** For each field of a StenfitCoupling: its value, and its derivatives along x, y and z. */
  const PetscScalar (*fields)[4];
} StenfitPoint;

typedef PetscErrorCode StenfitTermFn(const StenfitPoint *point, PetscScalar values[], void *context);

/** What a function varies with; add them up. Stenfit skips the work that the others would need, and hands a function
    NaN for `t`, `u`, the data of the cells and the entries of `fields` unless it declares them. */
enum {
  STENFIT_VARIES_SPACE = 1,
  STENFIT_VARIES_TIME = 2,
  STENFIT_VARIES_SOLUTION = 4,
  STENFIT_VARIES_CELL = 8,
  STENFIT_VARIES_FIELDS = 16,   /**< the values of the other fields; its own field's is u */
  STENFIT_VARIES_GRADIENTS = 32 /**< those of all fields, its own too */
};

/** Creates a problem and takes a reference to the stencil. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDECreate(StenfitStencil stencil, StenfitPDE *pde);

/** Drops a reference to a problem and sets the handle to NULL. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEDestroy(StenfitPDE *pde);

/** Chooses the equation (`-pde_type`). The stencil stays as it is: if that is conservative only by default, a
    nondivergence or polyharmonic problem works on a twin with the next default. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetEquation(StenfitPDE pde, StenfitEquation equation);

/** The equation in use. Not collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEGetEquation(StenfitPDE pde, StenfitEquation *equation);

/** The mesh; the caller gets no reference. Not collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEGetMesh(StenfitPDE pde, StenfitMesh *mesh);

/** The stencil in use, which is the one given or its twin; the caller gets no reference. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEGetStencil(StenfitPDE pde, StenfitStencil *stencil);

/** Sets the power of the polyharmonic equation (`-pde_power`; default 2). Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetPower(StenfitPDE pde, PetscInt power);

/** Gives a term constant values, replacing what it had there. Collective.
    @param where a region or boundary by name or number; NULL or "all" for wherever nothing else is set
    @param values one for each component; copied */
STENFIT_EXTERN PetscErrorCode StenfitPDESetConstant(StenfitPDE pde, StenfitTerm term, const char where[],
                                                    const PetscScalar values[]);

/** Gives a term by a function. Call this again when the function's context changes its values. Collective.
    @param varies a sum of STENFIT_VARIES_ flags; with none, the function is called once, now
    @param context must stay valid until the term is replaced or the problem is destroyed
    @param name what messages call the function, or NULL */
STENFIT_EXTERN PetscErrorCode StenfitPDESetFunction(StenfitPDE pde, StenfitTerm term, const char where[],
                                                    PetscInt varies, StenfitTermFn *function, void *context,
                                                    const char name[]);

/** Gives a term by its values at the vertices. Stenfit keeps a reference and notices changes. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetVec(StenfitPDE pde, StenfitTerm term, const char where[], Vec values);

/** Gives a term by an expression, written as for the command: commas separate a vector's components, and semicolons a
    tensor's rows. It may use the parameters that StenfitPDESetTermsFromOptions() has read. Collective.
    @param text is copied */
STENFIT_EXTERN PetscErrorCode StenfitPDESetExpression(StenfitPDE pde, StenfitTerm term, const char where[],
                                                      const char text[]);

/** Names a place within the mesh for STENFIT_POINT_SOURCE, or moves the one of that name. Logically collective.
    @param x its `dim` coordinates; copied */
STENFIT_EXTERN PetscErrorCode StenfitPDEAddPoint(StenfitPDE pde, const char name[], const PetscReal x[]);

/** Gives later expressions a function `name` of one argument, which is linear between the rows and constant beyond
    them, with a warning. Steps in time land on its rows. Logically collective.
    @param arguments, values `count` of each, 2 or more, the first rising; copied */
STENFIT_EXTERN PetscErrorCode StenfitPDEAddTable(StenfitPDE pde, const char name[], PetscInt count,
                                                 const PetscReal arguments[], const PetscReal values[]);

/** Adds such a table for each column of a CSV file but the first, which is their argument (`-table`). Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDELoadTables(StenfitPDE pde, const char filename[]);

/** Whether StenfitPDESetUpTS() starts from the steady solution for the data at t = 0 (`-pde_initial steady`), where no
    region has an initial value of its own. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetInitialSteady(StenfitPDE pde, PetscBool is_steady);

/** Declares the times at which a function of the host's jumps or kinks, in place of any declared before. Steps land on
    them, and each step sees the data of its own side alone. Expressions need none. Logically collective.
    @param times in any order; copied */
STENFIT_EXTERN PetscErrorCode StenfitPDESetSwitchTimes(StenfitPDE pde, PetscInt count, const PetscReal times[]);

/** Reads `-param` and `-table`, and sets a term for each `-pde_TERM`, `-region_NAME_TERM` and `-bc_NAME_TERM`, after
    the prefix. Other terms stay. PETSc takes a value such as `-x` for an option, so write `(-x)` there. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetTermsFromOptions(StenfitPDE pde);

/** Reads `-pde_type` and `-pde_power`, after the prefix from PetscObjectSetOptionsPrefix(). The solvers inside
    StenfitPDESolve() have that prefix too. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetFromOptions(StenfitPDE pde);

/** Describes the problem on an ASCII viewer; NULL is standard output. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEView(StenfitPDE pde, PetscViewer viewer);

/** Whether StenfitPDESolve() and StenfitPDESetUpSNES() start from what their vector holds, but for its Dirichlet
    values. By default they discard that. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetInitialGuessNonzero(StenfitPDE pde, PetscBool has_guess);

/** Solves the steady problem at t = 0, keeping whatever an earlier solve left valid. Collective.

    Unless options choose the solver, one that fails is followed by others, up to LU where that can fit the memory;
    `-info` shows each, and LU adds a warning. If none is left it raises PETSC_ERR_NOT_CONVERGED, and `u` holds no
    solution.
    @param u receives the solution; on an insulated piece, the one with zero mean */
STENFIT_EXTERN PetscErrorCode StenfitPDESolve(StenfitPDE pde, Vec u);

/** Gives a host's KSP the operators of a steady linear problem, and fills the right-hand side. Collective.

    The equations are integrated over the control volumes and scaled, so they are not those of
    StenfitPDECreateOperator(); the solution is u itself. An insulated piece has one vertex constrained to zero. The
    matrices stay the problem's, and change with its next solve, check, residual or Jacobian.

    This call and the next two fill in what the host has not chosen, and then read the solver's options. PETSc does not
    record whether a number was set, so one that equals PETSc's default counts as chosen only if the host has also set
    the solver's type; numbers set after the call always stand. Set types before the call. The problem serves one solver
    at a time, and must outlive its use. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetUpKSP(StenfitPDE pde, KSP ksp, Vec rhs);

/** Gives a host's SNES the residual and Jacobian of a steady problem, with rows scaled to a unit diagonal. Collective.
    @param guess is overwritten with a first guess, unless StenfitPDESetInitialGuessNonzero() says that it is one */
STENFIT_EXTERN PetscErrorCode StenfitPDESetUpSNES(StenfitPDE pde, SNES snes, Vec guess);

/** Gives a host's TS the transient problem, with a new solution vector that holds the initial state. Collective.

    Set the end of the run first. Get that vector with TSGetSolution() and call TSSolve(ts, NULL). It has one value per
    vertex, or two (u, du/dt) for the wave equation. Each step writes the Dirichlet values into it. If the capacity
    depends on u, the stages within a step hold the stored amount, and so hooks on stages see that and not u.

    A TS that has a type keeps its step; give it PETSC_DECIDE to have Stenfit choose one, with error control where the
    method allows. Error tolerances that are PETSc's default of 1e-4 are replaced by Stenfit's, which follow the range
   of u. The last step lands on the end time, unless TS_EXACTFINALTIME_STEPOVER is set. */
STENFIT_EXTERN PetscErrorCode StenfitPDESetUpTS(StenfitPDE pde, TS ts);

/** Overwrites u with the Dirichlet values at time t, where there are any. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEInsertBoundaryValues(StenfitPDE pde, PetscReal t, Vec u);

/** Creates the operator of `mass du/dt + operator u = load`, whose terms are per unit volume; the wave equation has
    d2u/dt2. At a Dirichlet vertex the mass is zero, the row is the identity's and the load is the value. One vertex
    of a floating boundary has the equation of all, and the others have u less its u. Collective.
    @param t, u where the coefficients are taken, in this call and the next two; `u` may be NULL if none depends on it
    @param mat belongs to the caller */
STENFIT_EXTERN PetscErrorCode StenfitPDECreateOperator(StenfitPDE pde, PetscReal t, Vec u, Mat *mat);

/** Fills a vector with that load. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEComputeLoad(StenfitPDE pde, PetscReal t, Vec u, Vec load);

/** Fills a vector with that mass, which is diagonal. At degree 2 of STENFITCONSERVATIVE it is a lumped one, of second
    order; StenfitPDESetUpTS() has the full matrix. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEComputeMass(StenfitPDE pde, PetscReal t, Vec u, Vec mass);

/** Fills a vector with `operator u - load`. The other rows see the Dirichlet values themselves, not what `u` has there.
    Not for the polyharmonic equation. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEComputeResidual(StenfitPDE pde, PetscReal t, Vec u, Vec residual);

/** The derivative of that residual by u, and a sparser counterpart that suits multigrid. With "monotone" and "nested",
    its part from a diffusion or velocity that depends on u is approximate. Collective.
    @param jacobian, preconditioning each points at NULL, for a new Mat that belongs to the caller, or at one from an
    earlier call, which is updated; the second may itself be NULL */
STENFIT_EXTERN PetscErrorCode StenfitPDEComputeJacobian(StenfitPDE pde, PetscReal t, Vec u, Mat *jacobian,
                                                        Mat *preconditioning);

/** The 1-, 2- and maximum norm of u minus STENFIT_EXACT; the first two are integrals. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEComputeError(StenfitPDE pde, PetscReal t, Vec u, PetscReal norms[3]);

/** A rough error of a solution due to its mesh, which must have cells: that of the energy, relative to it. The energy
    is the integral of diffusion |grad u|^2 plus that of robin (u - ambient)^2 over the boundary, so this is about the
    relative error of a heat flow or of a rise in temperature. Collective.
    @param shares NULL, or receives each vertex's share of the error, which shows where to refine; the shares leave out
    what refinement cannot lessen, the doubt about curved surfaces */
STENFIT_EXTERN PetscErrorCode StenfitPDEEstimateError(StenfitPDE pde, PetscReal t, Vec u, PetscReal *error, Vec shares);

/** What enters per unit time through each boundary of StenfitMeshGetBoundaries(), and inflow plus sources minus storage
    relative to the largest of them. An inner surface that has no inflow of its own gets the flow across it: into
    what it encloses, or else up the axis that it faces most. For STENFIT_TRANSPORT. Storage counts if the latest set-up
    was that of a TS. Collective.
    @param inflow room for one value per boundary, filled on all ranks */
STENFIT_EXTERN PetscErrorCode StenfitPDEComputeBalance(StenfitPDE pde, PetscReal t, Vec u, PetscReal inflow[],
                                                       PetscReal *imbalance);

/** What the run of StenfitPDESetUpTS() has stored so far, what its sources have brought net of reaction, what has
   entered through each boundary, and how far those miss balance relative to the largest flow. It adds a warning if they
   do. What the host does to the state between steps is left out. For STENFIT_TRANSPORT; each result may be NULL.
   Collective.
    @param inflow room for one value per boundary, filled on all ranks */
STENFIT_EXTERN PetscErrorCode StenfitPDEComputeTotals(StenfitPDE pde, PetscReal *stored, PetscReal *source,
                                                      PetscReal inflow[], PetscReal *imbalance);

/** What a region or a boundary comes to. The extremes are those of its vertices. */
typedef struct {
  PetscReal size; /**< volume or area; curves and points that are no surface have none */
  PetscReal min, max, mean;
  PetscReal source; /**< of a region, per unit time and net of reaction */
  PetscReal mixed;  /**< of a boundary: the mean weighted by the flow through it; NaN if there is none */
} StenfitPlaceFigures;

/** Fills in those figures on all ranks; they are NaN for a place that is empty. Collective.
    @param regions room for those of StenfitMeshGetRegions() and one more, which is for the cells in none
    @param boundaries room for those of StenfitMeshGetBoundaries() */
STENFIT_EXTERN PetscErrorCode StenfitPDEMeasurePlaces(StenfitPDE pde, PetscReal t, Vec u, StenfitPlaceFigures regions[],
                                                      StenfitPlaceFigures boundaries[]);

/** The flux, velocity u - diffusion grad u, with `dim` values per vertex. Where materials meet it is the mean over the
    cells around. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEComputeFlux(StenfitPDE pde, PetscReal t, Vec u, Vec flux);

/** The slowest modes of the problem, linearised about a state: a mode decays like exp(-eigenvalue t), or for a wave has
    the angular frequency sqrt(eigenvalue). It needs a build with SLEPc, and reads `-eps_` options. Collective.
    @param eigenvalues receives `count` real parts, ascending
    @param modes NULL, or `count` vectors, which receive the modes with 1 as their largest value; a complex pair has its
    real and its imaginary part */
STENFIT_EXTERN PetscErrorCode StenfitPDEComputeModes(StenfitPDE pde, PetscReal t, Vec u, PetscInt count,
                                                     PetscReal eigenvalues[], Vec modes[]);

/** Examines the operator at time t and solution u, and adds figures whose names start with "check." It reassembles the
    problem's matrices, so set a host's KSP up again afterwards. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDECheck(StenfitPDE pde, PetscReal t, Vec u);

/** Named figures about the latest solve, such as "nonzeros" and "iterations"; `pde` owns the arrays, which
    last until its next call. Not collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEGetFigures(StenfitPDE pde, PetscInt *count, const char *const *names[],
                                                   const PetscReal *values[]);

/** What the user should know about the mesh and the latest solve; `pde` owns the texts, which last until its
    next call. Not collective. */
STENFIT_EXTERN PetscErrorCode StenfitPDEGetWarnings(StenfitPDE pde, PetscInt *count, const char *const *warnings[]);
