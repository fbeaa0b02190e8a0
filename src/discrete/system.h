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

/* How u is spread. What stands in for a derivative by u, or for a jump in it, is measured by that and not by its size.
 */
typedef struct {
  PetscReal range,
      size;            /* its highest value less its lowest, but no less than least_range; its largest absolute value */
  PetscReal level;     /* an offset that all of it has, or 0 */
  PetscReal cell_rise; /* the range, spread over the cells across half of the mesh */
  PetscReal step;      /* for difference quotients; it changes only when it is far off */
  PetscReal least_range; /* that a solver expects */
  int softness;          /* the ramps that stand for jumps are two to this power times their usual width */
  bool is_held;          /* a solver sets all of the above, and updates leave them alone */
  bool is_lenient;       /* u may stray a little out of the range of a field */
} StenfitExtent;

/* See inertia.h. */
typedef struct {
  Mat matrix;       /* that of the identity in the rows of Dirichlet vertices, and zero in their columns */
  Mat folded;       /* that which is solved: the same, or its fold if there are conductors */
  StenfitRows held; /* for each owned vertex, with local columns: what it has of these in the mass matrix */
  KSP ksp;
  Vec work;
} StenfitInertia;

/* See crossing.c. A sector is a part of a control volume on an inner surface. */
typedef struct {
  PetscInt vertex, part;
  PetscReal reaction, mass_share;
} StenfitSector;

/* What one vertex adds to the flow across one surface. */
typedef struct {
  PetscInt vertex, boundary;
  PetscInt first_sector; /* of the vertex; -1 if its row is all */
  PetscInt first_weight; /* it has one for each of those */
  PetscReal row_sum;
} StenfitGate;

typedef struct {
  bool is_listed;
  PetscInt piece_count, sector_count, gate_count, weight_count;
  StenfitInnerPiece *pieces; /* in the order of the gates */
  StenfitSector *sectors;
  StenfitGate *gates;
  PetscReal *weights;
  StenfitRows rows; /* for each gate, with local columns */
} StenfitCrossings;

/* What the flows need to know of the sources, beyond their sum at each vertex. */
typedef struct {
  PetscReal *spots, *sectors;
} StenfitSourceParts;

typedef struct {
  StenfitPDE pde;
  StenfitMesh mesh;
  const StenfitUnknown *unknown;
  const StenfitEquationOps *equation;
  bool is_transient; /* the capacity counts */
  bool is_tied;      /* its Dirichlet values are unknowns of a coupled solver, and so are taken from its own peer */

  StenfitSystemForm form;
  PetscReal t;
  PetscInt peer_version; /* the sum of those of the peers that it reads */
  PetscInt statement;    /* counts the changes to the problem or the form */
  PetscInt version;      /* counts the changes to matrix, diagonal and mass */
  Mat matrix;
  PetscReal scale; /* a power of two that brings the largest diagonal entry near 1 */
  /* A matrix that depends on u costs several times its product with that u. While a solver that needs no more has set
     the first, an update may leave the matrix and its part of the load behind, and set the second. own_diagonal is
     then that of the preconditioning matrix. */
  bool may_lag, is_lagging;
  PetscScalar *product; /* then: the scheme's whole rows times u */
  Mat two_point;        /* the counterpart of the matrix that preconditions it */
  PetscInt matrix_version, two_point_version;
  StenfitRows border;    /* with local columns: constrained rows whole, and the constrained columns of other rows */
  PetscInt *border_rows; /* the vertex of each */
  PetscInt border_capacity;
  /* Likewise: what the matrix lets out through each patch (see StenfitSystemEndsOutflow()), and one row for what this
     rank's part of it loses to the reaction. Either has no rows if they would be zero. */
  StenfitRows outflow, reacted;
  PetscReal *outflow_sums; /* of its rows, as row_sum is of the scheme's */
  StenfitInertia inertia;  /* empty until it is needed */
  StenfitFlowCorrection correction;
  StenfitCrossings crossings;
  StenfitSourceParts source_parts;
  StenfitFloating floating;
  StenfitExtent extent;
  bool is_stale; /* what depends on u must be sampled again, even for the same u */
  Vec shifted;   /* room for u less its level */
  /* A steady solution that has been refined, and what it lacks of being exact at all local vertices; else NULL. */
  Vec refined;
  PetscScalar *remainder;

  /* For all local vertices. */
  bool *is_constrained;
  PetscScalar *constraints, *u;
  PetscScalar *bubbles; /* of that u, if the stencil has a space */
  /* For the owned vertices. */
  PetscReal *flux_weight, *own_diagonal;
  PetscReal *row_sum; /* of the scheme's whole row: zero, and not round-off, unless a flow has a divergence there */
  PetscReal *reaction, *source, *mass;
  PetscReal *transfer, *influx;              /* sums of area alpha and area (g + alpha ambient) over the patches */
  PetscReal *diagonal, *load, *inverse_mass; /* the last is zero where u is constrained, or has no mass */
  StenfitPatchData *patch_data;              /* for each patch */
} StenfitSystem;

