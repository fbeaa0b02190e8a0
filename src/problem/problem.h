/* What the user has stated, and what they are told about it. All calls are collective unless they say otherwise. */
#pragma once

#include "expression/table.h"
#include "stencil/peers.h"
#include "vocabulary.h"
#include <stenfitcoupling.h>

/* What the user set for one term in one place. See StenfitFiledTerm(). */
typedef struct StenfitEntry {
  StenfitTerm term;
  char *where;                /* NULL for wherever nothing else is set */
  StenfitInts groups;         /* that `where` stands for */
  StenfitInts vertices, pins; /* from binding: the owned ones at which it holds; see StenfitReaches() */
  StenfitField field;
  PetscErrorCode (*destroy_context)(void *context); /* NULL unless the entry owns the field's context */
  PetscObjectState vec_state;
  /* A total that is spread over a region or boundary stands there for the source or flux
     density = total shape / measure, in which the measure is the scheme's own integral of the shape. */
  StenfitField density;
  PetscReal measure, measured_at; /* the second is a time, or NaN */
  bool is_on_pins;                /* its boundary has no patches */
  struct StenfitEntry *next;
} StenfitEntry;

typedef struct {
  PetscReal x[3];
  StenfitLocation location; /* the same on all ranks */
} StenfitNamedPoint;

/* A load that an owned vertex takes directly: its share of a point source, or of a total on pins. */
typedef struct {
  PetscInt vertex;
  PetscInt label;      /* of the point's cell, or of the pin */
  PetscInt pin, point; /* one of them is -1 */
  PetscReal weight;
  const StenfitField *field;
} StenfitSpot;

/* Sets of vertices with one value: first the floating boundaries, which all ranks share, and then this rank's pairs of
   partners across the seam of a sector. One vertex of each, its leader, has the unknown and the equation of all. */
typedef struct {
  bool exist; /* on any rank */
  PetscInt count, shared_count;
  PetscInt *of;      /* for all local vertices: the conductor, or -1. A ghost's pair has its owner's number */
  PetscInt *leaders; /* for those that are in one: its leader's global number */
  PetscInt member_count, *start, *members; /* the owned ones, conductor by conductor */
} StenfitConductors;

enum { STENFIT_ANYWHERE = -1 }; /* the places of points count down from here */

/* One scalar unknown with its terms and conditions. */
typedef struct {
  StenfitEntry *entries;
  /* The same in the same order, once for each of its places: its groups, its point, or STENFIT_ANYWHERE. */
  StenfitIndex places;
  StenfitEntry **filed;
  PetscInt filed_capacity;
  /* From StenfitProblemBind(). */
  const StenfitField **fields[STENFIT_TERM_COUNT]; /* by label; NULL where a term is absent */
  bool *has_own_condition;                         /* by label: "all" does not hold there */
  StenfitCondition *conditions;                    /* by label: the fields of its flux or Robin condition */
  bool has[STENFIT_TERM_COUNT];
  PetscInt varies[STENFIT_TERM_COUNT], jumps[STENFIT_TERM_COUNT];
  StenfitReads reads[STENFIT_TERM_COUNT];
  bool is_constraint;          /* it is coupled and has no capacity */
  bool *is_dirichlet;          /* for all local vertices */
  const StenfitField **closed; /* by label: not NULL where a flow carries nothing of its own across */
  StenfitField *dispersed;     /* by label: the diffusion with its dispersion; NULL without a dispersivity */
  PetscInt spot_count, spot_capacity;
  StenfitSpot *spots; /* they count as part of the source */
  StenfitConductors conductors;
} StenfitUnknown;

/* What an equation lets the user state. */
typedef struct {
  const char *name;
  unsigned terms;   /* a bit for each that it takes */
  bool is_linear;   /* none of them may vary with u */
  bool takes_pairs; /* a boundary has a Dirichlet value together with one other datum */
  bool can_couple;
  bool prefers_smooth_scheme; /* its default is not a conservative one */
} StenfitRules;

#define STENFIT_TERM_BIT(term) (1U << (term))

