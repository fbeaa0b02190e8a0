/* What the user has stated, and what they are told about it. All calls are collective unless they say otherwise. */
#pragma once

#include "stencil/field.h"
#include "vocabulary.h"

/* What the user set for one term in one place. See StenfitFiledTerm(). */
typedef struct StenfitEntry {
  StenfitTerm term;
  char *where;  /* NULL for wherever nothing else is set */
  bool *groups; /* that `where` stands for */
  StenfitField field;
  PetscErrorCode (*destroy_context)(void *context); /* NULL unless the entry owns the field's context */
  PetscObjectState vec_state;
  struct StenfitEntry *next;
} StenfitEntry;

/* One scalar unknown with its terms and conditions. */
typedef struct {
  StenfitEntry *entries;
  /* From StenfitProblemBind(). */
  const StenfitField **fields[STENFIT_TERM_COUNT]; /* by label; NULL where a term is absent */
  bool *has_own_condition;                         /* by label: "all" does not hold there */
  StenfitCondition *conditions;                    /* by label: the fields of its flux or Robin condition */
  bool has[STENFIT_TERM_COUNT];
  PetscInt varies[STENFIT_TERM_COUNT], jumps[STENFIT_TERM_COUNT];
  bool *is_dirichlet; /* for all local vertices */
} StenfitUnknown;

/* What an equation lets the user state. */
typedef struct {
  const char *name;
  unsigned terms;             /* a bit for each that it takes */
  bool is_linear;             /* none of them may vary with u */
  bool takes_pairs;           /* a boundary has a Dirichlet value together with one other datum */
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
  bool has_guess;
  StenfitUnknown unknown;
  PetscInt switch_count;
  PetscReal *switch_times; /* that the host has declared, sorted */

  unsigned changes; /* STENFIT_CHANGED_ flags; binding clears the first, and the discrete system the rest */
  PetscObjectState stencil_state;
  PetscInt ghost_rings;

  StenfitStrings statistic_names, warnings;
  PetscReal *statistics;
  struct {
    void *data;
    PetscErrorCode (*reset)(void *data);
  } slots[STENFIT_SLOT_COUNT];
};

/* The default of diffusion and capacity. */
extern const StenfitField StenfitOne;

static inline MPI_Comm StenfitPDEComm(StenfitPDE pde)
{
  return PetscObjectComm((PetscObject)pde);
}

/* ---- problem.c; not collective, but for the first ---- */

/* A problem that has no equation yet. */
PetscErrorCode StenfitProblemCreate(StenfitStencil stencil, StenfitPDE *pde);
/* Points *data at a slot's memory, which starts zeroed. `reset` is called on it when the problem is destroyed. */
PetscErrorCode StenfitProblemGetSlot(StenfitPDE pde, StenfitSlot slot, size_t size, PetscErrorCode (*reset)(void *data),
                                     void *data);
PetscErrorCode StenfitProblemSetStatistic(StenfitPDE pde, const char name[], PetscReal value);

/* ---- terms.c ---- */

/* Files a field, in place of what the term had there. With `destroy_context`, success hands its context over. */
PetscErrorCode StenfitProblemSetField(StenfitPDE pde, StenfitTerm term, const char where[], StenfitField field,
                                      const char name[], PetscErrorCode (*destroy_context)(void *context));
/* Copies the Vecs that changed, or all of them, with their ghosts. */
PetscErrorCode StenfitProblemRefreshVecs(StenfitPDE pde, bool all);
PetscErrorCode StenfitUnknownUnbind(StenfitUnknown *unknown);
PetscErrorCode StenfitUnknownReset(StenfitUnknown *unknown);

/* ---- bind.c ---- */

/* Sets the stencil up, notices changed Vecs, and works out which field holds where. The calls below need it. */
PetscErrorCode StenfitProblemBind(StenfitPDE pde);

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

/* Not collective. A patch's data at its vertex. */
PetscErrorCode StenfitSamplePatch(StenfitPDE pde, const StenfitMoment *moment, PetscInt patch, StenfitPatchData *data);

/* Not collective. Whether a source, reaction or condition may jump with u. */
bool StenfitProblemHasThresholds(StenfitPDE pde);
/* Not collective. The stencil's space, if those terms are integrated over its cells and facets; else NULL, and they are
   sampled at the vertices. Thresholds always are, since solvers follow them there. */
const StenfitSpace *StenfitProblemSpace(StenfitPDE pde);
/* Not collective. What the scheme makes of a term over each owned control volume, and of a patch's data. */
PetscErrorCode StenfitIntegrateVolumes(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment,
                                       PetscReal integrals[]);
PetscErrorCode StenfitIntegratePatch(StenfitPDE pde, const StenfitMoment *moment, PetscInt patch,
                                     StenfitPatchData *data);
/* Not collective. Where a field is sampled for one part of a control volume; `shift` is room for the site's. */
StenfitSite StenfitPartSite(StenfitMesh mesh, const StenfitField *field, PetscInt vertex, PetscInt part,
                            PetscReal shift[3]);

/* ---- storage.c: the amount that an owned vertex's control volume stores; not collective ---- */

typedef struct {
  StenfitPDE pde;
  PetscReal t;
  PetscReal step;  /* in u, for differences */
  PetscReal range; /* of u */
  PetscReal slack; /* the share of what that range stores that may be owing at the end of a material's own */
  StenfitFault *fault;
} StenfitStorage;

/* For a u that varies over `range`, and whose largest absolute value is `size`. */
StenfitStorage StenfitStorageFor(StenfitPDE pde, PetscReal t, PetscReal range, PetscReal size, StenfitFault *fault);
/* The capacity times the volume, at u. */
PetscErrorCode StenfitStorageCapacity(const StenfitStorage *storage, PetscInt vertex, PetscReal u, PetscReal *capacity);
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
