/* A problem, its discrete system and its solvers. */
#pragma once

#include "stencil/transport.h"

enum { STENFIT_TERM_COUNT = STENFIT_LAPLACIAN + 1 };

/* What the user set for one term in one place. A tensor is filed under STENFIT_DIFFUSION. */
typedef struct StenfitEntry {
  StenfitTerm term;
  char *where;  /* NULL for wherever nothing else is set */
  bool *groups; /* that `where` stands for */
  StenfitField field;
  PetscObjectState vec_state;
  struct StenfitEntry *next;
} StenfitEntry;

/* What must be worked out again. */
enum {
  STENFIT_STALE_TERMS = 1,
  STENFIT_STALE_MATRIX = 2,
  STENFIT_STALE_DIAGONAL = 4,
  STENFIT_STALE_LOAD = 8,
  STENFIT_STALE_ALL = 15
};

typedef enum {
  STENFIT_SYSTEM_SPLIT,  /* the diagonal is kept apart, so that it can change by itself */
  STENFIT_SYSTEM_STEADY, /* the matrix includes it, and one vertex of each floating piece is held */
  STENFIT_SYSTEM_FREE    /* no vertex is held */
} StenfitSystemForm;

/* Integrated over each control volume,

       mass du/dt + (matrix / scale) u + diagonal u = load.

   Held vertices have nothing but a diagonal entry in the matrix; their columns are in the load. */
typedef struct {
  StenfitSystemForm form;
  PetscReal t;
  PetscInt version; /* counts the changes to matrix, diagonal and mass */
  Mat matrix;
  PetscReal scale; /* a power of two that brings the largest diagonal entry near 1 */
  Mat cheap;       /* the two-point counterpart of the matrix */
  PetscInt matrix_version, cheap_version;
  bool *is_held;         /* for all local vertices */
  StenfitRows border;    /* with local columns: held rows whole, and the held columns of other rows */
  PetscInt *border_rows; /* the vertex of each */
  PetscInt border_capacity;
  PetscScalar *held_values, *u; /* for all local vertices */
  /* For the owned vertices. */
  PetscReal *flux_weight, *own_diagonal;
  PetscReal *reaction, *source, *mass;
  PetscReal *transfer, *influx;              /* sums of area alpha and area (g + alpha ambient) over the patches */
  PetscReal *diagonal, *load, *inverse_mass; /* the last is zero where u is held */
} StenfitSystem;

/* Pieces of the mesh on which the steady problem fixes u only up to a multiple of one mode. */
typedef struct {
  PetscInt count;
  PetscInt *names;   /* sorted; each is the input number of the piece's held vertex */
  PetscInt *piece;   /* for each owned vertex, or -1 */
  PetscReal removed; /* the net source that was taken out to make them solvable */
} StenfitFloating;

enum { STENFIT_RUNG_CHEAP, STENFIT_RUNG_OPERATOR, STENFIT_RUNG_DIRECT };

/* A KSP, and how far up the ladder of default preconditioners it has had to go. */
typedef struct {
  KSP ksp;
  const char *prefix; /* after that of the problem; may be NULL */
  PetscInt rung, solve_count, version, iterations;
} StenfitLinear;

/* Start with {0}. */
typedef struct {
  PetscInt step_count;
  PetscReal time, speed; /* at the last step; for a wave, the speed is the supply of energy */
  PetscReal level;       /* the logarithm of the growth so far; for a wave, the bound on the root of its energy */
  PetscReal energy;      /* a wave's, as a root, at the last step */
} StenfitGrowth;

/* What a SNES or TS needs between calls. */
typedef struct {
  Mat jacobian, preconditioner, tangent;
  Vec row_scale; /* of the steady residual, or of a wave's damping */
  Vec extra, previous, work[4];
  PetscReal shift, preconditioner_shift;
  PetscInt version, preconditioner_version;
  PetscInt rung;
  bool has_growth, shuns_growth; /* whether some source grows with u, and whether the Jacobian hides that */
  bool is_shifted, may_climb, is_direct, is_explicit;
  bool has_started;    /* from then on a trial u out of a coefficient's range makes the solver back off, not stop */
  StenfitFault fault;  /* the latest such fault */
  PetscReal peak_norm; /* the residual's largest; nonzero while Newton's method is being steered */
  PetscReal radius;    /* spectral, for waves */
} StenfitStepping;

