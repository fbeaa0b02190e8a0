/* What the schemes are asked to discretise, and the pieces that they share. */
#pragma once

#include "peers.h"

typedef struct {
  PetscReal diffusion[3][3], velocity[3];
  bool is_isotropic;
} StenfitMaterial;

/* Boundary vertices that convection must treat with care. */
enum {
  STENFIT_DIRICHLET_OUTLET = 1, /* the flow leaves through a Dirichlet value */
  STENFIT_DAM,                  /* it piles up against a closed wall */
  STENFIT_OPEN_WALL,            /* it runs along a boundary without one */
  STENFIT_OPEN_INLET            /* it enters there */
};

/* What is added to a velocity's flows so that they have no divergence. All are NULL if nothing is. */
typedef struct {
  PetscReal *links, *patches; /* out of the owned vertices */
  bool *is_wall;              /* by patch label: the flow only grazes that boundary, so nothing crosses it */
} StenfitFlowCorrection;

typedef struct StenfitSweep StenfitSweep;

struct StenfitTransport {
  StenfitStencil stencil;
  StenfitMoment moment;
  PetscInt label_count;
  const StenfitField *const *diffusion, *const *velocity; /* by cell label; a velocity may be NULL */
  const bool *is_dirichlet;           /* for all local vertices: those with a Dirichlet value; may be NULL */
  const StenfitField *const *closed;  /* by patch label: not NULL where the flow carries nothing of its own across */
  const StenfitField *const *contact; /* by patch label; may be NULL */
  /* For a scheme with a space, by the labels of cells and patches; all NULL if it is to leave them alone. */
  const StenfitField *const *reaction, *const *source;
  const StenfitCondition *conditions;
  StenfitFlowCorrection correction;
  bool is_nondivergence;
  bool is_two_point;            /* the rows are those that precondition the scheme */
  PetscInt only_label;          /* if not 0, 1 more than the label whose part of a conservative row is wanted */
  StenfitRow *sparse;           /* may be NULL; see StenfitScheme */
  PetscScalar step;             /* in u or in a peer, for derivatives; nonzero if tangents will be asked for */
  StenfitDerivation derivation; /* the same for a scheme with a space, which takes all of a peer at once */
  bool couples_fluxes;          /* the diffusion or the velocity depends on that peer */
  PetscReal cell_rise;          /* about what u changes by across a cell */

  /* From StenfitTransportBegin(). */
  bool has_velocity, has_tensor, diffusion_varies, velocity_varies;
  bool is_by_cell;          /* the diffusion is */
  bool jumps;               /* with u */
  StenfitMaterial *uniform; /* by label, if nothing varies */
  /* From a scheme's preparation. */
  StenfitMaterial *nodal;      /* for all local vertices, unless one material fills the mesh */
  StenfitMaterial only;        /* that material */
  StenfitMaterial *nodal_rate; /* its derivative by u */
  uint8_t *edges;              /* for all local vertices, if there is a velocity: zero or one of the kinds above */
  PetscReal *upwind_gradients; /* in place of the link gradients, for convection */
  StenfitSweep *sweep;         /* at degree 2 */
  StenfitSearch search;
  PetscReal *work;
  PetscInt work_capacity;
};

/* Collective. */
PetscErrorCode StenfitTransportBegin(StenfitTransport *transport);
/* Collective. Faults stay in the moment's record. */
PetscErrorCode StenfitTransportEnd(StenfitTransport *transport);

/* Whether these components make a valid diffusion for a label. */
bool StenfitTransportAdmits(const StenfitTransport *transport, PetscInt label, const PetscScalar values[]);
PetscErrorCode StenfitTransportEvaluate(const StenfitTransport *transport, PetscInt label, StenfitSite site,
                                        StenfitMaterial *material);

/* Points *material at the coefficients of a site; `scratch` holds them if they vary. */
static inline PetscErrorCode StenfitTransportSample(const StenfitTransport *transport, PetscInt label, StenfitSite site,
                                                    StenfitMaterial *scratch, const StenfitMaterial **material)
{
  *material = transport->uniform ? &transport->uniform[label] : scratch;
  return transport->uniform ? PETSC_SUCCESS : StenfitTransportEvaluate(transport, label, site, scratch);
}

/* Whether its rows are StenfitTwoPointRow()'s, for which the scheme need not prepare. */
static inline bool StenfitTransportIsByLinks(const StenfitTransport *transport)
{
  return transport->is_two_point && !transport->stencil->scheme->has_sparse_part;
}

