/* The options that give a term of the equation: -pde_TERM, -region_NAME_TERM and -bc_NAME_TERM. */
#pragma once

#include "parameters.h"

typedef struct {
  const char *name;
  StenfitTerm term;
  bool on_boundary;
} TermKind;

/* Ends with a kind that has no name. */
extern const TermKind term_kinds[];

typedef struct {
  StenfitTerm term;
  Phrase where; /* empty for everywhere */
  Phrase label; /* the option and its text */
  PetscInt count, varies;
  Expression components[9];
} Term;

/* The term that an option gives, or NULL; `where` receives its NAME unless that is NULL. */
const TermKind *TermKindOf(const char option[], Phrase *where);
/* Compiles an option's text into zeroed memory, which must stay in place and be reset even after a failure. */
PetscErrorCode TermCompile(Term *term, const char option[], const char text[], PetscInt dim, Scope scope);
/* Hands the term to the problem. Unless `always`, only if its parameters have changed. */
PetscErrorCode TermApply(Term *term, StenfitPDE pde, bool always);
PetscErrorCode TermReset(Term *term);
