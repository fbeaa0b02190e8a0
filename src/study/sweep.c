/* -sweep: all cases from one mesh and stencil. Group g of G takes the cases g, g + G, g + 2G and so on. */
#include "files.h"
#include "journal.h"
#include "report.h"
#include "summary.h"
#include "table.h"

typedef struct {
  StenfitStudy study;
  PetscMPIInt group, groups;
  MPI_Comm comm, meeting; /* both span the group */
  MPI_Comm leaders;       /* the first rank of each group */
  StenfitJournal journal;
  bool has_begun;    /* some case has a result, so the journal and the shared files are this sweep's */
  bool must_recover; /* the latest case failed */
  cJSON **summaries; /* on a leader, for each case of its group */
  PetscInt count;    /* of those cases */
  int bad_inputs;    /* how many of them failed on their input */
} Sweep;

static PetscErrorCode SplitRanks(Sweep *sweep)
{
  StenfitStudy study = sweep->study;
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(StenfitStudyComm(study), &rank));
  PetscCallMPI(MPI_Comm_size(StenfitStudyComm(study), &size));
  StenfitRequire(study->settings.groups <= size,
                 "-sweep_groups %" PetscInt_FMT " needs as many ranks, and there are %d", study->settings.groups, size);
  sweep->groups = (PetscMPIInt)PetscClipInterval(study->settings.groups, 1, study->parameters.case_count);
  sweep->group = (PetscMPIInt)((long long)rank * sweep->groups / size);
  sweep->count = (study->parameters.case_count - sweep->group + sweep->groups - 1) / sweep->groups;
  PetscCallMPI(MPI_Comm_split(StenfitStudyComm(study), sweep->group, rank, &sweep->comm));
  PetscCallMPI(MPI_Comm_dup(sweep->comm, &sweep->meeting));
  PetscCallMPI(
      MPI_Comm_split(StenfitStudyComm(study), StenfitIsRoot(sweep->comm) ? 0 : MPI_UNDEFINED, rank, &sweep->leaders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt CaseIndex(const Sweep *sweep, PetscInt k)
{
  return sweep->group + k * sweep->groups;
}

/* Takes over the cases that an earlier run has finished. */
static PetscErrorCode Recall(Sweep *sweep)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; sweep->journal.is_resumed && k < sweep->count; k++)
    PetscCall(StenfitJournalRead(&sweep->journal, CaseIndex(sweep, k), &sweep->summaries[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For all groups. */
static PetscErrorCode BeginWriting(Sweep *sweep)
{
  MPI_Comm comm = StenfitStudyComm(sweep->study);

  PetscFunctionBegin;
  PetscCall(StenfitClaimBeginWriting(comm, &sweep->study->run_claim));
  StenfitCallOnRoot(comm, StenfitJournalBegin(&sweep->journal));
  sweep->has_begun = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A case that its own values or its solver made fail is recorded. Any other failure ends the sweep. */
static PetscErrorCode RecordFailure(Sweep *sweep, const StenfitFault *failure, cJSON **summary)
{
  PetscFunctionBegin;
  if (StenfitFailureKindOf(failure) == STENFIT_OTHER_FAILURE || !StenfitFailureIsCommon(sweep->meeting))
    PetscCall(StenfitFailureRaise(failure));
  sweep->bad_inputs += StenfitFailureKindOf(failure) == STENFIT_BAD_INPUT;
  cJSON_Delete(*summary);
  *summary = cJSON_CreateObject();
  StenfitSummaryAddParameters(&sweep->study->parameters, *summary);
  cJSON_AddStringToObject(*summary, "failure", failure->text);
  sweep->must_recover = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Sweep *sweep, cJSON **summary)
{
  StenfitStudy study = sweep->study;

  PetscFunctionBegin;
  study->case_claim.stage = STENFIT_SOLVING;
  if (sweep->must_recover) PetscCall(StenfitModelRecover(study->models));
  sweep->must_recover = false;
  if (study->settings.accuracy > 0) PetscCall(StenfitSolveToAccuracy(study, summary, NULL));
  else PetscCall(StenfitModelSolve(study->models, summary));
  if (StenfitFileIsPerCase(study, study->settings.summary))
    StenfitCallOnRoot(sweep->comm, StenfitSummaryWrite(study, *summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveCase(Sweep *sweep, cJSON **summary, bool *is_solved)
{
  StenfitClaim *claim = &sweep->study->case_claim;
  PetscErrorCode code;

  PetscFunctionBegin;
  StenfitTry(&code, StenfitClaimBegin(sweep->study, sweep->comm, true, claim));
  const bool is_claimed = !code;
  if (is_claimed) StenfitTry(&code, Solve(sweep, summary));
  const StenfitFault failure = code ? StenfitFailureOf(code) : (StenfitFault){0};
  if (StenfitIsRoot(sweep->comm))
    PetscCall(StenfitClaimEnd(claim, code ? StenfitOutcomeOf(&failure) : STENFIT_FINISHED, NULL));
  if (code) PetscCall(is_claimed ? RecordFailure(sweep, &failure, summary) : StenfitFailureRaise(&failure));
  claim->stage = STENFIT_UNCLAIMED;
  *is_solved = !code;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until some case is solved, the groups keep in step. */
static PetscErrorCode SolveCases(Sweep *sweep)
{
  StenfitStudy study = sweep->study;
  PetscInt due = 0, done = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sweep->count; k++) due += !sweep->summaries[k];
  for (PetscInt k = 0; k * sweep->groups < study->parameters.case_count; k++) {
    bool is_due = k < sweep->count && !sweep->summaries[k], is_solved = false;
    PetscCallMPI(MPI_Bcast(&is_due, 1, MPI_C_BOOL, 0, sweep->comm));
    if (is_due) {
      StenfitParametersSelect(&study->parameters, CaseIndex(sweep, k));
      StenfitProgressPart(study,
                          StenfitFormat("case %" PetscInt_FMT " of %" PetscInt_FMT, CaseIndex(sweep, k) + 1,
                                        study->parameters.case_count)
                              .text,
                          done++, due);
      PetscCall(SolveCase(sweep, &sweep->summaries[k], &is_solved));
      if (!StenfitIsRoot(sweep->comm)) cJSON_Delete(sweep->summaries[k]), sweep->summaries[k] = NULL;
    }
    bool has_result = is_solved;
    if (!sweep->has_begun) PetscCall(StenfitAnyRank(StenfitStudyComm(study), &has_result));
    if (!sweep->has_begun && has_result) PetscCall(BeginWriting(sweep));
    if (is_solved)
      StenfitCallOnRoot(sweep->comm, StenfitJournalWrite(&sweep->journal, CaseIndex(sweep, k), sweep->summaries[k]));
    if (is_due) PetscCall(StenfitClockStart(&study->clock));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the leaders: brings all summaries to rank 0, in order. */
static PetscErrorCode Gather(Sweep *sweep, cJSON *cases)
{
  MPI_Status status;
  PetscMPIInt length;
  char *text;

  PetscFunctionBegin;
  for (PetscInt k = 0; sweep->group && k < sweep->count; k++) {
    text = cJSON_PrintUnformatted(sweep->summaries[k]);
    PetscCheck(text, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for the summary");
    PetscCallMPI(MPI_Send(text, (int)strlen(text) + 1, MPI_CHAR, 0, 0, sweep->leaders));
    cJSON_free(text);
  }
  for (PetscInt index = 0; !sweep->group && index < sweep->study->parameters.case_count; index++) {
    const PetscMPIInt group = (PetscMPIInt)(index % sweep->groups);
    if (!group) {
      cJSON_AddItemToArray(cases, sweep->summaries[index / sweep->groups]);
      sweep->summaries[index / sweep->groups] = NULL;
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

/* Fails, for the first case that did, if there is one. */
static PetscErrorCode CheckCases(StenfitStudy study, const cJSON *cases)
{
  const char *cause = NULL;
  const cJSON *summary;
  PetscInt index = 0, failures = 0;

  PetscFunctionBegin;
  cJSON_ArrayForEach(summary, cases)
  {
    if (Member(summary, "failure") && !failures++) {
      cause = Member(summary, "failure")->valuestring;
      StenfitParametersSelect(&study->parameters, index);
    }
    index++;
  }
  PetscCheck(!cause, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED,
             "%" PetscInt_FMT " of %" PetscInt_FMT " cases failed, first %s: %s", failures, index,
             StenfitParametersDescribe(&study->parameters).text, cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The earlier files of a case that was refused must not stand among those of a sweep that has results. */
static PetscErrorCode ClearFailedCases(StenfitStudy study, const cJSON *cases)
{
  const cJSON *summary;
  PetscInt index = 0;

  PetscFunctionBegin;
  cJSON_ArrayForEach(summary, cases)
  {
    PetscErrorCode is_taken;
    index++;
    if (!Member(summary, "failure")) continue;
    StenfitParametersSelect(&study->parameters, index - 1);
    StenfitTry(&is_taken, StenfitClaimBegin(study, PETSC_COMM_SELF, true, &study->case_claim));
    if (!is_taken) study->case_claim.stage = STENFIT_SOLVING;
    PetscCall(StenfitClaimEnd(&study->case_claim, STENFIT_FAILED, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conclude(const Sweep *sweep, const cJSON *cases)
{
  StenfitStudy study = sweep->study;
  StenfitPath path;

  PetscFunctionBegin;
  /* What spoils every case is a mistake in the options. */
  StenfitRequire(sweep->bad_inputs < study->parameters.case_count, "%s",
                 cJSON_GetStringValue(Member(cases->child, "failure")));
  PetscCall(ClearFailedCases(study, cases));
  PetscCall(StenfitClaimBeginWriting(PETSC_COMM_SELF, &study->run_claim));
  if (!StenfitFileIsPerCase(study, study->settings.summary)) PetscCall(StenfitSummaryWrite(study, cases));
  if (study->settings.table) {
    PetscCall(StenfitParametersExpand(&study->parameters, study->settings.table, &path));
    PetscCall(StenfitTableWrite(&study->parameters, cases, path.text));
  }
  study->is_finished = true;
  PetscCall(StenfitTablePrint(study->report.file, &study->parameters, cases));
  PetscCall(CheckCases(study, cases));
  StenfitJournalRemove(&sweep->journal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Sweep *sweep)
{
  StenfitStudy study = sweep->study;

  PetscFunctionBegin;
  PetscCall(StenfitJournalLocate(study, &sweep->journal));
  PetscCall(StenfitStudyReadInputs(study, sweep->comm, 0));
  StenfitCallOnRoot(StenfitStudyComm(study), StenfitJournalInspect(study, &sweep->journal));
  PetscCallMPI(MPI_Bcast(&sweep->journal.is_resumed, 1, MPI_C_BOOL, 0, StenfitStudyComm(study)));
  if (!sweep->group && study->settings.accuracy == 0) PetscCall(StenfitResultsWriteMesh(study->models));
  StenfitCallOnRoot(sweep->comm, Recall(sweep));
  PetscCall(SolveCases(sweep));
  if (!sweep->group) PetscCall(StenfitReportMesh(study->models));
  for (int k = 0; k < 2; k++) PetscCall(StenfitModelDestroy(&study->models[k]));
  study->summary = cJSON_CreateArray();
  if (StenfitIsRoot(sweep->comm)) PetscCall(Gather(sweep, study->summary));
  StenfitCallOnRoot(StenfitStudyComm(study), Conclude(sweep, study->summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunSweep(StenfitStudy study)
{
  Sweep sweep = {.study = study};

  PetscFunctionBegin;
  PetscCall(SplitRanks(&sweep));
  PetscCall(PetscCalloc1(sweep.count, &sweep.summaries));
  const PetscErrorCode error = Run(&sweep);
  for (PetscInt k = 0; k < sweep.count; k++) cJSON_Delete(sweep.summaries[k]);
  PetscCall(PetscFree(sweep.summaries));
  if (StenfitIsRoot(sweep.comm)) PetscCallMPI(MPI_Comm_free(&sweep.leaders));
  PetscCallMPI(MPI_Comm_free(&sweep.meeting));
  PetscCallMPI(MPI_Comm_free(&sweep.comm));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