/* What later layers keep with a problem. Each may refer to those before it. */
typedef enum { STENFIT_PARAMETERS_SLOT, STENFIT_SYSTEM_SLOT, STENFIT_SOLVER_SLOT, STENFIT_SLOT_COUNT } StenfitSlot;

struct _p_StenfitPDE {
  PETSCHEADER(int);
  StenfitMesh mesh;
  StenfitStencil given_stencil, stencil; /* the second is the one in use, which the first keeps alive */
  StenfitEquation equation;
  const StenfitRules *rules;
  PetscInt power;
  bool has_guess, starts_steady;
  StenfitUnknown unknown;
  StenfitCoupling coupling; /* that owns it, or NULL */
  PetscInt index;           /* among the fields of that */
  PetscInt switch_count;
  PetscReal *switch_times; /* that the host has declared, sorted */
  StenfitTable *tables;
  StenfitStrings files; /* on rank 0: those of the tables */
  StenfitStrings point_names;
  StenfitNamedPoint *points;
  PetscInt point_capacity;

  unsigned changes; /* STENFIT_CHANGED_ flags; binding clears the first, and the discrete system the rest */
  PetscObjectState stencil_state;
  PetscInt ghost_rings;

  StenfitStrings statistic_names, warnings;
  StenfitStrings doubts; /* warnings about the statement itself, with which those of every solve begin */
  PetscReal *statistics;
  struct {
    void *data;
    PetscErrorCode (*reset)(void *data);
  } slots[STENFIT_SLOT_COUNT];
};

struct _p_StenfitCoupling {
  PETSCHEADER(int);
  PetscInt count;
  StenfitPDE pdes[STENFIT_MOST_FIELDS];
  Vec shown[STENFIT_MOST_FIELDS]; /* what the peers have been given */
  StenfitPeers peers;
  /* Of all its fields, from binding. */
  uint64_t gradients; /* that any reads */
  bool has_thresholds;
  PetscObjectState stencil_state;
  PetscInt ghost_rings;
};

/* The default of diffusion and capacity. */
extern const StenfitField StenfitOne;

static inline MPI_Comm StenfitPDEComm(StenfitPDE pde)
{
  return PetscObjectComm((PetscObject)pde);
}

/* What messages call the unknown. */
static inline const char *StenfitUnknownName(StenfitPDE pde)
{
  return pde->coupling ? pde->coupling->peers.names.items[pde->index] : "u";
}

/* The field of a boundary term that holds on a pin, or NULL: "all" is the boundary alone. */
static inline const StenfitField *StenfitPinField(StenfitPDE pde, StenfitTerm term, const StenfitPin *pin)
{
  return pde->unknown.has_own_condition[pin->label] && StenfitPinCounts(pde->mesh, pin)
             ? pde->unknown.fields[term][pin->label]
             : NULL;
}

/* Gets item k of an entry's vertices or pins, if there is one. An entry without groups has all vertices, and no list.
 */
static inline bool StenfitReaches(const StenfitInts *list, PetscInt k, PetscInt *item)
{
  if (k < list->count) *item = list->items ? list->items[k] : k;
  return k < list->count;
}

/* The entry whose own field this is. */
static inline StenfitEntry *StenfitEntryOf(const StenfitField *field)
{
  return (StenfitEntry *)((char *)field - offsetof(StenfitEntry, field));
}

/* Whether a local vertex is in a conductor. */
static inline bool StenfitIsMember(StenfitPDE pde, PetscInt vertex)
{
  return pde->unknown.conductors.exist && pde->unknown.conductors.of[vertex] >= 0;
}

/* Whether that is a floating boundary. */
static inline bool StenfitIsFloating(StenfitPDE pde, PetscInt vertex)
{
  return StenfitIsMember(pde, vertex) && pde->unknown.conductors.of[vertex] < pde->unknown.conductors.shared_count;
}

/* The ranks that a conductor spans. */
static inline MPI_Comm StenfitConductorComm(StenfitPDE pde, PetscInt conductor)
{
  return conductor < pde->unknown.conductors.shared_count ? PetscObjectComm((PetscObject)pde) : PETSC_COMM_SELF;
}

