/* A DMDA as a source. Each rank adds the elements that start at its own vertices. */
#include "dm.h"
#include <petscdmda.h>

typedef struct {
  PetscInt dim, counts[3], ranks[3], first[3], owned[3];
  const PetscInt *widths[3]; /* of each rank along each axis */
  DMBoundaryType ends[3];
} Lattice;

/* Ranks are numbered with x fastest, and so are the vertices of each. */
static PetscInt GlobalVertex(const Lattice *lattice, PetscLayout layout, const PetscInt index[3])
{
  PetscInt rank = 0, place = 0;

  for (PetscInt axis = lattice->dim - 1; axis >= 0; axis--) {
    PetscInt slab = 0, rest = index[axis] % lattice->counts[axis];
    while (rest >= lattice->widths[axis][slab]) rest -= lattice->widths[axis][slab++];
    rank = rank * lattice->ranks[axis] + slab;
    place = place * lattice->widths[axis][slab] + rest;
  }
  return layout->range[rank] + place;
}

static void IndexOf(const Lattice *lattice, PetscInt vertex, PetscInt index[3])
{
  for (PetscInt axis = 0; axis < lattice->dim; axis++) {
    index[axis] = lattice->first[axis] + vertex % lattice->owned[axis];
    vertex /= lattice->owned[axis];
  }
}

static bool IsLast(const Lattice *lattice, const PetscInt index[3], PetscInt axis)
{
  return index[axis] == lattice->counts[axis] - 1 && lattice->ends[axis] != DM_BOUNDARY_PERIODIC;
}