struct _p_StenfitPDE {
  PETSCHEADER(int);
  StenfitStencil stencil;
  StenfitMesh mesh;
  StenfitEquation equation;
  PetscInt power;
  StenfitEntry *entries;
  StenfitField one;

  unsigned stale;
  PetscObjectState stencil_state;
  PetscInt ghost_rings;
  const StenfitField **fields[STENFIT_TERM_COUNT]; /* by label; NULL where a term is absent */
  bool *has_own_condition;                         /* by label */
  bool has[STENFIT_TERM_COUNT];
  PetscInt varies[STENFIT_TERM_COUNT];
  bool *is_fixed; /* for all local vertices: those with a Dirichlet value */

  StenfitSystem system;
  StenfitFloating floating;
  StenfitLinear linear;
  StenfitStepping stepping;
  SNES snes; /* of StenfitPDESolve(), kept here so that an error does not lose it */
  bool is_transient;

  StenfitStrings figure_names, warnings;
  PetscReal *figures;
};

static inline MPI_Comm StenfitPDEComm(StenfitPDE pde)
{
  return PetscObjectComm((PetscObject)pde);
}

/* All calls are collective unless they say otherwise. */

/* ---- Reporting; not collective ---- */

PetscErrorCode StenfitPDESetFigure(StenfitPDE pde, const char name[], PetscReal value);
/* Starts the figures and warnings of a new solve. Collective. */
PetscErrorCode StenfitPDEBeginReport(StenfitPDE pde);
/* Adds the figures about the stencils and the matrix. Collective. */
PetscErrorCode StenfitPDEReportOperator(StenfitPDE pde, Mat matrix);

/* ---- Terms ---- */

/* Sets the stencil up, notices changed Vecs, and works out which field holds where. */
PetscErrorCode StenfitPDEResolve(StenfitPDE pde);
PetscErrorCode StenfitPDEResetTerms(StenfitPDE pde, bool entries_too);
/* Copies the Vecs that changed, or all of them, with their ghosts. */
PetscErrorCode StenfitPDERefreshVecs(StenfitPDE pde, bool all);
/* What the equation and its conditions vary with. Not collective. */
PetscInt StenfitPDEVaries(StenfitPDE pde);
/* What the scheme's matrix varies with. Not collective. */
static inline PetscInt StenfitPDEMatrixVaries(StenfitPDE pde)
{
  return pde->varies[STENFIT_DIFFUSION] | pde->varies[STENFIT_VELOCITY];
}
/* Whether the problem is linear and nothing but its load varies in time. Not collective. */
static inline bool StenfitPDEHasFixedOperator(StenfitPDE pde)
{
  const PetscInt *varies = pde->varies;
  const PetscInt in_operator =
      StenfitPDEMatrixVaries(pde) | varies[STENFIT_REACTION] | varies[STENFIT_ROBIN] | varies[STENFIT_CAPACITY];

  return !(in_operator & STENFIT_VARIES_TIME) && !(StenfitPDEVaries(pde) & STENFIT_VARIES_SOLUTION);
}
/* The mean of a term over an owned vertex's control volume. Not collective. */
PetscErrorCode StenfitPDEVertexValue(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment, PetscInt vertex,
                                     PetscScalar *value);
PetscErrorCode StenfitPDETermToVec(StenfitPDE pde, StenfitTerm term, PetscReal t, Vec vec);
/* Overwrites `values` at the owned vertices where a boundary term of the Dirichlet kind holds. */
PetscErrorCode StenfitPDEBoundaryValues(StenfitPDE pde, StenfitTerm term, PetscReal t, PetscScalar values[]);
/* alpha, and g + alpha ambient, on a patch. Not collective. */
PetscErrorCode StenfitPDEPatchData(StenfitPDE pde, const StenfitMoment *moment, PetscInt patch, PetscReal *transfer,
                                   PetscReal *influx);

