static const char help[] = "Solves du/dt = Laplacian(u) on our own DMPlex, in our own TS.\n"
                           "The solution is exp(-5t) sin(2x + y). Try -dm_refine 1 -ts_type bdf -ts_monitor.\n\n";

#include <petscdmplex.h>
#include <stenfit.h>

static PetscErrorCode Exact(const StenfitPoint *point, PetscScalar values[], void *context)
{
  (void)context;
  values[0] = exp(-5 * point->t) * sin(2 * point->x[0] + point->x[1]);
  return 0;
}

int main(int argc, char **argv)
{
  const StenfitTerm terms[] = {STENFIT_INITIAL, STENFIT_DIRICHLET, STENFIT_EXACT};
  PetscReal t, norms[3];
  StenfitMesh mesh;
  StenfitStencil stencil;
  StenfitPDE pde;
  DM dm;
  TS ts;
  Vec u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(
      PetscOptionsInsertString(NULL, "-dm_plex_simplex 0 -dm_plex_box_faces 24,24 -petscpartitioner_type simple"));
  PetscCall(DMCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetType(dm, DMPLEX));
  PetscCall(DMSetFromOptions(dm));

  /* Vectors have the DM's own distribution and vertex order. */
  PetscCall(StenfitMeshCreateFromDM(dm, &mesh));
  PetscCall(StenfitStencilCreate(mesh, &stencil));
  PetscCall(StenfitStencilSetFromOptions(stencil));
  PetscCall(StenfitPDECreate(stencil, &pde));
  for (int k = 0; k < 3; k++)
    PetscCall(
        StenfitPDESetFunction(pde, terms[k], NULL, STENFIT_VARIES_SPACE | STENFIT_VARIES_TIME, Exact, NULL, NULL));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetMaxTime(ts, 0.2));
  PetscCall(StenfitPDESetUpTS(pde, ts));
  PetscCall(TSSolve(ts, NULL));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(TSGetSolution(ts, &u));
  PetscCall(StenfitPDEComputeError(pde, t, u, norms));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "t = %g: maximum error %.2e\n", t, norms[2]));

  PetscCall(TSDestroy(&ts));
  PetscCall(StenfitPDEDestroy(&pde));
  PetscCall(StenfitStencilDestroy(&stencil));
  PetscCall(StenfitMeshDestroy(&mesh));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