/* Adds the cell at an index or, if `across` is an axis, its facet across that axis. */
static PetscErrorCode AddElement(const Lattice *lattice, const PetscInt index[3], PetscInt across, PetscInt label,
                                 StenfitInput *input)
{
  static const StenfitShape shapes[] = {STENFIT_POINT, STENFIT_SEGMENT, STENFIT_QUADRILATERAL, STENFIT_HEXAHEDRON};
  static const int steps[] = {0, 1, 3, 2, 4, 5, 7, 6}; /* a bit for each axis of the element */
  const StenfitShape shape = shapes[lattice->dim - (across >= 0)];
  PetscInt corners[STENFIT_MAX_CORNERS];

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < lattice->dim; axis++)
    if (axis != across && IsLast(lattice, index, axis)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int c = 0; c < StenfitShapes[shape].corner_count; c++) {
    PetscInt corner[3] = {0};
    for (int axis = 0, bit = 0; axis < lattice->dim; axis++)
      corner[axis] = index[axis] + (axis == across ? 0 : steps[c] >> bit++ & 1);
    corners[c] = GlobalVertex(lattice, input->layout, corner);
  }
  PetscCall(StenfitElementsAdd(across < 0 ? &input->cells : &input->marks, (StenfitElement){shape, label, 0}, corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddElements(const Lattice *lattice, StenfitInput *input)
{
  PetscInt labels[3][2] = {{0}}, group, index[3];

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < lattice->dim; axis++)
    for (int high = 0; high < 2 && lattice->ends[axis] != DM_BOUNDARY_PERIODIC; high++) {
      char name[8];
      (void)snprintf(name, sizeof(name), "%c%s", "xyz"[axis], high ? "max" : "min");
      PetscCall(StenfitGroupsFind(&input->groups, lattice->dim - 1, -1, name, &group));
      PetscCall(StenfitLabelAdd(&input->groups, group, &labels[axis][high]));
    }
  for (PetscInt v = 0; v < input->count; v++) {
    IndexOf(lattice, v, index);
    PetscCall(AddElement(lattice, index, -1, 0, input));
    for (PetscInt axis = 0; axis < lattice->dim; axis++)
      if (labels[axis][0] && (!index[axis] || IsLast(lattice, index, axis)))
        PetscCall(AddElement(lattice, index, axis, labels[axis][index[axis] > 0], input));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceVertices(DM dm, const Lattice *lattice, StenfitInput *input)
{
  const PetscScalar *given = NULL;
  PetscInt space_dim, index[3];
  Vec coordinates;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinateDim(dm, &space_dim));
  PetscCall(DMGetCoordinates(dm, &coordinates));
  if (coordinates) PetscCall(VecGetArrayRead(coordinates, &given));
  PetscCall(PetscCalloc1(input->count, &input->x));
  for (PetscInt v = 0; v < input->count; v++) {
    IndexOf(lattice, v, index);
    if (given) Widen(space_dim, given + (size_t)v * space_dim, input->x[v]);
    for (PetscInt axis = 0; !given && axis < lattice->dim; axis++)
      input->x[v][axis] =
          (PetscReal)index[axis] / (PetscReal)(lattice->counts[axis] - (lattice->ends[axis] != DM_BOUNDARY_PERIODIC));
  }
  if (coordinates) PetscCall(VecRestoreArrayRead(coordinates, &given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coordinates do not say how wide the cell is that closes a period, unless all cells are equally wide. */
static PetscErrorCode FindPeriods(DM dm, const Lattice *lattice, StenfitInput *input, StenfitFault *fault)
{
  const PetscReal *lengths;
  PetscReal lower[3], upper[3];
  PetscInt index[3];

  PetscFunctionBegin;
  PetscCall(DMGetPeriodicity(dm, NULL, NULL, &lengths));
  PetscCall(StenfitInputBounds(PetscObjectComm((PetscObject)dm), input, lower, upper));
  for (PetscInt axis = 0; axis < lattice->dim; axis++) {
    if (lattice->ends[axis] == DM_BOUNDARY_TWIST)
      StenfitFaultSet(fault, PETSC_ERR_SUP, "the DMDA is twisted along %c; only plain periods are joined", "xyz"[axis]);
    if (lattice->ends[axis] != DM_BOUNDARY_PERIODIC) continue;
    const bool is_given = lengths && lengths[axis] > 0;
    const PetscReal spacing = (upper[axis] - lower[axis]) / (PetscReal)(lattice->counts[axis] - 1);
    input->frame.periods[input->frame.period_count++][axis] =
        is_given ? lengths[axis] : spacing * (PetscReal)lattice->counts[axis];
    for (PetscInt v = 0; !is_given && v < input->count; v++) {
      IndexOf(lattice, v, index);
      if (!(fabs(input->x[v][axis] - lower[axis] - spacing * (PetscReal)index[axis]) < 1e-6 * spacing))
        StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                        "the DMDA is periodic along %c but not evenly spaced; give the period with DMSetPeriodicity()",
                        "xyz"[axis]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputFromDMDA(DM dm, StenfitInput *input, StenfitFault *fault)
{
  Lattice lattice;
  PetscInt *counts = lattice.counts, *ranks = lattice.ranks, *first = lattice.first, *owned = lattice.owned;

  PetscFunctionBegin;
  PetscCall(DMDAGetInfo(dm, &lattice.dim, counts, counts + 1, counts + 2, ranks, ranks + 1, ranks + 2, NULL, NULL,
                        lattice.ends, lattice.ends + 1, lattice.ends + 2, NULL));
  PetscCall(DMDAGetCorners(dm, first, first + 1, first + 2, owned, owned + 1, owned + 2));
  PetscCall(DMDAGetOwnershipRanges(dm, lattice.widths, lattice.widths + 1, lattice.widths + 2));
  input->frame.dim = lattice.dim;
  input->count = 1;
  for (PetscInt axis = 0; axis < lattice.dim; axis++) {
    input->count *= owned[axis];
    if (counts[axis] < 2 || !lattice.widths[axis])
      StenfitFaultSet(fault, PETSC_ERR_ARG_WRONGSTATE, "the DMDA needs two or more vertices along %c, and DMSetUp()",
                      "xyz"[axis]);
  }
  if (fault->code) {
    input->count = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StenfitLayoutCreate(PetscObjectComm((PetscObject)dm), input->count, &input->layout));
  PetscCall(PlaceVertices(dm, &lattice, input));
  PetscCall(FindPeriods(dm, &lattice, input, fault));
  PetscCall(AddElements(&lattice, input));
  PetscFunctionReturn(PETSC_SUCCESS);
}
