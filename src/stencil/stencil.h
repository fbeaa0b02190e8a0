/* Neighbourhoods, weights and the schemes that make operator rows of them. */
#pragma once

#include "fit/fit.h"
#include "mesh/mesh.h"
#include <stenfitstencil.h>

typedef struct StenfitTransport StenfitTransport;
typedef struct StenfitRow StenfitRow;
typedef struct StenfitSpace StenfitSpace;

/* A scheme discretises -div(diffusion grad u) + div(velocity u), integrated over a vertex's control volume, with no
   diffusive flux through the boundary. Everything else in a problem is pointwise, and is left to src/discrete. A scheme
   with a space integrates over cells and facets, so its rows also have what reaction and transfer take beyond that. */
typedef struct {
  const char *name;
  PetscInt least_degree, most_degree;
  bool is_conservative; /* which needs cells, allows jumps in the coefficients and rules out the nondivergence form */
  bool is_monotone;     /* no weight off the centre is negative, in its rows or its interpolation */
  bool can_revolve;     /* it takes cylindrical and spherical coordinates */
  bool is_sparse;       /* it can precondition itself */
  bool has_sparse_part; /* its `row` also fills the transport's `sparse`, which replaces the two-point operator */
  bool is_polynomial;   /* its rows are the derivatives of one fit per vertex, which a host's weights may replace */
  PetscErrorCode (*set_up)(StenfitStencil stencil);
  /* Collective, before each sweep over the rows; and after it, if that gave the transport a `sweep`. */
  PetscErrorCode (*prepare)(StenfitTransport *transport), (*finish)(StenfitTransport *transport);
  PetscErrorCode (*row)(StenfitTransport *transport, PetscInt vertex, StenfitRow *row);
  /* Adds what the Jacobian has beyond the row, when the coefficients depend on u. NULL if `row` does so itself,
     for a transport with a step. */
  PetscErrorCode (*tangent)(StenfitTransport *transport, PetscInt vertex, StenfitRow *row);
  /* The derivative of a row by a peer, for a scheme whose `tangent` does not give that. */
  PetscErrorCode (*peer_row)(StenfitTransport *transport, PetscInt vertex, StenfitRow *row);
  /* For a balance: what its rows let out through some patches, and what all of this rank's lose to the reaction. If
     they are NULL, the first is StenfitConvectionAddPatch(), and the second nothing. */
  PetscErrorCode (*patch_row)(StenfitTransport *transport, PetscInt first, PetscInt end, StenfitRow *row);
  PetscErrorCode (*reaction_row)(StenfitTransport *transport, StenfitRow *row);
  /* For a scheme with a space: adds what the velocity carries from each owned vertex to the others, and through each
   * patch. */
  PetscErrorCode (*flows)(const StenfitTransport *transport, PetscReal net[], PetscReal patches[]);
  /* Adds to each owned vertex's rate the derivative by u of what the diagonal and the load have of its row. */
  PetscErrorCode (*lumped_rates)(StenfitTransport *transport, PetscReal rates[]);
  /* All rows times the moment's u, where nothing flows; may be NULL. At degree 1 the diffusion may neither jump nor be
     by cell. */
  /* Unless it is NULL, `diagonal` gets that of the diffusion in the preconditioning matrix. */
  PetscErrorCode (*product)(StenfitTransport *transport, PetscScalar products[], PetscReal diagonal[]);
  /* What a contact lets out through a patch beyond the jump at the patch's own vertex; may be NULL. */
  PetscErrorCode (*contact_row)(StenfitTransport *transport, PetscInt patch, StenfitRow *row);
} StenfitScheme;

extern const StenfitScheme StenfitConservative, StenfitConservativeQuadratic, StenfitTaylor, StenfitMonotone,
    StenfitNested;

enum { STENFIT_ROW_ENLARGED = 1, STENFIT_ROW_LOWERED = 2, STENFIT_ROW_UNGUARDED = 4 };

