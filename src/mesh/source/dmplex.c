/* A DMPlex as a source. Each element comes from the rank that owns its point. */
#include "dm.h"
#include <petscdmplex.h>
#include <petscsf.h>

static const struct {
  DMPolytopeType type;
  StenfitShape shape;
  int order[STENFIT_MAX_CORNERS]; /* where each of our corners is in the closure */
} polytopes[] = {{DM_POLYTOPE_POINT, STENFIT_POINT, {0}},
                 {DM_POLYTOPE_SEGMENT, STENFIT_SEGMENT, {0, 1}},
                 {DM_POLYTOPE_POINT_PRISM_TENSOR, STENFIT_SEGMENT, {0, 1}},
                 {DM_POLYTOPE_TRIANGLE, STENFIT_TRIANGLE, {0, 1, 2}},
                 {DM_POLYTOPE_QUADRILATERAL, STENFIT_QUADRILATERAL, {0, 1, 2, 3}},
                 {DM_POLYTOPE_SEG_PRISM_TENSOR, STENFIT_QUADRILATERAL, {0, 1, 3, 2}},
                 {DM_POLYTOPE_TETRAHEDRON, STENFIT_TETRAHEDRON, {1, 0, 2, 3}},
                 {DM_POLYTOPE_HEXAHEDRON, STENFIT_HEXAHEDRON, {0, 3, 2, 1, 4, 5, 6, 7}},
                 {DM_POLYTOPE_QUAD_PRISM_TENSOR, STENFIT_HEXAHEDRON, {0, 1, 2, 3, 4, 5, 6, 7}},
                 {DM_POLYTOPE_TRI_PRISM, STENFIT_PRISM, {0, 2, 1, 3, 4, 5}},
                 {DM_POLYTOPE_TRI_PRISM_TENSOR, STENFIT_PRISM, {0, 1, 2, 3, 4, 5}},
                 {DM_POLYTOPE_PYRAMID, STENFIT_PYRAMID, {0, 3, 2, 1, 4}}};

static int FindPolytope(DMPolytopeType type)
{
  int k = (int)PETSC_STATIC_ARRAY_LENGTH(polytopes) - 1;

  while (k >= 0 && polytopes[k].type != type) k--;
  return k;
}

