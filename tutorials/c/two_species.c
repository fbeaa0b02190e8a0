static const char help[] =
    "Two species that diffuse and turn into each other in a closed box, built on the bare Laplacian L:\n"
    "    da/dt = D L a - k (a - b),    db/dt = D L b + k (a - b).\n"
    "From a = 1 + cos(pi x) and b = 0, a = (1 + exp(-D pi^2 t) cos(pi x)) (1 + exp(-2kt)) / 2.\n\n";

#include <stenfit.h>

static const PetscReal diffusion = 0.05, rate = 1, end_time = 1;

/* The state holds a and b side by side at each vertex. */
static PetscErrorCode Rates(TS ts, PetscReal t, Vec state, Vec rates, void *laplacians)
{
  const PetscScalar *c;
  PetscScalar *f;
  PetscInt count;

  PetscFunctionBeginUser;
  (void)ts, (void)t;
  PetscCall(MatMult(laplacians, state, rates));
  PetscCall(VecGetLocalSize(state, &count));
  PetscCall(VecGetArrayRead(state, &c));
  PetscCall(VecGetArray(rates, &f));
  for (PetscInt k = 0; k < count; k += 2) {
    f[k] = diffusion * f[k] - rate * (c[k] - c[k + 1]);
    f[k + 1] = diffusion * f[k + 1] + rate * (c[k] - c[k + 1]);
  }
  PetscCall(VecRestoreArray(rates, &f));
  PetscCall(VecRestoreArrayRead(state, &c));
  PetscFunctionReturn(0);
}

static PetscErrorCode Exact(StenfitMesh mesh, PetscReal t, Vec *state)
{
  PetscScalar *c;
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(StenfitMeshCreateCoordinates(mesh, state));
  PetscCall(VecGetLocalSize(*state, &count));
  PetscCall(VecGetArray(*state, &c));
  for (PetscInt k = 0; k < count; k += 2) {
    const PetscReal total = 1 + exp(-diffusion * PETSC_PI * PETSC_PI * t) * cos(PETSC_PI * c[k]);
    c[k] = total * (1 + exp(-2 * rate * t)) / 2;
    c[k + 1] = total - c[k];
  }
  PetscCall(VecRestoreArray(*state, &c));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  StenfitMesh mesh;
  StenfitStencil stencil;
  Mat laplacian, laplacians;
  Vec state, exact;
  PetscReal error;
  TS ts;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh));
  PetscCall(StenfitMeshSetBox(mesh, 2, (PetscInt[]){33, 33}, NULL, NULL, NULL, 0.2));
  PetscCall(StenfitStencilCreate(mesh, &stencil));
  PetscCall(StenfitStencilSetFromOptions(stencil));
  PetscCall(StenfitStencilCreateLaplacian(stencil, &laplacian));
  PetscCall(MatCreateMAIJ(laplacian, 2, &laplacians));

  PetscCall(Exact(mesh, 0, &state));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSRK));
  PetscCall(TSSetRHSFunction(ts, NULL, Rates, laplacians));
  PetscCall(TSSetTimeStep(ts, 1e-3));
  PetscCall(TSSetMaxTime(ts, end_time));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetTolerances(ts, 1e-6, NULL, 1e-6, NULL));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, state));

  PetscCall(Exact(mesh, end_time, &exact));
  PetscCall(VecAXPY(exact, -1, state));
  PetscCall(VecNorm(exact, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "maximum error %.2e\n", error));

  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&state));
  PetscCall(VecDestroy(&exact));
  PetscCall(MatDestroy(&laplacians));
  PetscCall(MatDestroy(&laplacian));
  PetscCall(StenfitStencilDestroy(&stencil));
  PetscCall(StenfitMeshDestroy(&mesh));
  PetscCall(PetscFinalize());
  return 0;
}