/* How this layer has a linear system solved, without knowing by what. */
typedef struct StenfitInverse {
  /* `x` holds a guess. Without `preconditioning`, no multigrid suits the matrix. `version` changes when it does. */
  PetscErrorCode (*apply)(struct StenfitInverse *inverse, Mat matrix, Mat preconditioning, PetscInt version, Vec rhs,
                          Vec x);
} StenfitInverse;

/* A capacity that varies with these gives no state an amount of its own. */
enum { STENFIT_DRIFTING = STENFIT_VARIES_TIME | STENFIT_VARIES_FIELDS };

/* The rows of a space are wide. So unless a velocity may enter by one patch and leave by the next, those of a vertex
   that follow each other with one label let out as one, by the row of the last. */
static inline bool StenfitSystemEndsOutflow(const StenfitSystem *system, PetscInt patch)
{
  const StenfitGeometry *local = &system->mesh->local;
  const StenfitPatch *own = &local->patches[patch];

  return !system->pde->stencil->space || system->unknown->has[STENFIT_VELOCITY] ||
         patch + 1 == local->patch_start[own->vertex + 1] || own[1].label != own->label;
}

/* ---- system.c ---- */

/* Not collective. What the equation and its conditions vary with, and what the matrix alone does. */
PetscInt StenfitSystemVaries(const StenfitSystem *system);
PetscInt StenfitSystemMatrixVaries(const StenfitSystem *system);
/* Not collective. What they read of their peers. */
StenfitReads StenfitSystemReads(const StenfitSystem *system);
/* Not collective. The STENFIT_VARIES_ flags with which a term makes the rows of a tangent change. */
PetscInt StenfitTermChangesRows(const StenfitSystem *system, StenfitTerm term);
/* Not collective. Whether the Jacobian needs StenfitAssembleTangent(). */
bool StenfitSystemHasTangent(const StenfitSystem *system);
/* Not collective. Whether the problem is linear and nothing but its load varies in time. */
bool StenfitSystemHasFixedOperator(const StenfitSystem *system);
/* Not collective. The coefficients at the system's time and solution, ready for StenfitTransportBegin(). */
StenfitTransport StenfitSystemTransport(const StenfitSystem *system, StenfitFault *fault);
/* Not collective. The capacity at a time, for the system's extent. */
StenfitStorage StenfitSystemStorage(const StenfitSystem *system, PetscReal t, StenfitFault *fault);
/* Not collective, but the same on all ranks. For a u from `low` to `high`. */
void StenfitSystemSetExtent(StenfitSystem *system, PetscReal low, PetscReal high);
/* Not collective. Recomputes diagonal and load from their parts. */
void StenfitSystemCombine(StenfitSystem *system);
/* Not collective. Takes the constrained columns, times `values`, from `load`. */
void StenfitSystemLift(const StenfitSystem *system, const PetscScalar values[], PetscReal load[]);
/* result = factors (load - diagonal u - matrix u / scale) in the split form; meaningless where u is constrained. */
PetscErrorCode StenfitSystemApply(StenfitSystem *system, const PetscReal factors[], Vec u, Vec result);
/* The same as rates of the unknowns: a conductor's is with its leader. */
PetscErrorCode StenfitSystemRates(StenfitSystem *system, const PetscReal factors[], Vec u, Vec result);
/* Allocates the factors that make the rows per unit volume. */
PetscErrorCode StenfitSystemCreateFactors(const StenfitSystem *system, PetscReal **factors);
PetscErrorCode StenfitSourcePartsReset(StenfitSourceParts *parts);
PetscErrorCode StenfitCrossingsReset(StenfitCrossings *crossings);
PetscErrorCode StenfitFlowCorrectionReset(StenfitFlowCorrection *correction);
PetscErrorCode StenfitInertiaReset(StenfitInertia *inertia);
PetscErrorCode StenfitSystemReset(StenfitSystem *system);