typedef struct {
  PetscInt start, count; /* in the list of neighbours */
  float weight_power;
  uint8_t degree, flags;
} StenfitNeighborhood;

/* Derivatives that are fitted together. */
typedef struct {
  int count, orders[STENFIT_FIT_MAX_TARGETS][3];
  bool summed;      /* into one stencil */
  bool filter;      /* in their place, the stencil that annihilates polynomials */
  bool constrained; /* by the normal derivative, at boundary vertices */
} StenfitDerivatives;

/* For each neighbourhood, one run of weights per stencil. */
typedef struct {
  int stencil_count;
  PetscReal *values;
  uint8_t *exact; /* per neighbourhood, a bit per stencil */
} StenfitWeights;

typedef enum {
  STENFIT_GRADIENT,
  STENFIT_HESSIAN, /* xx, xy, yy, xz, yz, zz */
  STENFIT_FLUX_HESSIAN,
  STENFIT_FLUX_LAPLACIAN,
  STENFIT_FILTER,
  STENFIT_WEIGHTS_COUNT
} StenfitWeightsKind;

struct _p_StenfitStencil {
  PETSCHEADER(int);
  StenfitMesh mesh;
  struct {
    char type[64];
    PetscInt degree, neighbors; /* 0 for the default */
    PetscReal weight_power;     /* negative for the default */
    bool manhattan;
    StenfitFitKernel kernel;
  } settings;

  bool prefers_quadratic; /* see StenfitStencilPreferQuadratic() */
  bool is_smooth;         /* its default is not a conservative scheme */
  StenfitStencil smooth;  /* a twin of that kind, once a problem has needed one */

  PetscObjectState mesh_state; /* at set-up; 0 if that is due */
  const StenfitScheme *scheme;
  StenfitWeightsFn *custom;
  PetscInt degree;
  PetscReal skewed_share;       /* of the vertices, whose cells are too skewed for the conservative scheme */
  PetscReal (*normals)[3];      /* per patch */
  PetscReal *link_gradients;    /* dim values per link of each near vertex */
  StenfitSpace *space;          /* of the conservative scheme at degree 2, else NULL */
  StenfitSpace *simplices;      /* at degree 1, once a diffusion by cell has needed them; they have no fits */
  PetscReal *measure, *volumes; /* of that space, once they are needed */

  PetscInt row_count, neighbor_count, neighbor_capacity;
  StenfitNeighborhood *rows;
  PetscInt *neighbors;
  StenfitWeights weights[STENFIT_WEIGHTS_COUNT]; /* each is fitted when it is first needed */
};

/* Collective. The stencil itself, unless it would be conservative by default; then a twin that it owns, with the same
   settings and the next default. */
PetscErrorCode StenfitStencilGetSmooth(StenfitStencil stencil, StenfitStencil *smooth);

/* Not collective, but the same on all ranks. Whether a stencil that has no settings is conservative at degree 2. */
void StenfitStencilPreferQuadratic(StenfitStencil stencil, bool prefers);
bool StenfitStencilIsQuadraticByDefault(StenfitStencil stencil);
bool StenfitStencilHasSameSettings(StenfitStencil a, StenfitStencil b);

/* The volume that each owned row is an integral over. */
PetscErrorCode StenfitStencilGetVolumes(StenfitStencil stencil, const PetscReal *volumes[]);
/* Collective. The weights on the owned vertices that integrate u to the scheme's own accuracy. */
PetscErrorCode StenfitStencilGetMeasure(StenfitStencil stencil, const PetscReal *measure[]);
/* Collective. The integral of u by those weights. */
PetscErrorCode StenfitStencilIntegrate(StenfitStencil stencil, Vec u, PetscReal *integral);

/* The user's power of the distance weights, or else the one given. */
static inline PetscReal StenfitWeightPower(StenfitStencil stencil, PetscReal usual)
{
  return stencil->settings.weight_power >= 0 ? stencil->settings.weight_power : usual;
}

