/* -accuracy: solve, audit the solution, estimate the error of each value, mark and bisect, until all meet the
   tolerance. docs/accuracy.md has the method. All calls are collective unless they say otherwise. */
#pragma once

#include "diagnose/peaks.h"
#include "diagnose/singular.h"
#include "diagnose/unseen.h"
#include "study/study.h"

/* A corner whose error falls slowly takes one level for each halving of its cells, down to the rounding error. */
enum { MAX_LEVELS = 120 };

/* In the order of the list of values. */
typedef enum {
  VALUE_MIN,
  VALUE_MAX,
  VALUE_INTEGRAL,
  VALUE_PROBE,
  VALUE_INFLOW,
  VALUE_TOTAL_INFLOW,
  VALUE_TOTAL_STORED,
  /* Of a region or a boundary. */
  VALUE_PLACE_SIZE,
  VALUE_PLACE_MIN,
  VALUE_PLACE_MAX,
  VALUE_PLACE_MEAN,
  VALUE_PLACE_MIXED, /* a boundary has this or none, and a region the next */
  VALUE_PLACE_SOURCE,
  VALUE_EIGENVALUE
} StenfitValueKind;

/* A reported value, on the mesh in hand. */
typedef struct {
  StenfitValueKind kind;
  PetscInt index;  /* of its probe, boundary, place or mode */
  PetscReal scale; /* that the tolerance is relative to */
  /* The parts of its error. */
  PetscReal spread;     /* from the mesh as a whole; infinite while there are too few levels to tell */
  PetscReal local;      /* from the cells at its place */
  PetscReal geometric;  /* from what is not known of a curved surface */
  StenfitCauses causes; /* why it has no limit */
  bool is_stand_in;     /* for one that this mesh lacks and another may have, as all levels share one list */
} StenfitValue;

typedef struct {
  PetscInt vertices;
  PetscReal error, unseen; /* the sums of the audit's */
  PetscReal marked;        /* the share of the first that was marked for the next level */
  PetscReal *values;
  PetscReal estimate; /* the largest, relative to its scale */
  double seconds;
} StenfitMeshLevel;

/* Where the mesh in hand falls short, over the whole run. */
typedef struct {
  PetscReal *errors; /* for each link of an owned vertex: its indicator, weighted over time */
  StenfitUnseen unseen;
  PetscReal *excesses[2];     /* for each owned vertex: by how much u may pass its least and its greatest value */
  StenfitIndicator indicator; /* of the latest state */
  PetscReal low, high;        /* of u, so far */
  PetscReal t, weight;        /* of the latest step, and the sum of the weights so far */
} StenfitAudit;

/* A vertex at which a value of a region or boundary has a local error. */
typedef struct {
  PetscInt value, vertex;
  PetscReal error;
} StenfitSuspect;

/* How much of its error a mesh can show. */
typedef enum { SEES_NOTHING, SEES_PART, SEES_ALL } StenfitSight;

typedef enum { GOING_ON, IS_ACCURATE, HAS_TOO_MANY_VERTICES, HAS_TOO_SMALL_CELLS, WAS_STOPPED } StenfitEnding;

/* Of one field, which must be the model's selected one for any call below. */
typedef struct {
  StenfitModel *model;
  PetscReal tolerance, size; /* the second is that of the mesh */
  PetscInt most_vertices;
  StenfitAudit audit;
  StenfitSight sight;
  Vec remoteness; /* NULL, or rises from 0 at singular places to 1 a few cells from where they were found */
  StenfitFault places[STENFIT_SINGULARITY_KINDS];
  StenfitCauses adrift; /* why nothing has a limit that depends on the mesh at all */
  PetscInt value_count, level_count;
  StenfitValue *values;
  PetscInt suspect_count, suspect_capacity;
  StenfitSuspect *suspects;
  PetscReal first_range; /* of u on the first mesh */
  StenfitMeshLevel levels[MAX_LEVELS];
  StenfitEnding ending;
} StenfitAdaptation;

static inline StenfitMeshLevel *LatestLevel(StenfitAdaptation *adaptation)
{
  return &adaptation->levels[adaptation->level_count - 1];
}

