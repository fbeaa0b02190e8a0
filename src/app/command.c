#include "command.h"
#include "database.h"
#include "launcher.h"
#include "progress.h"
#include <errno.h>
#include <signal.h>

static const char help[] =
    "stenfit solves\n"
    "\n"
    "    capacity du/dt - div(diffusion grad u) + div(velocity u) + reaction u = source\n"
    "\n"
    "with least-squares stencils on a mesh or a point cloud. For example:\n"
    "\n"
    "    stenfit -mesh_box 33,33 -pde_source 1 -bc_all_dirichlet 0 -probe 0.5,0.5 -output u.vtu\n"
    "    mpirun -n 4 stenfit -mesh plate.msh -pde_diffusion 52 -bc_base_dirichlet 100 \\\n"
    "      -bc_cooled_robin 750 -bc_cooled_ambient 0 -probe 0.6,0.2 -output plate.vtu\n"
    "\n"
    "Add -accuracy 1e-3 to have the mesh refined until the results are that accurate.\n"
    "With -fields T,V there is one such equation for each, and options such as -T_pde_source \"V_x^2\".\n"
    "Values are expressions in x y z t u pi, the parameters and, on a boundary, the normal nx ny nz.\n"
    "Exit status: 0 solved, 2 bad input, 3 the solver failed, 1 anything else.\n"
    "With -checkpoint, SIGTERM and SIGUSR1 stop a run after the step in hand.\n"
    "PETSc's options work as usual (-ksp_, -pc_, -snes_, -ts_, -log_view); add -help to a run to list them.\n"
    "\n"
    "Command options:\n"
    "  -options_file FILE             more options; also -options_file_yaml\n"
    "  -version\n";

static volatile sig_atomic_t is_signalled;

static void NoteSignal(int number)
{
  (void)number;
  is_signalled = 1;
}

static void CatchStopSignals(void)
{
  struct sigaction action = {.sa_handler = NoteSignal, .sa_flags = SA_RESTART};

  (void)sigaction(SIGTERM, &action, NULL);
  (void)sigaction(SIGUSR1, &action, NULL);
}

static PetscErrorCode Monitor(const StenfitProgress *progress, PetscBool *stop, void *context)
{
  /* A direct solver may have called METIS, which spoils the handlers. */
  if (((Command *)context)->catches_signals) CatchStopSignals();
  ProgressShow(progress);
  *stop = is_signalled ? PETSC_TRUE : PETSC_FALSE;
  return PETSC_SUCCESS;
}

static PetscErrorCode StartPetsc(Arguments *arguments)
{
  /* PETSc keeps these addresses. */
  static int count;
  static char **words;
  PetscBool is_logging;

  PetscCall(DatabaseChooseStartup(arguments));
  count = (int)arguments->startup.count;
  words = arguments->startup.items;
  const PetscErrorCode code = PetscInitialize(&count, &words, NULL, NULL);
  StenfitRequire(code != PETSC_ERR_MEM,
                 "PETSc has no room for so many options; move those in PETSC_OPTIONS and .petscrc to an -options_file");
  StenfitRequire(!code, "PETSc cannot start (%s); check its options, PETSC_OPTIONS and .petscrc",
                 StenfitFailureOf(code).text);
  /* PETSc would answer these with a crash report. A write past a size limit must fail like any other. */
  (void)signal(SIGTERM, SIG_DFL);
  (void)signal(SIGPIPE, SIG_DFL);
  (void)signal(SIGXFSZ, SIG_IGN);
  /* The summary takes its seconds from the log. */
  PetscCall(PetscLogIsActive(&is_logging));
  if (!is_logging) PetscCall(PetscLogDefaultBegin());
  return PETSC_SUCCESS;
}

