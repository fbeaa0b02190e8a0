/* -sweep: all cases on one mesh and stencil. Group g of G takes the cases g, g + G, g + 2G and so on. */
#include "files.h"
#include "journal.h"
#include "progress.h"
#include "report.h"
#include "summary.h"
#include "table.h"

typedef struct {
  Run *run;
  PetscMPIInt group, groups;
  MPI_Comm comm, meeting; /* both span the group */
  MPI_Comm leaders;       /* the first rank of each group */
  Journal journal;
  Problem problem;
  bool must_recover; /* the latest case failed */
  cJSON **summaries; /* on a leader, for each case of its group */
  PetscInt count;    /* of those cases */
  int bad_inputs;    /* how many of them failed on their input */
} Sweep;

static PetscErrorCode SplitRanks(Sweep *sweep)
{
  const Run *run = sweep->run;
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  Require(run->settings.groups <= size, "-sweep_groups %" PetscInt_FMT " needs as many ranks, and there are %d",
          run->settings.groups, size);
  sweep->groups = (PetscMPIInt)PetscClipInterval(run->settings.groups, 1, run->parameters.case_count);
  sweep->group = (PetscMPIInt)((long long)rank * sweep->groups / size);
  sweep->count = (run->parameters.case_count - sweep->group + sweep->groups - 1) / sweep->groups;
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, sweep->group, rank, &sweep->comm));
  PetscCallMPI(MPI_Comm_dup(sweep->comm, &sweep->meeting));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, IsRoot(sweep->comm) ? 0 : MPI_UNDEFINED, rank, &sweep->leaders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt CaseIndex(const Sweep *sweep, PetscInt k)
{
  return sweep->group + k * sweep->groups;
}

