/* Periodic meshes. An image and its master become one vertex, and every offset goes to the nearest image. */
#include "mesh/mesh.h"

PetscErrorCode StenfitMeshJoinPeriods(StenfitMesh mesh)
{
  const StenfitInput *input = &mesh->input;
  const StenfitFrame *frame = &input->frame;
  const StenfitElements *cells = &input->cells;
  PetscReal gram[3][3] = {{0}}, inverse[3][3], (*corners)[3], longest = 0;

  PetscFunctionBegin;
  if (!frame->period_count) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt a = 0; a < frame->period_count; a++)
    for (PetscInt b = 0; b < frame->period_count; b++) gram[a][b] = Dot(frame->periods[a], frame->periods[b]);
  (void)Invert(frame->period_count, gram, inverse);
  PetscCall(PetscMemzero(mesh->reciprocal, sizeof(mesh->reciprocal)));
  for (PetscInt a = 0; a < frame->period_count; a++)
    for (PetscInt b = 0; b < frame->period_count; b++) AddScaled(inverse[a][b], frame->periods[b], mesh->reciprocal[a]);

  for (PetscInt k = 0; k < frame->period_count; k++) {
    mesh->phase[k] = PETSC_MAX_REAL;
    for (PetscInt v = 0; v < input->count; v++)
      mesh->phase[k] = PetscMin(mesh->phase[k], Dot(mesh->reciprocal[k], input->x[v]));
  }
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)mesh), frame->period_count, MPIU_REAL, MPI_MIN, mesh->phase));

  /* The nearest image is the right one only if no cell spans half a period. */
  PetscCall(StenfitElementsFetch(cells, input->layout, sizeof(*corners), input->x, &corners));
  for (PetscInt cell = 0; cell < cells->count; cell++)
    for (PetscInt k = 0; k < frame->period_count; k++) {
      PetscReal low = PETSC_MAX_REAL, high = PETSC_MIN_REAL;
      for (PetscInt c = 0; c < cells->width; c++) {
        const PetscReal phase = Dot(mesh->reciprocal[k], corners[cell * cells->width + c]);
        low = PetscMin(low, phase);
        high = PetscMax(high, phase);
      }
      longest = PetscMax(longest, high - low);
    }
  PetscCall(PetscFree(corners));
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)mesh), 1, MPIU_REAL, MPI_MAX, &longest));
  PetscCheck(longest < 0.499, PetscObjectComm((PetscObject)mesh), PETSC_ERR_USER_INPUT,
             "%s has a cell that spans %.2g of a period; a periodic direction needs three or more cells across. "
             "Use a finer mesh or, if its sides are not meant to be joined, -mesh_periodic false",
             frame->source, longest);
  if (frame->periods_are_guessed)
    PetscCall(StenfitStringsNote(&mesh->input.warnings,
                                 "%s links boundaries without giving a map, and they are joined as periodic. Some "
                                 "versions of Gmsh write such links for any extrusion; if no period is meant, use "
                                 "-mesh_periodic false",
                                 frame->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}