static PetscErrorCode Prepare(Command *command)
{
  Arguments *arguments = &command->arguments;
  char *options;

  PetscFunctionBeginUser;
  if (arguments->help) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s", help));
  if (arguments->help) PetscCall(PetscOptionsSetValue(NULL, "-help", NULL));
  PetscCall(CheckLauncher(&arguments->warnings));
  PetscCall(StenfitStudyCreate(PETSC_COMM_WORLD, &command->study));
  PetscCall(DatabaseComplete(arguments, command->study));
  PetscCall(StenfitStudySetStrict(command->study, PETSC_TRUE));
  PetscCall(StenfitStudySetMonitor(command->study, Monitor, command));
  for (PetscInt k = 0; k < arguments->files.count; k++)
    PetscCall(StenfitStudyProtectFile(command->study, arguments->files.items[k]));
  for (PetscInt k = 0; k < arguments->warnings.count; k++)
    PetscCall(StenfitStudyAddWarning(command->study, arguments->warnings.items[k]));
  PetscCall(StenfitStudySetFromOptions(command->study));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-checkpoint", &command->catches_signals));
  PetscCall(PetscOptionsGetAll(NULL, &options));
  ProgressStart(!strstr(options, "_monitor") && !strstr(options, "_view") && !strstr(options, "_converged_reason"));
  PetscCall(PetscFree(options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that fails may have something to report too. */
static PetscErrorCode PrintReport(StenfitStudy study)
{
  const char *report;

  PetscFunctionBeginUser;
  ProgressClear();
  PetscCall(StenfitStudyGetResults(study, &report, NULL));
  PetscCheck(fputs(report, stdout) >= 0 && !fflush(stdout) && !ferror(stdout), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
             "cannot write the report to standard output: %s", strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Main(int argc, char **argv, Command *command)
{
  PetscErrorCode code = ArgumentsRead(argc, argv, &command->arguments);

  if (!code && command->arguments.version) {
    if (StenfitIsRoot(MPI_COMM_WORLD))
      printf("stenfit %s (PETSc %d.%d.%d)\n", StenfitGetVersion(), PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR,
             PETSC_VERSION_SUBMINOR);
    return PETSC_SUCCESS;
  }
  if (!code) code = StartPetsc(&command->arguments);
  if (!code) code = Prepare(command);
  if (!code) code = StenfitStudyRun(command->study);
  if (code) return code;
  command->has_results = true;
  code = StenfitFailureShare(PETSC_COMM_WORLD, PrintReport(command->study));
  if (!code) code = StenfitStudyDestroy(&command->study);
  return code ? code : PetscFinalize();
}

/* PETSc's objects are in no known state after an error, so it is not finalised. */
static int Fail(const Command *command, PetscErrorCode code, MPI_Comm meeting)
{
  const StenfitFault failure = StenfitFailureOf(code);
  const bool is_common = StenfitFailureIsCommon(meeting);
  int status = (int)(command->has_results ? STENFIT_OTHER_FAILURE : StenfitFailureKindOf(&failure));

  if (!is_common || StenfitIsRoot(MPI_COMM_WORLD)) {
    if (command->study && !command->has_results) {
      (void)StenfitStudyDiscardResults(command->study);
      (void)PrintReport(command->study);
    }
    /* In one write: fprintf() may split a line, and Open MPI 5 can lose the first part when the job fails. */
    char line[sizeof(failure.text) + sizeof("stenfit: \n")];
    (void)snprintf(line, sizeof(line), "stenfit: %s\n", failure.text);
    (void)fputs(line, stderr);
  }
  if (!is_common) (void)MPI_Abort(MPI_COMM_WORLD, status);
  (void)MPI_Bcast(&status, 1, MPI_INT, 0, meeting);
  return status;
}

int CommandRun(int argc, char **argv, Command *command)
{
  MPI_Comm meeting;
  locale_t locale;

  *command = (Command){0};
  if (MPI_Comm_dup(MPI_COMM_WORLD, &meeting) || StenfitCatchBegin(&locale)) return STENFIT_OTHER_FAILURE;
  const PetscErrorCode code = Main(argc, argv, command);
  const int status = code ? Fail(command, code, meeting) : 0;
  (void)ArgumentsReset(&command->arguments);
  (void)MPI_Comm_free(&meeting);
  return status;
}