/* ---- assemble.c ---- */

PetscErrorCode StenfitAssembleMatrix(StenfitSystem *system, StenfitFault *fault);
/* Not collective. Whether the next call can stand in for that one. It gives the product, and in time the flows. */
bool StenfitCanAssembleProduct(const StenfitSystem *system);
PetscErrorCode StenfitAssembleProduct(StenfitSystem *system, StenfitFault *fault);
/* Replaces such a product by the matrix. */
PetscErrorCode StenfitSystemCatchUp(StenfitSystem *system);
/* The matrix to build a preconditioner from; the system owns it. */
PetscErrorCode StenfitAssemblePreconditioning(StenfitSystem *system, Mat *preconditioning);
/* The matrix plus the terms from the coefficients' dependence on u. Start with {0}. */
typedef struct {
  Mat mat;
  StenfitRows rows;
  PetscInt statement, version; /* of the system, when it was assembled */
  PetscReal scale;
} StenfitTangent;

/* Creates it, or refills the rows in which a term varies. `step` is for the fields that are differenced. */
PetscErrorCode StenfitAssembleTangent(StenfitSystem *system, PetscScalar step, StenfitTangent *tangent);
/* Matrix and diagonal per unit volume, with the columns of the Dirichlet vertices, whose rows are the identity's. */
PetscErrorCode StenfitAssembleOperator(const StenfitSystem *system, Mat *mat);
/* The scheme's rows at all owned vertices, with local columns. */
PetscErrorCode StenfitAssembleRows(const StenfitSystem *system, StenfitRows *rows);
/* The right-hand side of the steady form for a load; `constraints` may be NULL for zeros. */
PetscErrorCode StenfitSystemFillRHS(const StenfitSystem *system, const PetscReal load[],
                                    const PetscScalar constraints[], Vec rhs);
/* Overwrites u with these constraints, and the followers of a conductor with its value. */
PetscErrorCode StenfitSystemSetConstrained(const StenfitSystem *system, const PetscScalar constraints[], Vec u);
/* Solves the steady form for these, from the guess in `u`. */
PetscErrorCode StenfitSystemSolve(StenfitSystem *system, StenfitInverse *inverse, const PetscReal load[],
                                  const PetscScalar constraints[], Vec u);

/* ---- projection.c ---- */

/* Finds the correction of the velocity as it now is. */
PetscErrorCode StenfitSystemProjectFlow(StenfitSystem *system);

/* ---- peerwise.c ---- */

/* Creates or updates the derivative by a peer's values of operator u - load, with nothing folded. For the system's own
   peer that is what comes through its gradient and its tied values. The rows of Dirichlet vertices have the derivative
   of minus their value, and with `is_held` all others are empty. `rates` are those of u, or NULL if no mass counts. */
PetscErrorCode StenfitAssemblePeer(StenfitSystem *system, PetscInt peer, bool is_held, const PetscScalar rates[],
                                   StenfitRows *room, Mat *mat);

/* ---- fold.c: a conductor's rows and columns become those of its leader ---- */

/* A follower's row becomes diagonal u - tie (the leader's u). */
typedef struct {
  const PetscReal *factors; /* see StenfitConductorsFold() */
  PetscReal diagonal, tie;
} StenfitFold;

