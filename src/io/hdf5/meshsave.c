/* Writes Stenfit's own mesh format: the input, array by array. docs/files.md lists the arrays. */
#include "archive.h"
#include "io/read.h"
#include <stenfitio.h>

/* Each name ends in a NUL. */
static PetscErrorCode PackNames(const StenfitStrings *names, StenfitText *text)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < names->count; k++)
    PetscCall(StenfitTextAppend(text, names->items[k], strlen(names->items[k]) + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates the two columns of the bends. */
static PetscErrorCode PackBends(const StenfitBends *bends, PetscInt (**ends)[2], PetscReal (**offsets)[3])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(bends->count, ends, bends->count, offsets));
  for (PetscInt k = 0; k < bends->count; k++) {
    PetscCall(PetscArraycpy((*ends)[k], bends->items[k].ends, 2));
    Copy(bends->items[k].offset, (*offsets)[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(StenfitMesh mesh, const char filename[], const PetscInt groups[],
                            const StenfitText names[3], PetscInt ends[][2], PetscReal offsets[][3])
{
  const StenfitInput *input = &mesh->input;
  const StenfitFrame *frame = &input->frame;
  const PetscInt64 once = StenfitIsFirstRank(mesh), edge_count = mesh->searched ? 0 : input->edges.count;
  const PetscReal curvature[2] = {input->bends.are_fitted, input->bends.doubt};
  const StenfitRotation *rotation = &frame->rotation;
  const PetscInt64 rotations = once * (rotation->label > 0);
  const StenfitArray arrays[] = {
      {"axes", STENFIT_INDICES, once * frame->dim, 1, frame->axis},
      {"periods", STENFIT_REALS, once * frame->period_count, 3, frame->periods},
      {"rotation", STENFIT_REALS, 3 * rotations, 3, rotation->matrix},
      {"rotation_offset", STENFIT_REALS, rotations, 3, rotation->offset},
      {"rotation_label", STENFIT_INDICES, rotations, 1, &rotation->label},
      {"groups", STENFIT_INDICES, once * input->groups.count, 2, groups},
      {"group_names", STENFIT_BYTES, once * (PetscInt64)names[0].size, 1, names[0].bytes},
      {"column_names", STENFIT_BYTES, once * (PetscInt64)names[1].size, 1, names[1].bytes},
      {"labels", STENFIT_INDICES, mesh->label_count > 1 ? once * mesh->label_count : 0, 2, input->groups.links},
      {"points", STENFIT_REALS, input->count, 3, input->x},
      {"masters", STENFIT_INDICES, frame->period_count ? input->count : 0, 1, input->master},
      {"normals", STENFIT_REALS, frame->has_normals ? input->count : 0, 3, input->normals},
      {"columns", STENFIT_REALS, input->count, input->columns.count, input->data},
      {"cell_column_names", STENFIT_BYTES, once * (PetscInt64)names[2].size, 1, names[2].bytes},
      {"cell_columns", STENFIT_REALS, input->row_count, input->cell_columns.count, input->cell_data},
      {"cells", STENFIT_INDICES, input->cells.count, 3, input->cells.items},
      {"cell_vertices", STENFIT_INDICES, input->cells.count, input->cells.width, input->cells.vertices},
      {"marks", STENFIT_INDICES, input->marks.count, 3, input->marks.items},
      {"mark_vertices", STENFIT_INDICES, input->marks.count, input->marks.width, input->marks.vertices},
      {"edges", STENFIT_INDICES, edge_count, 3, input->edges.items},
      {"edge_vertices", STENFIT_INDICES, edge_count, input->edges.width, input->edges.vertices},
      {"curvature", STENFIT_REALS, once, 2, curvature},
      {"bend_ends", STENFIT_INDICES, input->bends.count, 2, ends},
      {"bends", STENFIT_REALS, input->bends.count, 3, offsets}};
  StenfitArchiveKind kind = StenfitMeshKind;

  /* The oldest reader that gets the mesh right: version 2 has bends, 3 data on the cells, and 4 a rotation. */
  if (!rotation->label) kind.version = input->cell_columns.count ? 3 : input->bends.total ? 2 : 1;
  return StenfitArchiveWrite(mesh, filename, &kind, (int)PETSC_STATIC_ARRAY_LENGTH(arrays), arrays);
}

PetscErrorCode StenfitMeshSave(StenfitMesh mesh, const char filename[])
{
  StenfitText names[3] = {{0}};
  PetscInt(*groups)[2], (*ends)[2];
  PetscReal(*offsets)[3];

  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  PetscAssertPointer(filename, 2);
  if (mesh->whole) mesh = mesh->whole;
  const StenfitInput *input = &mesh->input;
  PetscCheck(StenfitHasExtension(filename, ".h5"), PetscObjectComm((PetscObject)mesh), PETSC_ERR_USER_INPUT,
             "cannot save the mesh as %s; end the name in .h5", filename);
  PetscCall(StenfitMeshSettleBends(mesh));
  PetscCall(PetscLogEventBegin(STENFIT_Output, mesh, 0, 0, 0));
  PetscCall(PetscMalloc1(input->groups.count + 1, &groups));
  for (PetscInt g = 0; g < input->groups.count; g++) {
    groups[g][0] = input->groups.items[g].dim;
    groups[g][1] = input->groups.items[g].number;
  }
  PetscCall(PackNames(&input->groups.names, &names[0]));
  PetscCall(PackNames(&input->columns, &names[1]));
  PetscCall(PackNames(&input->cell_columns, &names[2]));
  PetscCall(PackBends(&input->bends, &ends, &offsets));
  const PetscErrorCode error = Write(mesh, filename, groups[0], names, ends, offsets);
  PetscCall(PetscFree2(ends, offsets));
  for (int k = 0; k < 3; k++) PetscCall(StenfitTextReset(&names[k]));
  PetscCall(PetscFree(groups));
  PetscCall(PetscLogEventEnd(STENFIT_Output, mesh, 0, 0, 0));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
