/* What the user has stated, and what they are told about it. All calls are collective unless they say otherwise. */
#pragma once

#include "stencil/field.h"
#include "vocabulary.h"

/* What the user set for one term in one place. A tensor is filed under STENFIT_DIFFUSION. */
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
  bool has[STENFIT_TERM_COUNT];
  PetscInt varies[STENFIT_TERM_COUNT];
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
/* The same at all vertices. `u` may be NULL if the term does not vary with it. */
PetscErrorCode StenfitSampleVec(StenfitPDE pde, StenfitTerm term, PetscReal t, Vec u, Vec vec);
/* Overwrites `values` at the owned vertices where a boundary term of the Dirichlet kind holds. */
PetscErrorCode StenfitSampleBoundary(StenfitPDE pde, StenfitTerm term, PetscReal t, PetscScalar values[]);
/* alpha, and g + alpha ambient, on a patch. Not collective. */
PetscErrorCode StenfitSamplePatch(StenfitPDE pde, const StenfitMoment *moment, PetscInt patch, PetscReal *transfer,
                                  PetscReal *influx);