/* Asks for derivatives by u, unless the step is 0. */
static inline void StenfitTransportDerive(StenfitTransport *transport, PetscScalar step)
{
  transport->step = step;
  transport->derivation = (StenfitDerivation){{step != 0, {STENFIT_BOX_U}}, {step}};
}

static inline bool StenfitTransportTakes(const StenfitTransport *transport, PetscInt label)
{
  return !transport->only_label || transport->only_label == label + 1;
}

/* Whether the velocity carries anything through the patches of a label. */
static inline bool StenfitTransportCrosses(const StenfitTransport *transport, PetscInt label)
{
  return !(transport->closed && transport->closed[label]) &&
         !(transport->correction.is_wall && transport->correction.is_wall[label]);
}

static inline bool StenfitTransportIsOpen(const StenfitTransport *transport, const StenfitPatch *patch)
{
  return StenfitTransportCrosses(transport, patch->label);
}

static inline StenfitCondition StenfitTransportCondition(const StenfitTransport *transport, PetscInt label)
{
  return transport->conditions ? transport->conditions[label] : (StenfitCondition){0};
}

/* Adds to a tangent what comes through the coefficients at a site. */
static inline void StenfitTangentAdd(const StenfitTransport *transport, StenfitSite site, PetscScalar weight,
                                     StenfitRow *row)
{
  if (transport->moment.is_by_peer) StenfitRowAddArgument(row, transport->stencil, &transport->moment, site, weight);
  else StenfitRowAdd(row, site.from, weight);
}

/* The derivative of the coefficients by u, or by the moment's peer. */
PetscErrorCode StenfitTransportRate(StenfitTransport *transport, PetscInt label, StenfitSite site,
                                    StenfitMaterial *rate);
/* Collective. For the schemes that need smooth coefficients: samples them at the vertices and refuses jumps. */
PetscErrorCode StenfitTransportSampleNodes(StenfitTransport *transport);

static inline const StenfitMaterial *StenfitTransportNode(const StenfitTransport *transport, PetscInt vertex)
{
  return transport->nodal ? &transport->nodal[vertex] : &transport->only;
}

/* The vector k for which k . grad u is the diffusive flux (diffusion grad u) . normal. */
static inline void StenfitConormal(const StenfitMaterial *material, const PetscReal normal[3], PetscReal conormal[3])
{
  Copy(material->diffusion[0], conormal);
  Scale(normal[0], conormal);
  AddScaled(normal[1], material->diffusion[1], conormal);
  AddScaled(normal[2], material->diffusion[2], conormal);
}

/* What a body of revolution adds to the equation at an owned vertex, for a scheme that works with derivatives. */
typedef struct {
  StenfitMaterial material; /* for the second derivatives */
  PetscReal drift[3];       /* the equation gains -drift . grad u + divergence u */
  PetscReal divergence;
} StenfitRadialTerms;

PetscErrorCode StenfitTransportRevolve(const StenfitTransport *transport, PetscInt vertex,
                                       const StenfitMaterial *material, StenfitRadialTerms *terms);

/* ---- contact.c ---- */

/* The row of the scheme, or the two-point row if the transport is for that, with the contacts at its vertex. */
PetscErrorCode StenfitTransportRow(StenfitTransport *transport, PetscInt vertex, StenfitRow *row);
/* Its derivative by the moment's peer. */
PetscErrorCode StenfitTransportPeerRow(StenfitTransport *transport, PetscInt vertex, PetscReal flux_weight,
                                       StenfitRow *row);
/* The conductance of a patch of a contact: its area times h, which sees the mean of the two sides. */
PetscErrorCode StenfitContactConductance(const StenfitTransport *transport, PetscInt patch, PetscReal *conductance);
/* Adds `factor` times what leaves through such a patch; for a scheme with a space that must be 1. */
PetscErrorCode StenfitContactAddPatch(StenfitTransport *transport, PetscInt patch, PetscReal factor, StenfitRow *row);

static inline const StenfitField *StenfitTransportContact(const StenfitTransport *transport, PetscInt patch)
{
  StenfitMesh mesh = transport->stencil->mesh;

  return transport->contact && StenfitMeshTwin(mesh, patch) >= 0 ? transport->contact[mesh->local.patches[patch].label]
                                                                 : NULL;
}