/* Whether a local vertex is in a conductor, but is not its leader. */
static inline bool StenfitIsFollower(StenfitPDE pde, PetscInt vertex)
{
  return StenfitIsMember(pde, vertex) &&
         pde->unknown.conductors.leaders[vertex] != StenfitMeshGlobal(pde->mesh, vertex);
}

/* ---- problem.c; not collective, but for the first ---- */

/* A problem that has no equation yet. */
PetscErrorCode StenfitProblemCreate(StenfitStencil stencil, StenfitPDE *pde);
/* Points *data at a slot's memory, which starts zeroed. `reset` is called on it when the problem is destroyed. */
PetscErrorCode StenfitProblemGetSlot(StenfitPDE pde, StenfitSlot slot, size_t size, PetscErrorCode (*reset)(void *data),
                                     void *data);
PetscErrorCode StenfitProblemSetStatistic(StenfitPDE pde, const char name[], PetscReal value);
/* Notes a warning about the whole solve, with the problem and any fields that it is coupled to. */
PetscErrorCode StenfitProblemWarnAll(StenfitPDE pde, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* ---- terms.c ---- */

/* Files a field, in place of what the term had there. With `destroy_context`, success hands its context over. */
PetscErrorCode StenfitProblemSetField(StenfitPDE pde, StenfitTerm term, const char where[], StenfitField field,
                                      const char name[], PetscErrorCode (*destroy_context)(void *context));
/* Copies the Vecs that changed, or all of them, with their ghosts. */
PetscErrorCode StenfitProblemRefreshVecs(StenfitPDE pde, bool all);
bool StenfitAreSameGroups(const StenfitInts *a, const StenfitInts *b);
PetscErrorCode StenfitUnknownUnbind(StenfitUnknown *unknown);
PetscErrorCode StenfitUnknownReset(StenfitUnknown *unknown);

/* ---- bind.c ---- */

/* Sets the stencil up, notices changed Vecs, and works out which field holds where. The calls below need it. */
PetscErrorCode StenfitProblemBind(StenfitPDE pde);

/* ---- reach.c ---- */

/* Not collective. Part of binding, before the totals: lists each entry's vertices and pins. */
PetscErrorCode StenfitReachesBind(StenfitPDE pde);

/* ---- dispersion.c ---- */

/* Not collective. Part of binding: puts the diffusion with its dispersion in the place of the diffusion. */
PetscErrorCode StenfitDispersionBind(StenfitPDE pde, StenfitFault *fault);

/* ---- driven.c: velocities that are the flux of another field ---- */

/* The velocity that follows the field of a name. Errors start with `label`, and need StenfitCatchBegin(). */
PetscErrorCode StenfitDrivenVelocity(StenfitPDE pde, const char name[], const char label[], StenfitField *velocity);
/* Not collective. The problem of that field, or NULL for any other entry. */
StenfitPDE StenfitDriverOf(const StenfitEntry *entry);
/* Not collective. Once that is bound, has the velocity depend on all that its diffusion does. */
void StenfitDrivenBind(StenfitEntry *entry);

/* ---- coupling.c ---- */

/* Refuses names that expressions or options could not tell apart. */
PetscErrorCode StenfitCheckFieldNames(MPI_Comm comm, PetscInt count, const char *const names[]);
/* Part of binding, once the stencil is set up: keeps the peers in step with that, and with what is read of them. */
PetscErrorCode StenfitCouplingBind(StenfitCoupling coupling);
/* Has all terms see these values of a field. */
PetscErrorCode StenfitCouplingShow(StenfitCoupling coupling, PetscInt field, Vec values);

/* ---- totals.c ---- */

/* Not collective. Part of binding: puts each total's density in the place of a source or flux. */
void StenfitTotalsBind(StenfitPDE pde);
/* Likewise, but collective: lists the spots. */
PetscErrorCode StenfitSpotsBind(StenfitPDE pde);
/* Makes the densities add up to their totals at a time. Faults stay in the moment's record. */
PetscErrorCode StenfitTotalsMeasure(StenfitPDE pde, const StenfitMoment *moment);
/* Not collective. Adds the spots' loads to the sources of the owned vertices, and keeps them unless `loads` is NULL. */
PetscErrorCode StenfitSpotsAdd(StenfitPDE pde, const StenfitMoment *moment, PetscReal sources[], PetscReal loads[]);

/* ---- conductors.c ---- */

PetscErrorCode StenfitConductorsBind(StenfitPDE pde);
/* Gives the members their leader's value, in an array or a vector over the owned vertices. */
PetscErrorCode StenfitConductorsCopy(StenfitPDE pde, PetscScalar values[]);
PetscErrorCode StenfitConductorsCopyVec(StenfitPDE pde, Vec vec);
/* Gives each leader the sum of its members' values and the followers 0. If the values have been multiplied by
   `factors`, the sum is that without them, times the factor of the whole conductor: 1 / sum(1 / factor). */
PetscErrorCode StenfitConductorsFold(StenfitPDE pde, const PetscReal factors[], PetscScalar values[]);
PetscErrorCode StenfitConductorsFoldVec(StenfitPDE pde, const PetscReal factors[], Vec vec);
/* Allocates that factor for each conductor. */
PetscErrorCode StenfitConductorsFactors(StenfitPDE pde, const PetscReal factors[], PetscReal **joint);

/* ---- sites.c ---- */

typedef PetscErrorCode StenfitVisitFn(StenfitSite site, void *context);

/* Not collective. Visits the sites of this rank at which an entry's field is sampled: inside the body those at every
   `stride`-th input number, and on the links too if it couples vertices and `takes_links`. */
PetscErrorCode StenfitVisitSites(StenfitPDE pde, const StenfitEntry *entry, PetscInt stride, bool takes_links,
                                 StenfitVisitFn *visit, void *context);

/* ---- tables.c ---- */

/* Warns of each table that the data read beyond its rows in a state. `u` may be NULL for the initial values. */
PetscErrorCode StenfitTablesWatch(StenfitPDE pde, PetscReal t, Vec u, bool is_transient);

/* ---- sample.c ---- */

/* The mean of a term over an owned vertex's control volume. Not collective. */
PetscErrorCode StenfitSampleVolume(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment, PetscInt vertex,
                                   PetscScalar *value);
/* Not collective. The step for difference quotients in such a u as that of StenfitStorageFor(); a power of two. */
PetscReal StenfitDifferenceStep(PetscReal range, PetscReal size);
/* The mean at all vertices, for a term that does not vary with u. */
PetscErrorCode StenfitSampleVec(StenfitPDE pde, StenfitTerm term, PetscReal t, Vec vec);
/* Overwrites `values` at the owned vertices where a boundary term of the Dirichlet kind holds. */
PetscErrorCode StenfitSampleBoundary(StenfitPDE pde, StenfitTerm term, PetscReal t, PetscScalar values[]);
/* Not collective. The same at any moment, in whose record faults stay. */
PetscErrorCode StenfitSampleBoundaryAt(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment,
                                       PetscScalar values[]);

static inline StenfitSite StenfitPatchSite(StenfitPDE pde, PetscInt patch)
{
  const StenfitPatch *own = &pde->mesh->local.patches[patch];

  return (StenfitSite){.from = own->vertex,
                       .to = own->vertex,
                       .normal = pde->stencil->normals[patch],
                       .label = own->cell_label + 1,
                       .cell = own->cell + 1};
}

/* Not collective. A patch's data at its vertex. */
PetscErrorCode StenfitSamplePatch(StenfitPDE pde, const StenfitMoment *moment, PetscInt patch, StenfitPatchData *data);

/* Not collective. Whether a term acts on single vertices, and so can have a threshold. */
static inline bool StenfitIsPointwise(StenfitTerm term)
{
  return term == STENFIT_SOURCE || term == STENFIT_REACTION || term == STENFIT_NEUMANN || term == STENFIT_FLUX ||
         term == STENFIT_ROBIN || term == STENFIT_AMBIENT;
}

/* Not collective. Whether any of those may jump with u. */
bool StenfitProblemHasThresholds(StenfitPDE pde);
/* Not collective. The stencil's space, if those terms are integrated over its cells and facets; else NULL, and they are
   sampled at the vertices. Thresholds always are, since solvers follow them there; and with them the terms of all
   coupled fields, which must see the same. */
const StenfitSpace *StenfitProblemSpace(StenfitPDE pde);
/* Not collective. What the scheme makes of a term over each owned control volume, and of a patch's data. */
PetscErrorCode StenfitIntegrateVolumes(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment,
                                       PetscReal integrals[]);
PetscErrorCode StenfitIntegratePatch(StenfitPDE pde, const StenfitMoment *moment, PetscInt patch,
                                     StenfitPatchData *data);
/* Not collective. What it makes of a field, which may be NULL, over one part of a control volume. */
PetscErrorCode StenfitIntegratePart(StenfitPDE pde, const StenfitField *field, const StenfitMoment *moment,
                                    PetscInt vertex, PetscInt part, PetscReal *integral);
/* Not collective. Where a field is sampled for one part of a control volume; `shift` is room for the site's. */
StenfitSite StenfitPartSite(StenfitMesh mesh, const StenfitField *field, PetscInt vertex, PetscInt part,
                            PetscReal shift[3]);

/* ---- storage.c: the amount that an owned vertex's control volume stores; not collective ---- */

typedef struct {
  StenfitPDE pde;
  PetscReal t;
  const StenfitPeers *peers; /* as in a moment */
  PetscReal step;            /* in u, for differences */
  PetscReal range;           /* of u */
  PetscReal slack;           /* the share of what that range stores that may be owing at the end of a material's own */
  StenfitFault *fault;
  PetscInt conductor; /* if not 0, 1 more than the one whose members take the place of the vertex, collectively */
} StenfitStorage;

/* For a u that varies over `range`, and whose largest absolute value is `size`. */
StenfitStorage StenfitStorageFor(StenfitPDE pde, PetscReal t, PetscReal range, PetscReal size, StenfitFault *fault);
/* The capacity times the volume, at u. */
PetscErrorCode StenfitStorageCapacity(const StenfitStorage *storage, PetscInt vertex, PetscReal u, PetscReal *capacity);
/* That of one part alone. */
PetscErrorCode StenfitStoragePartCapacity(const StenfitStorage *storage, PetscInt vertex, PetscInt part, PetscReal u,
                                          PetscReal *capacity);
/* Its integral from one u to another. */
PetscErrorCode StenfitStorageAmount(const StenfitStorage *storage, PetscInt vertex, PetscReal from, PetscReal to,
                                    PetscReal *amount);

typedef struct {
  PetscReal u;
  PetscReal amount;   /* that it takes to get there; within a jump of the enthalpy, that is not all */
  PetscReal capacity; /* infinite within such a jump */
} StenfitLevel;

/* Where u is once it has stored `amount` more than at `from`. `level` holds a guess of u, with
   an infinite capacity if that was within a jump. */
PetscErrorCode StenfitStorageLevel(const StenfitStorage *storage, PetscInt vertex, PetscReal from, PetscReal amount,
                                   StenfitLevel *level);
/* Collective. The initial state. Where regions meet, u is such that the control volume stores what its parts do. */
PetscErrorCode StenfitSampleInitial(StenfitPDE pde, PetscReal t, Vec u);

/* ---- schedule.c: what the data will do in time ---- */

typedef struct {
  bool switches;       /* some datum jumps or kinks on the way */
  PetscReal around[2]; /* the first time, just before and just after */
  PetscReal reach;     /* up to this time, which is not after that, none is rough */
  bool is_coupled;     /* all this holds only for the u that was given */
} StenfitOutlook;

/* Looks from one time to a later one. With `is_local`, switches count that happen at some places only, as when a spot
   moves across the vertices. */
PetscErrorCode StenfitLookAhead(StenfitPDE pde, const PetscScalar u[], PetscReal from, PetscReal to, bool is_local,
                                StenfitOutlook *outlook);
/* Not collective. Whether all data that vary in time can be looked into, or have their switches declared. */
bool StenfitProblemIsForeseeable(StenfitPDE pde);
