/* Cells that are both flat and skewed.

   The stiffness of round cells, times their edges squared, is dim times their volume. Where it is far more, the rows of
   degree 1 lock. Those of degree 2 are off by about that excess times (spacing / the mesh's size)^4. */
#include "space.h"

static const PetscReal notable_excess = 30, notable_error = 3e-3;
enum { SAMPLED = 8 }; /* one input number in so many */

static bool Locks(const StenfitSpace *space, PetscInt vertex, PetscReal size)
{
  PetscReal stiffness = 0, volume = 0, longest = 0, edge[3];
  StenfitCell cell;

  for (PetscInt k = space->place_start[vertex]; k < space->place_start[vertex + 1]; k++) {
    StenfitCellLoad(space, space->places[k] / STENFIT_SIMPLEX_CORNERS, &cell);
    volume += cell.volume;
    for (int a = 1; a <= space->dim; a++)
      for (int b = 0; b < a; b++) {
        Subtract(cell.x[a], cell.x[b], edge);
        stiffness += cell.volume * PetscAbsReal(Dot(cell.gradients[a], cell.gradients[b])) * Dot(edge, edge);
        longest = PetscMax(longest, Length(edge));
      }
  }
  const PetscReal excess = stiffness / (space->dim * volume);
  return excess > notable_excess && excess * PetscPowRealInt(longest / size, 4) > notable_error;
}

PetscErrorCode StenfitSpaceMeasureSkew(const StenfitSpace *space, PetscReal *share)
{
  StenfitMesh mesh = space->mesh;
  PetscReal lower[3], upper[3];

  PetscFunctionBegin;
  PetscCall(StenfitInputBounds(PetscObjectComm((PetscObject)mesh), &mesh->input, lower, upper));
  Subtract(upper, lower, upper);
  *share = 0;
  for (PetscInt v = 0; v < mesh->local.owned; v++)
    if (mesh->local.input_number[v] % SAMPLED == 0 && Locks(space, v, Length(upper)))
      *share += SAMPLED / (PetscReal)mesh->layout->N;
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)mesh), 1, MPIU_REAL, MPI_SUM, share));
  PetscFunctionReturn(PETSC_SUCCESS);
}