/* ---- Finite volumes on the links ---- */

/* Adds direction . (the gradient at a near vertex within one label); `gradients` has dim values per link. */
void StenfitRowAddGradient(StenfitRow *row, StenfitMesh mesh, const PetscReal gradients[], PetscInt vertex,
                           PetscInt label, const PetscReal direction[3]);
/* Collective. Fills in transport->edges. */
PetscErrorCode StenfitConvectionFindEdges(StenfitTransport *transport);
/* Collective. Prepares the next two. */
PetscErrorCode StenfitConvectionPrepare(StenfitTransport *transport);
/* Adds `flow` times the value at the midpoint of a link, extrapolated from its upwind end. */
void StenfitConvectionAddLink(const StenfitTransport *transport, PetscInt vertex, StenfitLink link, PetscReal flow,
                              StenfitRow *row);
/* Adds what the velocity carries out through a patch. */
PetscErrorCode StenfitConvectionAddPatch(const StenfitTransport *transport, PetscInt patch, StenfitRow *row);

/* The cell Peclet number of a near vertex: speed times the longest link, over the diffusion along the flow. */
PetscErrorCode StenfitTransportPecletAt(const StenfitTransport *transport, PetscInt vertex, PetscInt label,
                                        PetscReal *peclet);
/* Collective. The largest. */
PetscErrorCode StenfitTransportPeclet(const StenfitTransport *transport, PetscReal *peclet);

/* Adds the diffusive flux of each cell's own linear interpolant, and with a step its tangent; see cellwise.c. */
PetscErrorCode StenfitCellwiseAddRow(StenfitTransport *transport, PetscInt vertex, StenfitRow *row);

/* The row of two-point diffusion and first-order upwinding: the sparse operator that preconditions the schemes. */
PetscErrorCode StenfitTwoPointRow(StenfitTransport *transport, PetscInt vertex, StenfitRow *row);
/* Its tangent, which also serves schemes whose weights are no smooth function of the coefficients. */
PetscErrorCode StenfitTwoPointTangent(StenfitTransport *transport, PetscInt vertex, StenfitRow *row);

/* The diffusive flux through a link's dual face is conductance (u_j - u_i) + skew . grad u; `flow` is the velocity's.
 */
typedef struct {
  PetscReal conductance, skew[3], flow;
  bool is_skewed; /* where the face is square to the edge, as on a regular grid, the gradient drops out */
} StenfitLinkFlux;

/* Replaces the share of a flat link's face that lies in flat cells; `normal` becomes what is left. */
void StenfitFlattenFlux(StenfitMesh mesh, PetscInt vertex, PetscInt link, const StenfitMaterial *material,
                        PetscReal normal[3], StenfitLinkFlux *flux);

STENFIT_INLINE StenfitLinkFlux StenfitFluxThrough(StenfitMesh mesh, PetscInt vertex, PetscInt link,
                                                  const StenfitMaterial *material)
{
  PetscReal offset[3], normal[3], conormal[3];
  StenfitLinkFlux flux = {0};

  StenfitMeshOffset(mesh, vertex, mesh->local.links[link].vertex, offset);
  Widen(mesh->dim, mesh->local.link_normals + (size_t)link * mesh->dim, normal);
  flux.flow = Dot(material->velocity, normal);
  if (PetscUnlikely(mesh->local.links[link].is_flat)) {
    StenfitLinkFlux flat = flux;
    PetscReal rest[3] = {normal[0], normal[1], normal[2]};
    StenfitFlattenFlux(mesh, vertex, link, material, rest, &flat);
    Copy(rest, normal);
    flux = flat;
  }
  StenfitConormal(material, normal, conormal);
  const PetscReal along = Dot(offset, normal);
  const PetscReal conductance =
      PetscLikely(along > 0) ? Dot(normal, conormal) / along : Length(conormal) / Length(offset);
  flux.conductance += conductance;
  AddScaled(1, conormal, flux.skew);
  AddScaled(-conductance, offset, flux.skew);
  flux.is_skewed = PetscAbsReal(flux.skew[0]) + PetscAbsReal(flux.skew[1]) + PetscAbsReal(flux.skew[2]) >
                   1e-12 * (PetscAbsReal(conormal[0]) + PetscAbsReal(conormal[1]) + PetscAbsReal(conormal[2]));
  return flux;
}