/* Takes over the cases that an earlier run has finished, and removes what it left of the others. */
static PetscErrorCode Recall(Sweep *sweep)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; sweep->run->settings.resume && k < sweep->count; k++) {
    PetscCall(JournalRead(&sweep->journal, CaseIndex(sweep, k), &sweep->summaries[k]));
    ParametersSelect(&sweep->run->parameters, CaseIndex(sweep, k));
    if (!sweep->summaries[k]) FilesDiscardCase(sweep->run);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(const Sweep *sweep, PetscInt k)
{
  PetscFunctionBeginUser;
  if (FileIsPerCase(sweep->run, sweep->run->settings.summary)) PetscCall(SummaryWrite(sweep->run, sweep->summaries[k]));
  PetscCall(JournalWrite(&sweep->journal, CaseIndex(sweep, k), sweep->summaries[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A case that its own values or its solver made fail is recorded. Any other failure ends the sweep. */
static PetscErrorCode RecordFailure(Sweep *sweep, const Failure *failure, cJSON **summary)
{
  PetscFunctionBeginUser;
  if (IsRoot(sweep->comm)) FilesDiscardCase(sweep->run);
  if (FailureStatus(failure) == STATUS_OTHER || !FailureIsCommon(sweep->meeting)) PetscCall(FailureRaise(failure));
  sweep->bad_inputs += FailureStatus(failure) == STATUS_BAD_INPUT;
  cJSON_Delete(*summary);
  *summary = cJSON_CreateObject();
  SummaryAddParameters(&sweep->run->parameters, *summary);
  cJSON_AddStringToObject(*summary, "failure", failure->text);
  sweep->must_recover = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveCase(Sweep *sweep, cJSON **summary)
{
  PetscFunctionBeginUser;
  if (sweep->must_recover) PetscCall(ProblemRecover(&sweep->problem));
  sweep->must_recover = false;
  PetscCall(ProblemSolve(&sweep->problem, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveCases(Sweep *sweep)
{
  Run *run = sweep->run;
  PetscInt due = 0, done = 0;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < sweep->count; k++) due += !sweep->summaries[k];
  for (PetscInt k = 0; k < sweep->count; k++) {
    int is_finished = sweep->summaries[k] != NULL;
    PetscCallMPI(MPI_Bcast(&is_finished, 1, MPI_INT, 0, sweep->comm));
    if (is_finished) continue;
    ParametersSelect(&run->parameters, CaseIndex(sweep, k));
    ProgressPart(
        Format("case %" PetscInt_FMT " of %" PetscInt_FMT, CaseIndex(sweep, k) + 1, run->parameters.case_count).text,
        done++, due);
    const PetscErrorCode code = SolveCase(sweep, &sweep->summaries[k]);
    if (code) {
      const Failure failure = FailureOf(code);
      PetscCall(RecordFailure(sweep, &failure, &sweep->summaries[k]));
    } else CallOnRoot(sweep->comm, Keep(sweep, k));
    if (!IsRoot(sweep->comm)) cJSON_Delete(sweep->summaries[k]), sweep->summaries[k] = NULL;
    PetscCall(ClockStart(&run->clock));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the leaders: brings all summaries to rank 0, in order. */
static PetscErrorCode Gather(Sweep *sweep, cJSON *cases)
{
  MPI_Status status;
  PetscMPIInt length;
  char *text;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; sweep->group && k < sweep->count; k++) {
    text = cJSON_PrintUnformatted(sweep->summaries[k]);
    PetscCheck(text, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for the summary");
    PetscCallMPI(MPI_Send(text, (int)strlen(text) + 1, MPI_CHAR, 0, 0, sweep->leaders));
    cJSON_free(text);
    cJSON_Delete(sweep->summaries[k]);
  }
  for (PetscInt index = 0; !sweep->group && index < sweep->run->parameters.case_count; index++) {
    const PetscMPIInt group = (PetscMPIInt)(index % sweep->groups);
    if (!group) {
      cJSON_AddItemToArray(cases, sweep->summaries[index / sweep->groups]);
      continue;
    }
    PetscCallMPI(MPI_Probe(group, 0, sweep->leaders, &status));
    PetscCallMPI(MPI_Get_count(&status, MPI_CHAR, &length));
    PetscCall(PetscMalloc1(length, &text));
    PetscCallMPI(MPI_Recv(text, length, MPI_CHAR, group, 0, sweep->leaders, MPI_STATUS_IGNORE));
    cJSON_AddItemToArray(cases, cJSON_Parse(text));
    PetscCall(PetscFree(text));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sweep->bad_inputs, 1, MPI_INT, MPI_SUM, sweep->leaders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AnnounceFailures(Run *run, const cJSON *cases)
{
  const char *cause = NULL;
  const cJSON *summary;
  PetscInt index = 0, failures = 0;
  Failure message = {0};

  cJSON_ArrayForEach(summary, cases)
  {
    if (Member(summary, "failure") && !failures++) {
      cause = Member(summary, "failure")->valuestring;
      ParametersSelect(&run->parameters, index);
    }
    index++;
  }
  if (!cause) return;
  run->status = STATUS_NOT_SOLVED;
  (void)snprintf(message.text, sizeof(message.text),
                 "%" PetscInt_FMT " of %" PetscInt_FMT " cases failed, first %s: %s", failures, index,
                 ParametersDescribe(&run->parameters).text, cause);
  FailurePrint(&message);
}

static PetscErrorCode Conclude(const Sweep *sweep, const cJSON *cases)
{
  Run *run = sweep->run;
  Path path;

  PetscFunctionBeginUser;
  ProgressClear();
  /* What spoils every case is a mistake in the options. */
  if (sweep->bad_inputs == run->parameters.case_count) {
    JournalRemove(&sweep->journal);
    Refuse("%s", cJSON_GetStringValue(Member(cases->child, "failure")));
  }
  if (!FileIsPerCase(run, run->settings.summary)) PetscCall(SummaryWrite(run, cases));
  if (run->settings.table) {
    PetscCall(ParametersExpand(&run->parameters, run->settings.table, &path));
    PetscCall(TableWrite(&run->parameters, cases, path.text));
  }
  run->is_finished = true;
  PetscCall(TablePrint(&run->parameters, cases));
  AnnounceFailures(run, cases);
  if (run->status == STATUS_SOLVED) JournalRemove(&sweep->journal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSweep(Run *run)
{
  Sweep sweep = {.run = run};
  cJSON *cases = cJSON_CreateArray();

  PetscFunctionBeginUser;
  PetscCall(SplitRanks(&sweep));
  PetscCall(JournalLocate(run, &sweep.journal));
  PetscCall(ProblemCreate(run, sweep.comm, 0, &sweep.problem));
  if (!sweep.group) PetscCall(ResultsWriteMesh(&sweep.problem));
  CallOnRoot(PETSC_COMM_WORLD, JournalBegin(&sweep.journal, run));
  PetscCall(PetscCalloc1(sweep.count, &sweep.summaries));
  CallOnRoot(sweep.comm, Recall(&sweep));
  run->is_sweeping = true;
  PetscCall(SolveCases(&sweep));
  if (!sweep.group) PetscCall(ReportMesh(&sweep.problem));
  PetscCall(ProblemDestroy(&sweep.problem));

  if (IsRoot(sweep.comm)) PetscCall(Gather(&sweep, cases));
  CallOnRoot(PETSC_COMM_WORLD, Conclude(&sweep, cases));
  PetscCallMPI(MPI_Bcast(&run->status, sizeof(run->status), MPI_BYTE, 0, PETSC_COMM_WORLD));
  cJSON_Delete(cases);
  PetscCall(PetscFree(sweep.summaries));
  if (IsRoot(sweep.comm)) PetscCallMPI(MPI_Comm_free(&sweep.leaders));
  PetscCallMPI(MPI_Comm_free(&sweep.meeting));
  PetscCallMPI(MPI_Comm_free(&sweep.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
