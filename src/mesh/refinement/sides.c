/* Between the sides of a cut, and between a cut mesh and its whole. A vertex and its original are on one rank. */
#include "cut.h"

static PetscInt OwnedOriginal(StenfitMesh cut, PetscInt vertex)
{
  return cut->local.originals[vertex] - cut->whole->layout->rstart;
}

/* The same for a patch and its twin, and for no other. */
static void TwinKey(StenfitMesh mesh, const StenfitElements *cells, PetscInt patch, PetscInt key[5])
{
  const StenfitPatch *own = &mesh->local.patches[patch];
  const StenfitShapeInfo *info = &StenfitShapes[cells->items[own->cell].shape];
  PetscInt originals[STENFIT_MAX_CORNERS] = {0};

  for (int c = 0; c < info->corner_count; c++)
    originals[c] = mesh->local.originals[StenfitElementVertices(cells, own->cell)[c]];
  StenfitFaceKey(info->faces[own->face].count, info->faces[own->face].corners, originals, key);
  key[4] = mesh->local.originals[own->vertex];
}

PetscErrorCode StenfitMeshFindTwins(StenfitMesh mesh, const StenfitElements *cells)
{
  StenfitGeometry *local = &mesh->local;
  const PetscInt count = local->patch_start[local->owned];
  PetscInt *order, own[5], other[5];
  uint64_t *vertices;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &local->twins));
  PetscCall(PetscMalloc1(count + 1, &vertices));
  for (PetscInt p = 0; p < count; p++) {
    local->twins[p] = -1;
    vertices[p] = (uint64_t)local->originals[local->patches[p].vertex];
  }
  PetscCall(StenfitSortKeys(count, vertices, &order));
  for (PetscInt k = 0; k < count; k++) {
    TwinKey(mesh, cells, order[k], own);
    for (PetscInt j = k + 1; j < count && vertices[j] == vertices[k] && local->twins[order[k]] < 0; j++) {
      TwinKey(mesh, cells, order[j], other);
      if (!memcmp(own, other, sizeof(own))) local->twins[order[k]] = order[j], local->twins[order[j]] = order[k];
    }
  }
  PetscCall(PetscFree(order));
  PetscCall(PetscFree(vertices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transfer(StenfitMesh cut, bool joins, Vec from, Vec *to)
{
  const PetscScalar *x;
  PetscScalar *y;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(from, &size));
  const size_t width = (size_t)(size / (joins ? cut : cut->whole)->layout->N);
  PetscCall(StenfitMeshCreateVec(joins ? cut->whole : cut, (PetscInt)width, to));
  PetscCall(VecGetArrayRead(from, &x));
  PetscCall(VecGetArrayWrite(*to, &y));
  for (PetscInt v = 0; v < cut->local.owned; v++) {
    const size_t own = (size_t)v * width, original = (size_t)OwnedOriginal(cut, v) * width;
    if (!joins) PetscCall(PetscArraycpy(y + own, x + original, width));
    else if (cut->local.input_number[v] < cut->whole->input.layout->N)
      PetscCall(PetscArraycpy(y + original, x + own, width));
  }
  PetscCall(VecRestoreArrayWrite(*to, &y));
  PetscCall(VecRestoreArrayRead(from, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshJoinVec(StenfitMesh cut, Vec vec, Vec *joined)
{
  return Transfer(cut, true, vec, joined);
}

PetscErrorCode StenfitMeshCutVec(StenfitMesh cut, Vec joined, Vec *vec)
{
  return Transfer(cut, false, joined, vec);
}

PetscErrorCode StenfitMeshJoinMarks(StenfitMesh cut, const bool marked[], bool **joined)
{
  const StenfitGeometry *local = &cut->local, *whole = &cut->whole->local;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(whole->link_start[whole->owned] + 1, joined));
  for (PetscInt v = 0; v < local->owned; v++) {
    const PetscInt original = OwnedOriginal(cut, v);
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
      for (PetscInt k = whole->link_start[original]; marked[l] && k < whole->link_start[original + 1]; k++)
        (*joined)[k] |=
            StenfitMeshGlobal(cut->whole, whole->links[k].vertex) == local->originals[local->links[l].vertex];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