/* ---- The discrete system ---- */

/* Brings the system up to date for a time and, if it depends on one, a solution. Faults are shared, not raised. */
PetscErrorCode StenfitSystemUpdate(StenfitPDE pde, StenfitSystemForm form, PetscReal t, Vec u, StenfitFault *fault);
/* The same, raising faults. */
PetscErrorCode StenfitSystemRequire(StenfitPDE pde, StenfitSystemForm form, PetscReal t, Vec u);
PetscErrorCode StenfitSystemReset(StenfitPDE pde);
PetscErrorCode StenfitCorrectSource(StenfitPDE pde, PetscReal integrals[]);
/* Recomputes diagonal and load from their parts. Not collective. */
void StenfitSystemCombine(StenfitPDE pde);
/* Takes the held columns, times `values`, from `load`. Not collective. */
void StenfitSystemLift(const StenfitSystem *system, const PetscScalar values[], PetscReal load[]);
/* result = factors (load - diagonal u - matrix u / scale) in the split form; meaningless where u is held. */
PetscErrorCode StenfitSystemApply(StenfitPDE pde, const PetscReal factors[], Vec u, Vec result);
/* The derivatives by u of (diagonal u - load) and of mass. Not collective. */
PetscErrorCode StenfitSystemPointwiseRates(StenfitPDE pde, PetscScalar step, PetscReal of_residual[],
                                           PetscReal of_mass[]);

/* The coefficients at the system's time and solution, ready for StenfitTransportBegin(). Not collective. */
StenfitTransport StenfitSystemTransport(StenfitPDE pde, StenfitFault *fault);
PetscErrorCode StenfitAssembleMatrix(StenfitPDE pde, StenfitFault *fault);
/* The matrix to build a preconditioner from; the system owns it. */
PetscErrorCode StenfitAssembleCheap(StenfitPDE pde, Mat *cheap);
/* The matrix plus the terms from the coefficients' dependence on u. */
PetscErrorCode StenfitAssembleTangent(StenfitPDE pde, PetscScalar step, Mat *tangent);

/* ---- Floating pieces ---- */

/* Finds them from the system's pointwise terms. */
PetscErrorCode StenfitFloatingFind(StenfitPDE pde);
/* Refuses sources that no steady state can balance, and takes the discretisation's share out of the load. */
PetscErrorCode StenfitFloatingBalance(StenfitPDE pde);
/* Turns the solution with held vertices into the one of zero mean. */
PetscErrorCode StenfitFloatingRelease(StenfitPDE pde, Vec u);

/* ---- Solvers ---- */

/* Calls `read_options` on `solver` with Stenfit's defaults for its KSP in force. A light multigrid is quicker to build
 * and slower to converge. */
PetscErrorCode StenfitKSPConfigure(StenfitPDE pde, KSP ksp, PetscReal tolerance, bool is_light,
                                   PetscErrorCode (*read_options)(void *solver), void *solver);
/* A direct solver gets `matrix` for both; any other gets `preconditioning` in the AIJ format. */
PetscErrorCode StenfitKSPSetOperators(StenfitPDE pde, KSP ksp, Mat matrix, Mat preconditioning);
enum { STENFIT_MULTIGRID_LIGHT = 1 };
/* Calls `read_options` on `solver`, with multigrid and its defaults in force unless the PC has a type. */
PetscErrorCode StenfitMultigridChoose(PC pc, unsigned flags, PetscErrorCode (*read_options)(void *solver),
                                      void *solver);
