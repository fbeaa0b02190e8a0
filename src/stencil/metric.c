/* The metric in which a vertex's first ring is round. */
#include "stencil.h"

/* A little over 9, so that round-off does not decide for a lattice stretched 3:1. */
static const PetscReal stretched_ratio = 9.1;

/* Jacobi's method: leaves the eigenvalues on the diagonal and the eigenvectors in the columns of `vectors`. */
static void Diagonalize(PetscInt dim, PetscReal matrix[3][3], PetscReal vectors[3][3])
{
  for (int sweep = 0; sweep < (dim == 2 ? 1 : 6); sweep++)
    for (PetscInt p = 0; p < dim; p++)
      for (PetscInt q = p + 1; q < dim; q++) {
        if (matrix[p][q] == 0) continue;
        const PetscReal cotangent = (matrix[q][q] - matrix[p][p]) / (2 * matrix[p][q]);
        const PetscReal t = copysign(1, cotangent) / (PetscAbsReal(cotangent) + hypot(cotangent, 1));
        const PetscReal c = 1 / PetscSqrtReal(t * t + 1), s = t * c;
        for (int side = 0; side < 3; side++)
          for (PetscInt k = 0; k < dim; k++) {
            PetscReal *a = side == 0 ? &vectors[k][p] : side == 1 ? &matrix[k][p] : &matrix[p][k];
            PetscReal *b = side == 0 ? &vectors[k][q] : side == 1 ? &matrix[k][q] : &matrix[q][k];
            const PetscReal first = *a;
            *a = c * first - s * *b;
            *b = s * first + c * *b;
          }
      }
}

void StenfitMetricAt(StenfitMesh mesh, PetscInt vertex, PetscInt label, StenfitMetric *metric)
{
  const StenfitGeometry *local = &mesh->local;
  const PetscInt dim = mesh->dim;
  PetscReal covariance[3][3] = {{0}}, inverse[3][3], vectors[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  PetscReal least = PETSC_MAX_REAL, most = 0;

  *metric = (StenfitMetric){.map = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, .is_identity = true};
  if (dim == 1 || mesh->searched) return;
  for (PetscInt l = local->link_start[vertex]; l < local->link_start[vertex + 1]; l++) {
    PetscReal offset[3];
    if (label >= 0 && local->links[l].label != label) continue;
    StenfitMeshOffset(mesh, vertex, local->links[l].vertex, offset);
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++) AddScaled(offset[a], offset, covariance[a]);
  }
  /* At a ratio of 9 the mean eigenvalue to the power dim is at least 2.77 determinants. */
  const PetscReal mean = (covariance[0][0] + covariance[1][1] + covariance[2][2]) / (PetscReal)dim;
  if (PetscPowRealInt(mean, dim) < 2.7 * Invert(dim, covariance, inverse)) return;
  Diagonalize(dim, covariance, vectors);
  for (PetscInt k = 0; k < dim; k++) {
    least = PetscMin(least, covariance[k][k]);
    most = PetscMax(most, covariance[k][k]);
  }
  if (most < stretched_ratio * least || !(least > 1e-15 * most)) return;
  *metric = (StenfitMetric){.is_identity = false};
  for (PetscInt k = 0; k < dim; k++)
    for (PetscInt a = 0; a < dim; a++)
      for (PetscInt b = 0; b < dim; b++)
        metric->map[a][b] += vectors[a][k] * vectors[b][k] * PetscSqrtReal(most / covariance[k][k]);
}