static PetscErrorCode ClassifyPoints(PlexReader *reader)
{
  const PetscInt *leaves;
  PetscInt end, leaf_count;
  DMPolytopeType type;
  PetscSF sf;

  PetscFunctionBegin;
  PetscCall(DMPlexGetChart(reader->dm, NULL, &end));
  PetscCall(PetscMalloc2(end, &reader->dims, end, &reader->cell_of_point));
  for (PetscInt point = 0; point < end; point++) {
    PetscCall(DMPlexGetCellType(reader->dm, point, &type));
    const int k = FindPolytope(type);
    reader->dims[point] = k < 0 ? -1 : StenfitShapes[polytopes[k].shape].dim;
    if (k < 0 && type != DM_POLYTOPE_FV_GHOST && type != DM_POLYTOPE_INTERIOR_GHOST)
      StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT, "%s has a cell of the unsupported type \"%s\"",
                      reader->input->frame.source, DMPolytopeTypes[type]);
  }
  PetscCall(DMGetPointSF(reader->dm, &sf));
  PetscCall(PetscSFGetGraph(sf, NULL, &leaf_count, &leaves, NULL));
  for (PetscInt k = 0; k < leaf_count; k++) reader->dims[leaves ? leaves[k] : k] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadVertices(PlexReader *reader)
{
  StenfitInput *input = reader->input;
  const PetscScalar *x = NULL;
  PetscInt size = 0, offset;
  PetscSection section;
  Vec coordinates;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinatesLocal(reader->dm, &coordinates));
  PetscCall(DMGetCoordinateSection(reader->dm, &section));
  if (coordinates) PetscCall(VecGetArrayRead(coordinates, &x));
  PetscCall(PetscCalloc1(reader->end_vertex - reader->first_vertex, &input->x));
  for (PetscInt point = reader->first_vertex; point < reader->end_vertex; point++) {
    if (reader->numbers[point - reader->first_vertex] < 0) continue;
    if (x) PetscCall(PetscSectionGetDof(section, point, &size));
    if (!x || size < input->frame.dim || size > 3) {
      StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT, "%s has no coordinates at its vertices",
                      input->frame.source);
      break;
    }
    PetscCall(PetscSectionGetOffset(section, point, &offset));
    Widen(size, x + offset, input->x[input->count++]);
  }
  if (coordinates) PetscCall(VecRestoreArrayRead(coordinates, &x));
  PetscCall(StenfitLayoutCreate(reader->comm, input->count, &input->layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPlexAddElement(PlexReader *reader, PetscInt point, PetscInt label, StenfitElements *elements)
{
  PetscInt size, *closure = NULL, found[STENFIT_MAX_CORNERS] = {0}, corners[STENFIT_MAX_CORNERS], count = 0;
  DMPolytopeType type;

  PetscFunctionBegin;
  PetscCall(DMPlexGetCellType(reader->dm, point, &type));
  PetscCall(DMPlexGetTransitiveClosure(reader->dm, point, PETSC_TRUE, &size, &closure));
  for (PetscInt k = 0; k < 2 * size; k += 2) {
    if (closure[k] < reader->first_vertex || closure[k] >= reader->end_vertex) continue;
    const PetscInt number = reader->numbers[closure[k] - reader->first_vertex];
    found[count++ % STENFIT_MAX_CORNERS] = number < 0 ? -1 - number : number;
  }
  PetscCall(DMPlexRestoreTransitiveClosure(reader->dm, point, PETSC_TRUE, &size, &closure));
  const int k = FindPolytope(type);
  const StenfitShapeInfo *info = &StenfitShapes[polytopes[k].shape];
  if (count != info->corner_count)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s: point %" PetscInt_FMT ", a %s, has %" PetscInt_FMT " vertices", reader->input->frame.source,
                    point, info->name, count);
  for (int c = 0; c < info->corner_count; c++) corners[c] = found[polytopes[k].order[c]];
  PetscCall(StenfitElementsAdd(elements, (StenfitElement){polytopes[k].shape, label, 0}, corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCells(PlexReader *reader)
{
  StenfitInput *input = reader->input;
  PetscInt end;

  PetscFunctionBegin;
  PetscCall(DMPlexGetChart(reader->dm, NULL, &end));
  for (PetscInt point = 0; point < end; point++) {
    reader->cell_of_point[point] = input->cells.count;
    if (reader->dims[point] == input->frame.dim) PetscCall(StenfitPlexAddElement(reader, point, 0, &input->cells));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPeriods(PlexReader *reader)
{
  StenfitFrame *frame = &reader->input->frame;
  const PetscReal *lengths;
  PetscBool is_localized;

  PetscFunctionBegin;
  PetscCall(DMGetPeriodicity(reader->dm, NULL, NULL, &lengths));
  PetscCall(DMGetCoordinatesLocalized(reader->dm, &is_localized));
  for (PetscInt axis = 0; lengths && axis < frame->dim; axis++)
    if (lengths[axis] > 0) frame->periods[frame->period_count++][axis] = lengths[axis];
  if (is_localized && !frame->period_count)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s has coordinates by cell, as periodic meshes do, but no period; give it with DMSetPeriodicity()",
                    frame->source);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputFromPlex(DM dm, StenfitInput *input, StenfitFault *fault)
{
  PlexReader reader = {.dm = dm, .comm = PetscObjectComm((PetscObject)dm), .input = input, .fault = fault};
  IS numbering;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(dm, &input->frame.dim));
  if (input->frame.dim < 1 || input->frame.dim > 3) {
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s has no cells in 1 to 3 dimensions", input->frame.source);
    input->frame.dim = 3;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(DMPlexGetDepthStratum(dm, 0, &reader.first_vertex, &reader.end_vertex));
  PetscCall(DMPlexGetVertexNumbering(dm, &numbering));
  PetscCall(ISGetIndices(numbering, &reader.numbers));
  PetscCall(ClassifyPoints(&reader));
  PetscCall(ReadVertices(&reader));
  PetscCall(ReadCells(&reader));
  PetscCall(StenfitPlexReadLabels(&reader));
  PetscCall(StenfitPlexReadSeams(&reader));
  if (!input->frame.period_count) PetscCall(ReadPeriods(&reader));
  PetscCall(ISRestoreIndices(numbering, &reader.numbers));
  PetscCall(PetscFree2(reader.dims, reader.cell_of_point));
  PetscFunctionReturn(PETSC_SUCCESS);
}