/* KSPSetOperators(), with the defaults that take effect only once there is a matrix. */
PetscErrorCode StenfitMultigridSetOperators(StenfitPDE pde, KSP ksp, Mat matrix, Mat preconditioning);
PetscErrorCode StenfitKSPReadOptions(void *ksp);
PetscErrorCode StenfitKSPUseDirect(KSP ksp);
/* Whether the preconditioner is the whole solver, and so needs the true matrix. */
PetscErrorCode StenfitKSPIsDirect(KSP ksp, bool *is_direct);
/* Whether the options choose the solver, so that Stenfit must not try others. Not collective. */
PetscErrorCode StenfitHasSolverOptions(PetscObject object, bool *has_options);
/* The relative tolerance that does not limit the scheme's accuracy. Not collective. */
PetscReal StenfitPDETolerance(StenfitPDE pde);
/* Solves, verifies the residual, and climbs the ladder if need be. `cheap` is NULL for a direct solve. */
PetscErrorCode StenfitLinearSolve(StenfitPDE pde, StenfitLinear *linear, Mat matrix, Mat cheap, Vec rhs, Vec x);
/* Solves the steady system for a load, and values at the held vertices, given for the owned vertices. */
PetscErrorCode StenfitSteadySolve(StenfitPDE pde, const PetscReal load[], const PetscScalar held_values[], Vec u);
/* What every steady solve starts with. */
PetscErrorCode StenfitSteadyBegin(StenfitPDE pde, Vec u);
PetscErrorCode StenfitNonlinearSolve(StenfitPDE pde, Vec u);
PetscErrorCode StenfitPolyharmonicSolve(StenfitPDE pde, Vec u);
PetscErrorCode StenfitPolyharmonicCreateOperator(StenfitPDE pde, Mat *mat);

PetscErrorCode StenfitSteppingReset(StenfitPDE pde);
PetscErrorCode StenfitSteppingBegin(StenfitPDE pde);
/* Updates the split system; *is_valid is false after a tolerated fault. */
PetscErrorCode StenfitSteppingUpdate(StenfitPDE pde, PetscReal t, Vec u, bool *is_valid);
/* du/dt, or d2u/dt2 for a wave; zero where u is held. */
PetscErrorCode StenfitSteppingRate(StenfitPDE pde, PetscReal t, Vec u, Vec rate);
/* The Jacobian, and its cheap counterpart if asked, of shift u + row_scale (residual), from the updated system. In a
   transient problem the row scale is the inverse mass. */
PetscErrorCode StenfitSteppingJacobian(StenfitPDE pde, Vec u, PetscReal shift, bool with_preconditioner);
PetscErrorCode StenfitTSIsExplicit(TS ts, bool *is_explicit);
/* Replaces u by the state (u, du/dt). The Jacobian must be that of shift 0. */
PetscErrorCode StenfitWaveSetUp(StenfitPDE pde, TS ts, Vec *state);
PetscErrorCode StenfitWaveEnergy(StenfitPDE pde, PetscReal t, Vec state, PetscReal *root_energy, PetscReal *supply);
/* Whether a mode that grows by the scheme's fault has come to dominate, judged from the state after each step. */
PetscErrorCode StenfitGrowthCheck(StenfitPDE pde, StenfitGrowth *growth, PetscReal t, Vec state, PetscReal size);
/* Sets the tolerances and the first step, and adds the monitor that watches over the run. */
PetscErrorCode StenfitWatchBegin(StenfitPDE pde, TS ts, bool has_step, bool has_absolute_tolerance);

/* ---- Spectra of inverse mass times the linearised operator, at the system's time and solution ---- */

enum { STENFIT_RITZ_COUNT = 48 };

typedef struct {
  PetscInt count;
  PetscReal re[STENFIT_RITZ_COUNT], im[STENFIT_RITZ_COUNT], radius;
} StenfitRitz;

/* Estimates of the outermost eigenvalues of a matrix that is zero in the rows of held vertices. */
PetscErrorCode StenfitRitzCompute(StenfitPDE pde, Mat matrix, StenfitRitz *ritz);
/* The largest step at which an explicit method damps them; `ts` may be NULL for Euler's. Not collective. */
PetscErrorCode StenfitRitzStableStep(const StenfitRitz *ritz, TS ts, bool is_wave, PetscReal *step);

/* The parts of StenfitPDECheck() that concern stability. The first needs the split system. */
PetscErrorCode StenfitCheckSpectrum(StenfitPDE pde, Vec work);
PetscErrorCode StenfitCheckInverse(StenfitPDE pde, PetscReal t, Vec u, Vec work[2]);
