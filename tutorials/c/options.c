static const char help[] = "Solves the steady problem that an options file of the stenfit command states.\n"
                           "Try -options_file tutorials/nafems_t4/nafems_t4.opts, beside its mesh.\n\n";

#include <stenfit.h>

int main(int argc, char **argv)
{
  char filename[PETSC_MAX_PATH_LEN];
  const char *const *boundaries;
  PetscReal *inflow, imbalance;
  PetscBool has_file;
  StenfitMesh mesh;
  StenfitStencil stencil;
  StenfitPDE pde;
  PetscInt count;
  Vec u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mesh", filename, sizeof(filename), &has_file));
  PetscCall(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh));
  if (has_file) PetscCall(StenfitMeshLoad(mesh, filename));
  PetscCall(StenfitMeshSetFromOptions(mesh));
  PetscCall(StenfitStencilCreate(mesh, &stencil));
  PetscCall(StenfitStencilSetFromOptions(stencil));
  PetscCall(StenfitPDECreate(stencil, &pde));
  PetscCall(StenfitPDESetFromOptions(pde));
  PetscCall(StenfitPDESetTermsFromOptions(pde));

  PetscCall(StenfitMeshCreateVec(mesh, 1, &u));
  PetscCall(StenfitPDESolve(pde, u));
  PetscCall(StenfitMeshGetBoundaries(mesh, &count, &boundaries));
  PetscCall(PetscMalloc1(count, &inflow));
  PetscCall(StenfitPDEComputeBalance(pde, 0, u, inflow, &imbalance));
  for (PetscInt k = 0; k < count; k++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s takes in %.6g\n", boundaries[k], inflow[k]));

  PetscCall(PetscFree(inflow));
  PetscCall(VecDestroy(&u));
  PetscCall(StenfitPDEDestroy(&pde));
  PetscCall(StenfitStencilDestroy(&stencil));
  PetscCall(StenfitMeshDestroy(&mesh));
  PetscCall(PetscFinalize());
  return 0;
}
