static const char help[] = "The gradient of scattered data.\n"
                           "Each rank samples u = sin(2x + y) at random points of its own strip of the unit square.\n"
                           "Try -stencil_degree 6.\n\n";

#include <stenfit.h>

enum { COUNT = 2000 };

int main(int argc, char **argv)
{
  static PetscReal points[COUNT][2];
  static PetscScalar values[COUNT], slopes[COUNT][2];
  PetscReal error = 0;
  PetscMPIInt rank, size;
  PetscRandom random;
  StenfitMesh mesh;
  StenfitStencil stencil;
  Mat gradient;
  Vec u, grad_u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &random));
  for (int k = 0; k < COUNT; k++) {
    for (int axis = 0; axis < 2; axis++) PetscCall(PetscRandomGetValueReal(random, &points[k][axis]));
    points[k][0] = (rank + points[k][0]) / size;
    values[k] = sin(2 * points[k][0] + points[k][1]);
  }

  /* The points stay where they are, so the operator multiplies our own arrays. */
  PetscCall(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh));
  PetscCall(StenfitMeshSetPoints(mesh, 2, COUNT, points[0], NULL));
  PetscCall(StenfitStencilCreate(mesh, &stencil));
  PetscCall(StenfitStencilSetDegree(stencil, 4));
  PetscCall(StenfitStencilSetFromOptions(stencil));
  PetscCall(StenfitStencilCreateGradient(stencil, &gradient));

  PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, COUNT, PETSC_DECIDE, values, &u));
  PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, 2, 2 * COUNT, PETSC_DECIDE, slopes[0], &grad_u));
  PetscCall(MatMult(gradient, u, grad_u));
  for (int k = 0; k < COUNT; k++) {
    const PetscReal exact = cos(2 * points[k][0] + points[k][1]);
    error = PetscMax(error, hypot(slopes[k][0] - 2 * exact, slopes[k][1] - exact));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "maximum error %.2e\n", error));

  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&grad_u));
  PetscCall(MatDestroy(&gradient));
  PetscCall(StenfitStencilDestroy(&stencil));
  PetscCall(StenfitMeshDestroy(&mesh));
  PetscCall(PetscRandomDestroy(&random));
  PetscCall(PetscFinalize());
  return 0;
}
