static const char help[] = "Solves -Laplacian(u) = 5 sin(2x + y) on an irregular mesh, in our own KSP.\n"
                           "Try -stencil_degree 4 -mesh_box 65,65 -ksp_monitor.\n\n";

#include <stenfit.h>

/* The solution times the factor in `context`. */
static PetscErrorCode Wave(const StenfitPoint *point, PetscScalar values[], void *context)
{
  values[0] = *(PetscReal *)context * sin(2 * point->x[0] + point->x[1]);
  return 0;
}

int main(int argc, char **argv)
{
  PetscReal one = 1, five = 5, norms[3];
  StenfitMesh mesh;
  StenfitStencil stencil;
  StenfitPDE pde;
  Vec u, rhs;
  KSP ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh));
  PetscCall(StenfitMeshSetBox(mesh, 2, (PetscInt[]){33, 33}, NULL, NULL, NULL, 0.3));
  PetscCall(StenfitMeshSetFromOptions(mesh));
  PetscCall(StenfitStencilCreate(mesh, &stencil));
  PetscCall(StenfitStencilSetFromOptions(stencil));

  PetscCall(StenfitPDECreate(stencil, &pde));
  PetscCall(StenfitPDESetFunction(pde, STENFIT_SOURCE, NULL, STENFIT_VARIES_SPACE, Wave, &five, NULL));
  PetscCall(StenfitPDESetFunction(pde, STENFIT_DIRICHLET, NULL, STENFIT_VARIES_SPACE, Wave, &one, NULL));
  PetscCall(StenfitPDESetFunction(pde, STENFIT_EXACT, NULL, STENFIT_VARIES_SPACE, Wave, &one, NULL));

  PetscCall(StenfitMeshCreateVec(mesh, 1, &u));
  PetscCall(VecDuplicate(u, &rhs));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(StenfitPDESetUpKSP(pde, ksp, rhs));
  PetscCall(KSPSolve(ksp, rhs, u));
  PetscCall(StenfitPDEComputeError(pde, 0, u, norms));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "maximum error %.2e\n", norms[2]));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&rhs));
  PetscCall(StenfitPDEDestroy(&pde));
  PetscCall(StenfitStencilDestroy(&stencil));
  PetscCall(StenfitMeshDestroy(&mesh));
  PetscCall(PetscFinalize());
  return 0;
}
