/* The stenfit command: start-up, the choice of run, and the end. */
#include "files.h"
#include "help.h"
#include "launcher.h"
#include "memory.h"
#include "progress.h"
#include "report.h"
#include "spelling.h"
#include "summary.h"
#include <signal.h>

PetscErrorCode RunOnce(Run *run)
{
  Problem problem;
  cJSON *summary;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(run, PETSC_COMM_WORLD, 0, &problem));
  PetscCall(ResultsWriteMesh(&problem));
  PetscCall(ProblemSolve(&problem, &summary));
  CallOnRoot(PETSC_COMM_WORLD, SummaryWrite(run, summary));
  run->is_finished = true;
  PetscCall(Report(&problem, summary));
  cJSON_Delete(summary);
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes all that could pass for this run's results. */
static void DiscardResults(Run *run)
{
  FilesDiscardShared(run);
  /* A sweep that has begun or is resumed looks after each case's files itself. */
  if (run->is_sweeping || run->settings.resume) return;
  for (PetscInt index = run->has_parameters ? run->parameters.case_count - 1 : 0; index >= 0; index--) {
    if (run->has_parameters) ParametersSelect(&run->parameters, index);
    FilesDiscardCase(run);
  }
}

/* All that can be refused before the mesh is read. */
static PetscErrorCode Prepare(Run *run, const Arguments *arguments)
{
  Settings *settings = &run->settings;

  PetscFunctionBeginUser;
  PetscCall(CheckLauncher(&settings->warnings));
  PetscCall(SettingsReadFiles(settings, arguments));
  run->is_resumable = settings->restart != NULL;
  const PetscErrorCode code = ParametersRead(&run->parameters, settings->param, settings->sweep);
  run->has_parameters = !code;
  if (arguments->fault.code) PetscCall(FailureRaise(&arguments->fault));
  PetscCall(code);
  PetscCall(CheckSpelling());
  PetscCall(SettingsRead(settings));
  PetscCall(SettingsCheck(settings));
  CallOnRoot(PETSC_COMM_WORLD, FilesCheck(run));
  if (IsRoot(PETSC_COMM_WORLD)) DiscardResults(run);
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Execute(Run *run, const Arguments *arguments)
{
  PetscFunctionBeginUser;
  if (arguments->help) {
    PetscBool has_file, has_box;
    PetscCall(PrintHelp());
    PetscCall(PetscOptionsHasName(NULL, NULL, "-mesh", &has_file));
    PetscCall(PetscOptionsHasName(NULL, NULL, "-mesh_box", &has_box));
    if (!has_file && !has_box) PetscFunctionReturn(ProblemListOptions());
  }
  PetscCall(ClockInitialize());
  PetscCall(ClockStart(&run->clock));
  PetscCall(Prepare(run, arguments));
  if (run->settings.checkpoint) CatchStopSignals();
  ProgressStart(run->settings.progress, !run->settings.is_monitored);
  if (run->settings.sweep) PetscCall(RunSweep(run));
  else if (run->settings.refinements) PetscCall(RunConvergence(run));
  else PetscCall(RunOnce(run));
  run->is_finished = true;
  PetscCall(ParametersReset(&run->parameters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartPetsc(Arguments *arguments)
{
  /* PETSc keeps these addresses. */
  static int count;
  static char **words;

  count = (int)arguments->words.count;
  words = arguments->words.items;
  const PetscErrorCode code = PetscInitialize(&count, &words, NULL, NULL);
  Require(!code, "PETSc cannot start (%s); check its options, PETSC_OPTIONS and .petscrc", FailureOf(code).text);
  const PetscErrorCode yaml = ArgumentsInsertYaml(arguments);
  if (yaml && !arguments->fault.code) arguments->fault = FailureOf(yaml);
  /* PETSc would answer these with a crash report. A write past a size limit must fail like any other. */
  (void)signal(SIGTERM, SIG_DFL);
  (void)signal(SIGPIPE, SIG_DFL);
  (void)signal(SIGXFSZ, SIG_IGN);
  return PETSC_SUCCESS;
}

static PetscErrorCode Main(int argc, char **argv, Run *run, Arguments *arguments)
{
  PetscErrorCode code = FailureInstall();

  if (!code) code = ArgumentsRead(argc, argv, arguments);
  if (!code && arguments->version) {
    if (IsRoot(MPI_COMM_WORLD))
      printf("stenfit %s (PETSc %d.%d.%d)\n", StenfitGetVersion(), PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR,
             PETSC_VERSION_SUBMINOR);
    return PETSC_SUCCESS;
  }
  if (!code) code = StartPetsc(arguments);
  if (!code) code = Execute(run, arguments);
  return code ? code : PetscFinalize();
}

/* PETSc's objects are in no known state after an error, so it is not finalised. */
static Status Fail(Run *run, PetscErrorCode code, MPI_Comm meeting)
{
  Failure failure = FailureOf(code);
  const bool is_common = FailureIsCommon(meeting);
  int status = run->is_finished ? STATUS_OTHER : FailureStatus(&failure);

  ProgressClear();
  if (!is_common || IsRoot(MPI_COMM_WORLD)) {
    if (!run->is_finished) DiscardResults(run);
    SettingsBlame(&run->settings, &failure);
    FailurePrint(&failure);
  }
  if (!is_common) (void)MPI_Abort(MPI_COMM_WORLD, status);
  (void)MPI_Bcast(&status, 1, MPI_INT, 0, meeting);
  return (Status)status;
}

int main(int argc, char **argv)
{
  static Run run;
  static Arguments arguments;
  MPI_Comm meeting;

  if (MPI_Init(&argc, &argv) || MPI_Comm_dup(MPI_COMM_WORLD, &meeting)) return STATUS_OTHER;
  TuneAllocator();
  const PetscErrorCode code = Main(argc, argv, &run, &arguments);
  const Status status = code ? Fail(&run, code, meeting) : run.status;
  (void)SettingsReset(&run.settings);
  (void)ArgumentsReset(&arguments);
  (void)MPI_Comm_free(&meeting);
  (void)MPI_Finalize();
  return (int)status;
}
