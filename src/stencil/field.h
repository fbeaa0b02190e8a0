/* A coefficient or datum, whichever way the user gave it. */
#pragma once

#include "stencil.h"
#include "sys/points.h"
#include <stenfitpde.h>

enum {
  STENFIT_MOST_FIELDS = 64,
  STENFIT_VARIES_UNKNOWNS = STENFIT_VARIES_SOLUTION | STENFIT_VARIES_FIELDS /* the second covers gradients too */
};

typedef struct StenfitPeers StenfitPeers;

/* A bit for each coupled unknown whose value is read, and for each whose gradient is. The reader's own value is u. */
typedef struct {
  uint64_t values, gradients;
} StenfitReads;

static inline StenfitReads StenfitReadsJoin(StenfitReads a, StenfitReads b)
{
  return (StenfitReads){a.values | b.values, a.gradients | b.gradients};
}

struct StenfitMoment;
struct StenfitSite;

typedef struct StenfitField {
  PetscInt components;
  PetscInt varies; /* STENFIT_VARIES_ flags; with none, `constant` holds the values */
  PetscScalar constant[9];
  StenfitTermFn *function;
  void *context;
  Vec vec;                   /* with a function too, the field is their product */
  PetscScalar *values;       /* the Vec's, for all local vertices */
  char *name;                /* for messages */
  bool has_tables;           /* it reads some */
  bool has_columns;          /* it may use the mesh's data */
  bool is_by_cell;           /* those of the cells too; where several meet, it is the mean of its values in them */
  const StenfitPeers *peers; /* NULL unless it is a term of a coupled unknown */
  PetscInt own;              /* which of them that is */
  StenfitReads reads;
  const struct StenfitField *shape; /* that it stands in for, as a total that has been spread does; may be NULL */
  /* NULL, or makes its values from other fields at the same site, in place of a function. */
  PetscErrorCode (*derive)(const struct StenfitField *field, const struct StenfitMoment *moment,
                           struct StenfitSite site, PetscScalar values[]);
  const struct StenfitField *operands[3];
  /* An expression can tell more about itself than its values. */
  PetscErrorCode (*run)(const StenfitPoints *points, const StenfitVariables *variables, StenfitDatum *datum,
                        void *context); /* into a datum of zeros; NULL for any other field */
  StenfitBoundsFn *bound;               /* over all components; NULL for any other field */
  PetscInt jumps;                       /* the arguments in which it may jump, as STENFIT_VARIES_ flags */
  bool moves;                           /* where it switches or is rough in t differs from place to place */
  bool is_coupled;                      /* that depends on u, or on its peers */
  StenfitSwitchMemo *thresholds; /* where it jumps in u, if that is the same at all places and times; else NULL */
  /* NULL, or is told of a site just before the function is called for it, and so can prepare for those that follow. */
  PetscErrorCode (*foresee)(const struct StenfitField *field, const struct StenfitMoment *moment,
                            const struct StenfitSite *site, const StenfitPoint *point);
  /* From its term. */
  bool is_integral;    /* it gives the term's integral over u */
  bool is_nonnegative; /* a negative value is out of its range, as one that is not finite always is */
} StenfitField;

/* Whether a field depends on u, or on a component of a peer. */
static inline bool StenfitFieldReads(const StenfitField *field, int argument)
{
  const int place = argument - STENFIT_BOX_FIELD;

  if (argument == STENFIT_BOX_U) return field->varies & STENFIT_VARIES_SOLUTION;
  return (place % 4 ? field->reads.gradients : field->reads.values) >> place / 4 & 1;
}

/* The field may be NULL. */
static inline bool StenfitFieldReadsAny(const StenfitField *field, const StenfitVariables *variables)
{
  for (int v = 0; field && v < variables->count; v++)
    if (StenfitFieldReads(field, variables->arguments[v])) return true;
  return false;
}

/* When fields are sampled, and where faults are recorded. */
typedef struct StenfitMoment {
  StenfitMesh mesh;
  PetscReal t;
  const PetscScalar *u;       /* for all local vertices; NULL stands for zeros */
  const PetscScalar *bubbles; /* of that u, if the stencil has a space */
  PetscScalar nudge;          /* added to u, for derivatives */
  PetscReal lean;             /* -1 or 1 to put twice that on a site's first or second vertex, and none on the other */
  PetscReal blur;             /* a jump in u becomes a ramp that reaches this far to each side */
  PetscReal slack;            /* a u this far out of a field's range gets the value at the end of the range */
  const StenfitPeers *peers;  /* if not NULL, they take the place of a field's own */
  /* For derivatives by a peer: which, and its component as in a StenfitPoint. `push` is added to that. */
  bool is_by_peer;
  int peer, component;
  PetscScalar push;
  StenfitFault *fault;
} StenfitMoment;

