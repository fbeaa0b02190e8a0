static const char help[] = "Heats a bar by a current, with a conductivity of 1 / (1 + T) and 4 volts across it.\n"
                           "The hottest point is at sqrt(5) - 1. Try -snes_monitor -fieldsplit_V_pc_type gamg.\n\n";

#include <stenfit.h>

enum { T, V, FIELD_COUNT };

static PetscErrorCode Conductivity(const StenfitPoint *point, PetscScalar values[], void *context)
{
  (void)context;
  values[0] = 1 / (1 + point->fields[T][0]);
  return 0;
}

static PetscErrorCode Heat(const StenfitPoint *point, PetscScalar values[], void *context)
{
  (void)context;
  values[0] = (PetscSqr(point->fields[V][1]) + PetscSqr(point->fields[V][2])) / (1 + point->u);
  return 0;
}

int main(int argc, char **argv)
{
  StenfitMesh mesh;
  StenfitStencil stencil;
  StenfitCoupling coupling;
  StenfitPDE pdes[FIELD_COUNT];
  PetscReal hottest;
  Vec state;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh));
  PetscCall(StenfitMeshSetBox(mesh, 2, (PetscInt[]){41, 21}, NULL, NULL, NULL, 0.3));
  PetscCall(StenfitStencilCreate(mesh, &stencil));
  PetscCall(StenfitCouplingCreate(stencil, FIELD_COUNT, (const char *[]){"T", "V"}, &coupling));
  for (int field = T; field <= V; field++) {
    PetscCall(StenfitCouplingGetPDE(coupling, field, &pdes[field]));
    PetscCall(StenfitPDESetConstant(pdes[field], STENFIT_DIRICHLET, "xmin", &(PetscScalar){0}));
    PetscCall(StenfitPDESetConstant(pdes[field], STENFIT_DIRICHLET, "xmax", &(PetscScalar){field == V ? 4 : 0}));
  }
  PetscCall(StenfitPDESetFunction(pdes[V], STENFIT_DIFFUSION, NULL, STENFIT_VARIES_FIELDS, Conductivity, NULL, NULL));
  PetscCall(StenfitPDESetFunction(pdes[T], STENFIT_SOURCE, NULL, STENFIT_VARIES_SOLUTION | STENFIT_VARIES_GRADIENTS,
                                  Heat, NULL, NULL));

  PetscCall(StenfitMeshCreateVec(mesh, FIELD_COUNT, &state));
  PetscCall(StenfitCouplingSolve(coupling, state));
  PetscCall(VecStrideMax(state, T, NULL, &hottest));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "T reaches %.4f: error %.2e\n", hottest, fabs(hottest - (sqrt(5) - 1))));

  PetscCall(VecDestroy(&state));
  PetscCall(StenfitCouplingDestroy(&coupling));
  PetscCall(StenfitStencilDestroy(&stencil));
  PetscCall(StenfitMeshDestroy(&mesh));
  PetscCall(PetscFinalize());
  return 0;
}
