static const char help[] = "An ensemble on split communicators: each pair of ranks solves its share of four cases.\n"
                           "A fin with -Laplacian(u) + m^2 u = 0 is held at 1 at x = 0; its tip is at 1 / cosh(m).\n\n";

#include <stenfit.h>

enum { CASES = 4 };

int main(int argc, char **argv)
{
  PetscReal tips[CASES] = {0};
  PetscMPIInt rank, size;
  StenfitMesh mesh;
  StenfitStencil stencil;
  StenfitPDE pde;
  MPI_Comm pair;
  Vec u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank / 2, rank, &pair));

  PetscCall(StenfitMeshCreate(pair, &mesh));
  PetscCall(StenfitMeshSetBox(mesh, 2, (PetscInt[]){41, 9}, NULL, (PetscReal[]){1, 0.2}, NULL, 0.3));
  PetscCall(StenfitStencilCreate(mesh, &stencil));
  PetscCall(StenfitPDECreate(stencil, &pde));
  PetscCall(StenfitPDESetConstant(pde, STENFIT_DIRICHLET, "xmin", (PetscScalar[]){1}));
  PetscCall(StenfitMeshCreateVec(mesh, 1, &u));

  /* The mesh is partitioned and fitted once; each case only assembles and solves. */
  for (int k = rank / 2; k < CASES; k += (size + 1) / 2) {
    PetscCall(StenfitPDESetConstant(pde, STENFIT_REACTION, NULL, (PetscScalar[]){(k + 1) * (k + 1)}));
    PetscCall(StenfitPDESolve(pde, u));
    PetscCall(VecMin(u, NULL, &tips[k]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, tips, CASES, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  for (int k = 0; k < CASES; k++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "m = %d: tip %.5f, error %.2e\n", k + 1, tips[k],
                          fabs(tips[k] - 1 / cosh(k + 1))));

  PetscCall(VecDestroy(&u));
  PetscCall(StenfitPDEDestroy(&pde));
  PetscCall(StenfitStencilDestroy(&stencil));
  PetscCall(StenfitMeshDestroy(&mesh));
  PetscCallMPI(MPI_Comm_free(&pair));
  PetscCall(PetscFinalize());
  return 0;
}
