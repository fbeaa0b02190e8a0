static const char help[] = "Does what the stenfit command does, with a source that is written in C.\n"
                           "Try -convergence 2, or -sweep k=1,2,4 -pde_diffusion k -output u_{k}.vtu.\n\n";

#include <stenfit.h>

static PetscErrorCode CreateMesh(MPI_Comm comm, StenfitMesh *mesh, void *context)
{
  (void)context;
  PetscCall(StenfitMeshCreate(comm, mesh));
  PetscCall(StenfitMeshSetBox(*mesh, 2, (PetscInt[]){33, 33}, NULL, NULL, NULL, 0.3));
  return 0;
}

static PetscErrorCode Source(const StenfitPoint *point, PetscScalar values[], void *context)
{
  (void)context;
  values[0] = 5 * sin(2 * point->x[0] + point->x[1]);
  return 0;
}

/* Options add to these terms, or replace them. */
static PetscErrorCode StateProblem(StenfitPDE pde, void *context)
{
  (void)context;
  PetscCall(StenfitPDESetFunction(pde, STENFIT_SOURCE, NULL, STENFIT_VARIES_SPACE, Source, NULL, NULL));
  PetscCall(StenfitPDESetExpression(pde, STENFIT_DIRICHLET, NULL, "sin(2*x + y)"));
  PetscCall(StenfitPDESetExpression(pde, STENFIT_EXACT, NULL, "sin(2*x + y)"));
  return 0;
}

int main(int argc, char **argv)
{
  StenfitStudy study;
  const char *report;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(StenfitStudyCreate(PETSC_COMM_WORLD, &study));
  PetscCall(StenfitStudySetMesh(study, CreateMesh, NULL));
  PetscCall(StenfitStudySetProblem(study, StateProblem, NULL));
  PetscCall(StenfitStudyRun(study));
  PetscCall(StenfitStudyGetResults(study, &report, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s", report));
  PetscCall(StenfitStudyDestroy(&study));
  PetscCall(PetscFinalize());
  return 0;
}