/* Whether it is a value of u, and whether a sum over a volume or an area. */
static inline bool IsOfSolution(const StenfitValue *value)
{
  return value->kind <= VALUE_PROBE || (value->kind >= VALUE_PLACE_MIN && value->kind <= VALUE_PLACE_MIXED);
}

static inline bool IsSum(const StenfitValue *value)
{
  return value->kind == VALUE_INTEGRAL || !IsOfSolution(value);
}

/* The first two parts have signs of their own. */
static inline PetscReal ErrorOf(const StenfitValue *value)
{
  return hypot(value->spread, value->local) + value->geometric;
}

/* ---- audit.c ---- */

/* Takes in a step of a transient run; `share` is how much of that is done. */
PetscErrorCode StenfitAuditStep(StenfitModel *model, PetscReal share, StenfitAudit *audit);
/* Takes in the steady or final state. */
PetscErrorCode StenfitAuditFinish(StenfitModel *model, StenfitAudit *audit);
/* Not collective. What errors in u are relative to. */
PetscReal StenfitAuditRange(const StenfitAudit *audit);
PetscErrorCode StenfitAuditReset(StenfitAudit *audit);

/* ---- values.c ---- */

/* Adds a level with the model's values, and gives each its scale, its local error and any causes. */
PetscErrorCode StenfitValuesMeasure(StenfitAdaptation *adaptation);

/* Not collective. Appends values of one kind, and returns the first. */
static inline StenfitValue *StenfitValuesAppend(StenfitAdaptation *adaptation, StenfitValueKind kind, PetscInt count,
                                                const PetscReal numbers[], PetscReal scale)
{
  StenfitValue *first = adaptation->values + adaptation->value_count;

  for (PetscInt k = 0; k < count; k++) {
    first[k] = (StenfitValue){.kind = kind, .index = k, .scale = scale};
    LatestLevel(adaptation)->values[adaptation->value_count++] = numbers[k];
  }
  return first;
}

/* ---- places.c ---- */

/* Appends the values of the regions and boundaries. `unbounded` is that of StenfitSingularities. */
PetscErrorCode StenfitValuesAddPlaces(StenfitAdaptation *adaptation, StenfitSystem *system, const uint8_t unbounded[]);

/* ---- sight.c ---- */

PetscErrorCode StenfitJudgeSight(StenfitAdaptation *adaptation);
/* Not collective. Marks the links of owned vertices along which an error would not show. */
void StenfitMarkHidden(StenfitAdaptation *adaptation, bool marked[]);

/* ---- estimate.c; not collective ---- */

/* Completes the values' errors from the levels so far. */
void StenfitEstimateErrors(StenfitAdaptation *adaptation);
/* The factor by which the audit's errors must still fall; about, while there are too few levels to tell. */
PetscReal StenfitNeededFall(StenfitAdaptation *adaptation);
/* The local error of a value up to which its place needs no more refinement. */
PetscReal StenfitLocalAllowance(const StenfitAdaptation *adaptation, const StenfitValue *value);
/* Whether what the data may hide could matter at all. */
bool StenfitUnseenMatters(StenfitAdaptation *adaptation);
bool StenfitIsAccurate(StenfitAdaptation *adaptation);

/* ---- marks.c ---- */

/* Adds to the marks for StenfitMeshCreateBisected(), on no more than about `most` edges for the mesh as a whole. */
PetscErrorCode StenfitMarksAdd(StenfitAdaptation *adaptation, PetscReal most, bool marked[]);

/* ---- verdict.c; not collective ---- */

/* Tells -info of the latest level's values. */
PetscErrorCode StenfitVerdictLog(StenfitAdaptation *adaptation);
/* Adds to the problem's warnings those of values that have no limit, and of a tolerance that is not met. */
PetscErrorCode StenfitVerdictWarn(StenfitAdaptation *adaptation);
/* Adds `estimate` and `levels`. */
void StenfitVerdictDescribe(const StenfitAdaptation *adaptation, cJSON *summary);
/* Adds the `levels` of so many fields together. */
void StenfitVerdictAddLevels(PetscInt count, const StenfitAdaptation adaptations[], cJSON *summary);