/* Moves what derivatives are taken by. */
static inline void StenfitMomentMove(StenfitMoment *moment, PetscScalar step)
{
  *(moment->is_by_peer ? &moment->push : &moment->nudge) = step;
}

/* The derivatives that are wanted of fields, and the steps for those that have to be differenced. */
typedef struct {
  StenfitVariables variables;
  PetscReal steps[STENFIT_MOST_VARIABLES];
} StenfitDerivation;

/* What a point within a cell is made of. */
typedef struct {
  int count;
  PetscInt vertices[STENFIT_MAX_CORNERS];
  PetscReal weights[STENFIT_MAX_CORNERS];
  PetscScalar u;
  const struct StenfitAbscissa *abscissa; /* that it is part of, or NULL */
} StenfitBlend;

/* A point a share of the way from one local vertex to another. */
typedef struct StenfitSite {
  PetscInt from, to;
  PetscReal share;
  const PetscReal *shift;    /* moves the coordinates further; may be NULL */
  const PetscReal *normal;   /* may be NULL */
  const StenfitBlend *blend; /* if not NULL, u and data at the vertices are taken from it */
  PetscInt label, cell;      /* for data by cell: 1 more than the label, or the gathered cell, that it is in; else 0 */
  bool spans;                /* it stands for the whole link, and so for all values of u between its ends */
} StenfitSite;

static inline StenfitSite StenfitAt(PetscInt vertex)
{
  return (StenfitSite){.from = vertex, .to = vertex};
}

static inline StenfitSite StenfitAcross(PetscInt from, PetscInt to)
{
  return (StenfitSite){.from = from, .to = to, .share = 0.5, .spans = true};
}

/* A nodal quantity at a site, from its values at all local vertices. */
static inline PetscScalar StenfitSiteValue(const PetscScalar values[], PetscInt stride, const StenfitSite *site)
{
  PetscScalar sum = 0;

  if (!site->blend)
    return (1 - site->share) * values[(size_t)site->from * stride] + site->share * values[(size_t)site->to * stride];
  for (int c = 0; c < site->blend->count; c++)
    sum += site->blend->weights[c] * values[(size_t)site->blend->vertices[c] * stride];
  return sum;
}

/* The arguments of a field's function at one site. It must stay in place. */
typedef struct {
  StenfitPoint point;
  StenfitMesh mesh;
  StenfitSite site;
  PetscReal columns[STENFIT_MAX_COLUMNS];
  PetscScalar fields[STENFIT_MOST_FIELDS][4];
} StenfitPlace;

void StenfitFieldPlace(const StenfitField *field, const StenfitMoment *moment, StenfitSite site, StenfitPlace *place);
/* Calls the field's function there. */
PetscErrorCode StenfitFieldCall(const StenfitField *field, StenfitPlace *place, PetscScalar values[]);
/* The course in t, u or a peer (STENFIT_BOX_T, _U or _FIELD) of a field that has bounds, through a point. */
StenfitCourse StenfitFieldCourse(const StenfitField *field, const StenfitPoint *point, int side);
/* The same for any values of the other arguments; only what depends on none of them counts as switching or rough. */
StenfitCourse StenfitFieldCourseEverywhere(const StenfitField *field, int side);

/* A value that is not finite is a fault, and is replaced by 1 so that the work can run to its end. */
PetscErrorCode StenfitFieldSample(const StenfitField *field, const StenfitMoment *moment, StenfitSite site,
                                  PetscScalar values[]);

/* The same for one component, with zero for a field that is not there. */
static inline PetscErrorCode StenfitFieldValue(const StenfitField *field, const StenfitMoment *moment, StenfitSite site,
                                               PetscScalar *value)
{
  if (field && field->varies) return StenfitFieldSample(field, moment, site, value);
  *value = field ? field->constant[0] : 0;
  return PETSC_SUCCESS;
}

/* The fields of a condition; each may be NULL. */
typedef struct {
  const StenfitField *flux, *transfer, *ambient;
} StenfitCondition;

/* What a patch lets in per area, apart from what a scheme carries through it: flux + transfer (ambient - u). */
typedef struct {
  PetscReal flux, transfer, ambient;
} StenfitPatchData;

static inline PetscErrorCode StenfitConditionSample(const StenfitCondition *condition, const StenfitMoment *moment,
                                                    StenfitSite site, StenfitPatchData *data)
{
  PetscFunctionBegin;
  PetscCall(StenfitFieldValue(condition->flux, moment, site, &data->flux));
  PetscCall(StenfitFieldValue(condition->transfer, moment, site, &data->transfer));
  PetscCall(StenfitFieldValue(condition->ambient, moment, site, &data->ambient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Records "<field> is <value> at <site><complaint>". */
void StenfitFieldFault(const StenfitField *field, const StenfitMoment *moment, StenfitSite site, const char value[],
                       const char complaint[]);