/* ---- Searching the mesh graph ---- */

typedef struct {
  PetscReal offset[3];
  PetscInt vertex;
} StenfitCandidate;

typedef struct {
  PetscReal map[3][3];
  bool is_identity;
} StenfitMetric;

static inline void StenfitMetricApply(const StenfitMetric *metric, const PetscReal offset[3], PetscReal mapped[3])
{
  for (int a = 0; a < 3; a++) mapped[a] = metric->is_identity ? offset[a] : Dot(metric->map[a], offset);
}

/* Start with {.mesh = ...} and the question's members. */
typedef struct {
  StenfitMesh mesh;
  PetscInt wanted;
  PetscInt whole_rings;   /* that are taken whatever is wanted */
  PetscInt enough_in_two; /* if not 0, as many in two rings do in place of those wanted */
  bool is_within_label;   /* it follows only the links of `label` */
  PetscInt label;
  bool (*admits)(void *context, PetscInt centre, PetscInt from, StenfitLink link); /* NULL admits all */
  void *context;
  /* The answer. */
  bool is_complete; /* or else more ghosts are needed */
  PetscInt count;
  StenfitCandidate *found; /* ring by ring, in an order that the ranks can change by round-off alone */
  StenfitMetric metric;
  /* Workspace. */
  PetscInt capacity, stamp_count, stamp, *stamps, vertex_capacity, *vertices, distance_capacity;
  PetscReal *distances;
} StenfitSearch;

PetscErrorCode StenfitSearchRun(StenfitSearch *search, PetscInt vertex);
PetscErrorCode StenfitSearchReset(StenfitSearch *search);
/* The map that makes a stretched first ring round: that within a label, or the whole one if that is negative. */
void StenfitMetricAt(StenfitMesh mesh, PetscInt vertex, PetscInt label, StenfitMetric *metric);
/* Collective. Makes the links of the near vertices known. */
PetscErrorCode StenfitNeedNearLinks(StenfitMesh mesh);

/* Collective. Calls `visit` on each listed vertex, and `flush` after every few, growing the ghost rings and retrying
   whenever a visit reports that it was not complete. The list is overwritten. */
PetscErrorCode StenfitSearchAll(StenfitMesh mesh, PetscInt count, PetscInt vertices[],
                                PetscErrorCode (*visit)(void *context, PetscInt vertex, bool *is_complete),
                                PetscErrorCode (*flush)(void *context), void *context);

/* Makes what a search found the neighbourhood of a vertex. */
PetscErrorCode StenfitStencilStoreRow(StenfitStencil stencil, PetscInt vertex, StenfitNeighborhood row,
                                      const PetscInt neighbors[]);
/* Collective. Gives the first `row_count` local vertices neighbourhoods, with no guard. */
PetscErrorCode StenfitStencilSelect(StenfitStencil stencil, PetscInt row_count, PetscInt whole_rings);
/* Collective. Gives the owned vertices neighbourhoods that pass the row guard, and fits STENFIT_FLUX_LAPLACIAN. */
PetscErrorCode StenfitStencilSelectGuarded(StenfitStencil stencil);

/* ---- Fitting ---- */

enum { STENFIT_BATCH = 128 };

/* Fits that wait to be run together. Start with {.stencil = ...}. */
typedef struct {
  StenfitStencil stencil;
  StenfitFitRule rule;
  PetscReal targets[STENFIT_FIT_MAX_TARGETS * STENFIT_FIT_MAX_TERMS];
  int count, most;
  StenfitFit fits[2 * STENFIT_BATCH];
  PetscInt places[2 * STENFIT_BATCH], used, capacity, workspace_capacity;
  PetscReal *arena;
  char *workspace;
} StenfitBatch;

