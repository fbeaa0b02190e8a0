/* The terms of a problem, and the options that give them: -pde_TERM, -region_NAME_TERM and -bc_NAME_TERM. */
#pragma once

#include "sys/span.h"
#include <stenfitpde.h>

enum { STENFIT_TERM_COUNT = STENFIT_VELOCITY_FROM + 1 };

/* What has changed in a problem since a later layer last looked. */
enum {
  STENFIT_CHANGED_BINDING = 1,   /* which term holds where */
  STENFIT_CHANGED_FLUX = 2,      /* a coefficient that couples vertices */
  STENFIT_CHANGED_POINTWISE = 4, /* one that multiplies u or its rate at a single vertex */
  STENFIT_CHANGED_LOAD = 8,
  STENFIT_CHANGED_TERMS = 15, /* all of the above */
  STENFIT_CHANGED_MESH = 16   /* the stencil, or the local vertices */
};

typedef struct {
  const char *name;        /* in options; NULL if it goes by that of another term */
  const char *description; /* in messages */
  unsigned changes;        /* none for a term that is a value of u or its rate, and no part of the equation */
  bool on_boundary;
  bool is_total; /* it is one number for its whole place */
} StenfitTermInfo;

extern const StenfitTermInfo StenfitTerms[STENFIT_TERM_COUNT];

/* The term that another way of giving it is filed under. */
static inline StenfitTerm StenfitFiledTerm(StenfitTerm term)
{
  return term == STENFIT_DIFFUSION_TENSOR ? STENFIT_DIFFUSION
         : term == STENFIT_ENTHALPY       ? STENFIT_CAPACITY
         : term == STENFIT_VELOCITY_FROM  ? STENFIT_VELOCITY
                                          : term;
}

static inline PetscInt StenfitTermComponents(StenfitTerm term, PetscInt dim)
{
  return term == STENFIT_DIFFUSION_TENSOR ? dim * dim
         : term == STENFIT_VELOCITY       ? dim
         : term == STENFIT_DISPERSIVITY   ? 2
                                          : 1;
}

/* The length of NAME in an option that starts with -NAME_pde_, -NAME_region_ or -NAME_bc_; else 0. */
size_t StenfitFieldNameLength(const char option[]);
/* Such an option as the field itself has it, without NAME. */
static inline StenfitPhrase StenfitWithoutField(const char option[])
{
  return StenfitFormat("-%s", option + StenfitFieldNameLength(option) + 2);
}

/* Whether it is such an option, and gives a term. */
bool StenfitIsFieldTermOption(const char option[]);

/* Whether an option gives a term. `term` and `where`, which receives the option's NAME, may be NULL. */
bool StenfitIsTermOption(const char option[], StenfitTerm *term, StenfitPhrase *where);