/* Replaces rows with global columns by their fold. The columns may be those of a peer. */
PetscErrorCode StenfitFoldBlock(const StenfitSystem *system, const StenfitSystem *of_columns, StenfitFold fold,
                                StenfitRows *rows);

static inline PetscErrorCode StenfitFoldRows(const StenfitSystem *system, StenfitFold fold, StenfitRows *rows)
{
  return StenfitFoldBlock(system, system, fold, rows);
}

/* Creates or updates the fold of a matrix. */
PetscErrorCode StenfitFoldMat(const StenfitSystem *system, StenfitFold fold, Mat mat, Mat *folded);

/* ---- crossing.c ---- */

/* Finds the inner surfaces whose flow is to be told, unless that has been done. */
PetscErrorCode StenfitCrossingsList(StenfitSystem *system);
/* Not collective. These give the sectors their reaction and mass, and the gates their rows. */
PetscErrorCode StenfitCrossingsSample(StenfitSystem *system, const StenfitMoment *moment);
PetscErrorCode StenfitCrossingsAssemble(StenfitSystem *system, StenfitTransport *transport, StenfitRow *row);
/* Not collective. The source of each owned vertex, spots included, and its parts unless those are NULL. */
PetscErrorCode StenfitSystemIntegrateSources(const StenfitSystem *system, const StenfitMoment *moment,
                                             PetscReal sources[], StenfitSourceParts *parts);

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
/* Likewise for the split form, but a steady problem may be left without a matrix. In time the stepper decides that. */
PetscErrorCode StenfitSystemUpdateResidual(StenfitSystem *system, PetscReal t, Vec u, StenfitFault *fault);
PetscErrorCode StenfitSystemRequireResidual(StenfitSystem *system, PetscReal t, Vec u);
/* Not collective. The derivatives by u of (diagonal u - load) and of mass, by differences over `step`. The
   second may be NULL. */
PetscErrorCode StenfitSystemPointwiseRates(const StenfitSystem *system, PetscScalar step, PetscReal of_residual[],
                                           PetscReal of_mass[]);

/* ---- pointwise.c; not collective ---- */

/* What sources, reactions and conditions bring an owned vertex per unit time at this u. */
PetscErrorCode StenfitSystemGain(const StenfitSystem *system, PetscInt vertex, PetscReal t, PetscReal u,
                                 StenfitFault *fault, PetscReal *gain);
/* Whether any of these may jump with u. */
static inline bool StenfitSystemHasThresholds(const StenfitSystem *system)
{
  return StenfitProblemHasThresholds(system->pde);
}

/* Overwrites the derivatives by u of (diagonal u - load) with those that suit such jumps. */
PetscErrorCode StenfitSystemLossRatesOnRamps(const StenfitSystem *system, PetscReal rates[]);
/* Shortens a change of u to end within the first jump on its way at which the gain drops, as at a set point. */
PetscErrorCode StenfitSystemStopAtThreshold(const StenfitSystem *system, PetscInt vertex, PetscReal from,
                                            PetscReal *to);

/* ---- conditions.c ---- */

/* Notes the boundaries that have no condition, and the conditions that hold nowhere. */
PetscErrorCode StenfitSystemCheckConditions(StenfitSystem *system);
/* Refuses a flow across a contact. */
PetscErrorCode StenfitSystemCheckContacts(const StenfitSystem *system);
/* Warns if the flow, as last assembled, enters through such a boundary. */
PetscErrorCode StenfitSystemCheckInlets(const StenfitSystem *system);

/* ---- statistics.c ---- */

/* Starts the statistics and warnings of a new solve, which is steady or transient. */
PetscErrorCode StenfitSystemBeginSolve(StenfitSystem *system, bool is_transient);
/* Adds those about the stencils, and unless that is NULL about a matrix. */
PetscErrorCode StenfitSystemDescribe(const StenfitSystem *system, Mat matrix);
PetscErrorCode StenfitSystemCountEntries(const StenfitSystem *system, Mat matrix);