/* Sets the rule; `derivatives` may be NULL if the caller fills in one target itself. */
void StenfitBatchBegin(StenfitBatch *batch, PetscInt dim, PetscInt degree, PetscReal weight_power,
                       const StenfitDerivatives *derivatives);
/* Queues a fit. `metric` may be NULL, and so may `normal`, along which the derivative is a datum. */
PetscErrorCode StenfitBatchAdd(StenfitBatch *batch, PetscInt count, const StenfitCandidate found[],
                               const StenfitMetric *metric, const PetscReal normal[]);
/* Runs and empties the queue. The results stay in batch->fits until the next StenfitBatchAdd(). */
PetscErrorCode StenfitBatchRun(StenfitBatch *batch);
PetscErrorCode StenfitBatchReset(StenfitBatch *batch);
/* The same for StenfitFitQuadratics(), whose results are for offsets in the metric. */
PetscErrorCode StenfitBatchAddQuadratic(StenfitBatch *batch, PetscInt count, const StenfitCandidate found[],
                                        const StenfitMetric *metric);
PetscErrorCode StenfitBatchRunQuadratics(StenfitBatch *batch);
/* Turns its weights for `count` neighbours into those for the plain offsets. */
void StenfitQuadraticUnmap(int dim, const StenfitMetric *metric, int count, PetscReal weights[]);

StenfitDerivatives StenfitDerivativesOf(StenfitWeightsKind kind, PetscInt dim);
/* Collective. Fits derivatives on the stored neighbourhoods, at a lower degree where their own does not do. */
PetscErrorCode StenfitStencilFit(StenfitStencil stencil, const StenfitDerivatives *derivatives,
                                 StenfitWeights *weights);
/* Collective. Makes stencil->weights[kind] available. */
PetscErrorCode StenfitStencilNeedWeights(StenfitStencil stencil, StenfitWeightsKind kind);
/* Collective. Replaces weights by those of a registered scheme, if the stencil has one. */
PetscErrorCode StenfitStencilCustomize(StenfitStencil stencil, const StenfitDerivatives *derivatives,
                                       StenfitWeights *weights);
PetscErrorCode StenfitWeightsReset(StenfitWeights *weights);
/* Loads a stored neighbourhood into a search's answer. */
PetscErrorCode StenfitStencilRecall(StenfitStencil stencil, PetscInt vertex, StenfitSearch *search);
/* Collective. Makes stencil->link_gradients available: degree 1 on the first ring, label by label. */
PetscErrorCode StenfitStencilNeedLinkGradients(StenfitStencil stencil);
/* Collective. Replaces the facets' normals in stencil->normals by those of the smooth boundary. */
PetscErrorCode StenfitStencilFitNormals(StenfitStencil stencil);

static inline const PetscReal *StenfitWeightsAt(StenfitStencil stencil, const StenfitWeights *weights, PetscInt vertex,
                                                int which)
{
  const StenfitNeighborhood *row = &stencil->rows[vertex];

  return weights->values + (size_t)row->start * weights->stencil_count + (size_t)which * row->count;
}

/* The guard lowers a row's degree for the sake of the equation's stability, which plain derivatives do not need. */
static inline PetscInt StenfitDegreeFor(StenfitStencil stencil, const StenfitDerivatives *derivatives, PetscInt vertex)
{
  return derivatives->constrained || derivatives->filter ? stencil->rows[vertex].degree : stencil->degree;
}

/* The sum of area times normal over a vertex's patches; returns whether it has a direction. On the axis, where u has no
   slope across, a vertex without patches gets the normal that says so. */
bool StenfitStencilBoundaryArea(StenfitStencil stencil, PetscInt vertex, PetscReal area[3]);

/* The largest error of a stencil on a monomial up to the degree, relative to its weights, with offsets of unit size.
   target[k] is the right value on monomial k. */
PetscReal StenfitStencilDefect(PetscInt dim, PetscInt degree, PetscInt count, const StenfitCandidate found[],
                               const PetscReal weights[], const PetscReal target[]);
