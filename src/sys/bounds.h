/* What is known about a function on a box of its arguments, without sampling it. Samples can miss a narrow pulse or
   peak; bounds cannot. */
#pragma once

#include "sys.h"

enum { STENFIT_BOX_X, STENFIT_BOX_T = 3, STENFIT_BOX_U, STENFIT_BOX_NORMAL, STENFIT_BOX_FIELD = 8, STENFIT_BOX_SIDES };

typedef struct {
  PetscReal low[STENFIT_BOX_SIDES], high[STENFIT_BOX_SIDES];
  const PetscReal *columns;       /* NULL for any values */
  const PetscScalar (*fields)[4]; /* likewise */
  PetscInt field;                 /* if not 0, 1 more than the one whose value has the side STENFIT_BOX_FIELD */
  /* STENFIT_VARIES_ flags. An operation counts as switching or rough if it depends on a watched argument and on no
     ignored one. */
  PetscInt watched, ignored;
} StenfitArguments;

typedef struct {
  PetscReal low, high;
  bool switches;   /* it may jump or kink in the box */
  bool is_rough;   /* a few samples may not show its course there */
  uint64_t branch; /* a hash of the branches that it takes, unless it switches */
} StenfitBounds;

typedef StenfitBounds StenfitBoundsFn(const StenfitArguments *arguments, void *context);

/* A function along one side of the box, with the others as they are. */
typedef struct {
  StenfitBoundsFn *bound;
  void *context;
  int side;
  int halvings; /* of the way, after which a switch counts as found; 0 to go on to neighbouring numbers */
  StenfitArguments arguments;
} StenfitCourse;

/* In all three, `to` may lie on either side of `from`. */
StenfitBounds StenfitCourseBounds(StenfitCourse *course, PetscReal from, PetscReal to);
/* Finds the first switch on the way, and gives the places just before and just after it. */
bool StenfitCourseSwitch(StenfitCourse *course, PetscReal from, PetscReal to, PetscReal around[2]);
/* How far on the way the function is not rough. At a singularity, where no stretch would do, that is all the way. */
PetscReal StenfitCourseReach(StenfitCourse *course, PetscReal from, PetscReal to);

enum { STENFIT_MOST_MEMO_SWITCHES = 16 };

/* The switches of one course, as far as anyone has asked for them. Start with {0}. */
typedef struct {
  bool has_begun, is_full;
  PetscReal low, high;
  int count;
  PetscReal around[STENFIT_MOST_MEMO_SWITCHES][2]; /* in no order */
} StenfitSwitchMemo;

/* Extends a memo over a stretch, from `low` up to `high`. Returns false if it has too many switches to be of use. */
bool StenfitMemoCover(StenfitSwitchMemo *memo, StenfitCourse *course, PetscReal low, PetscReal high);
/* StenfitCourseSwitch(), upwards and within what the memo covers. */
bool StenfitMemoSwitch(const StenfitSwitchMemo *memo, PetscReal from, PetscReal to, PetscReal around[2]);
