#include "launcher.h"
#include <unistd.h>

enum { WAIT_SECONDS = 5 };

static long ReadVariable(const char name[])
{
  const char *text = getenv(name);

  return text ? strtol(text, NULL, 10) : 0;
}

PetscErrorCode CheckLauncher(Words *warnings)
{
  /* What Open MPI, and MPICH with its relatives, tell the processes that they start. */
  static const struct {
    const char *size, *rank;
  } launchers[] = {{"OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"}, {"PMI_SIZE", "PMI_RANK"}};
  char library[MPI_MAX_LIBRARY_VERSION_STRING];
  int size, length;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(MPI_COMM_WORLD, &size));
  if (size > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Get_library_version(library, &length));
  library[strcspn(library, ",\n")] = 0;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(launchers); k++) {
    const long copies = ReadVariable(launchers[k].size);
    if (copies < 2) continue;
    if (ReadVariable(launchers[k].rank) > 0) {
      (void)sleep(WAIT_SECONDS);
      (void)MPI_Finalize();
      exit(STENFIT_BAD_INPUT);
    }
    StenfitRefuse(
        "this is one of %ld separate copies, started by the launcher of another MPI; use that of %.80s, which PETSc "
        "was built with, or unset %s if separate runs are meant",
        copies, library, launchers[k].size);
  }
  /* srun also serves to start independent runs. */
  if (ReadVariable("SLURM_STEP_NUM_TASKS") > 1)
    PetscCall(
        WordsAdd(warnings, StenfitSpanOf("this run has one rank, but srun started several tasks; if they were meant "
                                         "as one run, give srun the --mpi= that suits PETSc's MPI")));
  PetscFunctionReturn(PETSC_SUCCESS);
}
