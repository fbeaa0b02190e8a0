/* The life cycle of a study, and the choice of its run. */
#include "files.h"
#include "report.h"
#include "spelling.h"
#include "summary.h"
#include "sys/extras.h"
#include "vocabulary.h"

PetscErrorCode StenfitStudyCreate(MPI_Comm comm, StenfitStudy *study)
{
  StenfitStudy created;

  PetscFunctionBegin;
  PetscAssertPointer(study, 2);
  PetscCall(StenfitInitializePackage());
  PetscCall(PetscHeaderCreate(created, STENFIT_STUDY_CLASSID, "StenfitStudy", "A whole run", "Stenfit", comm,
                              StenfitStudyDestroy, NULL));
  created->settings.owner = (PetscObject)created;
  created->progress.part_count = 1;
  *study = created;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudyDestroy(StenfitStudy *study)
{
  StenfitStudy old = *study;

  PetscFunctionBegin;
  if (!old) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(old, STENFIT_STUDY_CLASSID, 1);
  *study = NULL;
  if (--((PetscObject)old)->refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 2; k++) PetscCall(StenfitModelDestroy(&old->models[k]));
  cJSON_Delete(old->summary);
  cJSON_free(old->summary_text);
  PetscCall(PetscFree(old->report_text));
  PetscCall(StenfitStringsReset(&old->inputs));
  PetscCall(StenfitStringsReset(&old->protected_files));
  StenfitBufferDiscard(&old->report);
  PetscCall(StenfitParametersReset(&old->parameters));
  PetscCall(StenfitSettingsReset(&old->settings));
  PetscCall(PetscHeaderDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudySetMesh(StenfitStudy study, StenfitMeshFn *create, void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(study, STENFIT_STUDY_CLASSID, 1);
  study->create_mesh = create;
  study->mesh_context = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudySetProblem(StenfitStudy study, StenfitProblemFn *state, void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(study, STENFIT_STUDY_CLASSID, 1);
  study->state_problem = state;
  study->problem_context = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudySetMonitor(StenfitStudy study, StenfitMonitorFn *monitor, void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(study, STENFIT_STUDY_CLASSID, 1);
  study->monitor = monitor;
  study->monitor_context = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudySetStrict(StenfitStudy study, PetscBool is_strict)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(study, STENFIT_STUDY_CLASSID, 1);
  study->is_strict = is_strict;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudyProtectFile(StenfitStudy study, const char filename[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(study, STENFIT_STUDY_CLASSID, 1);
  PetscCall(StenfitFileAdmit(filename, &study->protected_files, &(StenfitFault){0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudyAddWarning(StenfitStudy study, const char text[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(study, STENFIT_STUDY_CLASSID, 1);
  PetscCall(StenfitStringsAdd(&study->settings.warnings, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudySetGroupOptions(StenfitStudy study, PetscInt count, const char *const names[],
                                           const char *const values[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(study, STENFIT_STUDY_CLASSID, 1);
  PetscCheck(!study->has_options, StenfitStudyComm(study), PETSC_ERR_ORDER, "this study has read its options already");
  PetscCheck(count >= 0, StenfitStudyComm(study), PETSC_ERR_ARG_OUTOFRANGE, "the number of options is negative");
  for (PetscInt k = 0; k < count; k++)
    PetscCheck(StenfitIsGroupOption(names[k]), StenfitStudyComm(study), PETSC_ERR_ARG_WRONG,
               "%s starts with neither -region_ nor -bc_; it belongs in PETSc's database", names[k]);
  PetscCall(StenfitExtrasSet((PetscObject)study, count, names, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudyDiscardResults(StenfitStudy study)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(study, STENFIT_STUDY_CLASSID, 1);
  PetscCall(StenfitClaimEnd(&study->case_claim, STENFIT_FAILED, NULL));
  PetscCall(StenfitClaimEnd(&study->run_claim, study->is_finished ? STENFIT_FINISHED : STENFIT_FAILED, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a call whose failure leaves no results, and is raised once. */
static PetscErrorCode Try(StenfitStudy study, PetscErrorCode (*call)(StenfitStudy study))
{
  PetscErrorCode error;
  locale_t locale;

  PetscFunctionBegin;
  PetscCall(StenfitCatchBegin(&locale));
  StenfitTry(&error, call(study));
  StenfitFault failure = error ? StenfitFailureOf(error) : (StenfitFault){0};
  StenfitPhrase note = {""};
  if (StenfitIsRoot(StenfitStudyComm(study)))
    PetscCall(
        StenfitClaimEnd(&study->run_claim, study->is_finished ? STENFIT_FINISHED : StenfitOutcomeOf(&failure), &note));
  if (error) {
    StenfitSettingsBlame(&study->settings, &failure);
    PetscCall(PetscStrlcat(failure.text, note.text, sizeof(failure.text)));
    (void)StenfitFailureRaise(&failure);
  }
  PetscCall(StenfitCatchEnd(StenfitStudyComm(study), locale, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnswerHelp(StenfitStudy study)
{
  PetscBool has_help;
  bool has_mesh;

  PetscFunctionBegin;
  for (const StenfitOptionSection *section = StenfitOptionSections; section->title; section++)
    PetscCall(StenfitOptionsHelp((PetscObject)study, section->title, section->rows));
  PetscCall(PetscOptionsHasHelp(((PetscObject)study)->options, &has_help));
  PetscCall(StenfitSettingsIsGiven(&study->settings, "-mesh,-mesh_box", &has_mesh));
  study->is_help_only = has_help && !has_mesh && !study->create_mesh;
  if (study->is_help_only) PetscCall(StenfitModelListOptions(study));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All that can be refused before the mesh is read. */
static PetscErrorCode ReadOptions(StenfitStudy study)
{
  StenfitSettings *settings = &study->settings;
  bool has_end;

  PetscFunctionBegin;
  PetscCall(StenfitSettingsReadNames(settings));
  PetscCall(AnswerHelp(study));
  if (study->is_help_only) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitParametersRead(&study->parameters, settings->param, settings->sweep));
  if (study->is_strict) PetscCall(StenfitCheckSpelling(settings));
  PetscCall(StenfitSettingsIsGiven(settings, "-ts_max_time,-ts_max_steps", &has_end));
  settings->is_transient |= study->state_problem && has_end;
  PetscCall(StenfitSettingsRead(settings));
  PetscCall(StenfitSettingsCheck(settings, study->create_mesh || study->kept));
  /* The checkpoint is read only as the solve begins. */
  if (settings->restart) PetscCall(StenfitParametersExpand(&study->parameters, settings->restart, &study->restart));
  if (settings->restart) PetscCall(StenfitFileAdmit(study->restart.text, &study->inputs, &(StenfitFault){0}));
  StenfitCallOnRoot(StenfitStudyComm(study), StenfitFilesCheck(study));
  study->is_ready = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudySetFromOptions(StenfitStudy study)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(study, STENFIT_STUDY_CLASSID, 1);
  PetscCheck(!study->has_options, StenfitStudyComm(study), PETSC_ERR_ORDER,
             "a study reads its options once; create another");
  study->has_options = true;
  PetscCall(Try(study, ReadOptions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunOnce(StenfitStudy study)
{
  StenfitModel *model = &study->models[0];

  PetscFunctionBegin;
  PetscCall(StenfitStudyReadInputs(study, StenfitStudyComm(study), 0));
  if (study->settings.accuracy > 0) PetscCall(StenfitSolveToAccuracy(study, &study->summary, &model));
  else {
    PetscCall(StenfitResultsWriteMesh(model));
    PetscCall(StenfitModelSolve(model, &study->summary));
  }
  StenfitCallOnRoot(model->comm, StenfitSummaryWrite(study, study->summary));
  study->is_finished = true;
  PetscCall(StenfitReport(model, study->summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(StenfitStudy study)
{
  PetscFunctionBegin;
  PetscCall(StenfitClockStart(&study->clock));
  PetscCall(StenfitBufferOpen(&study->report, "the report"));
  PetscCall(StenfitClaimBegin(study, StenfitStudyComm(study), false, &study->run_claim));
  if (study->settings.sweep) PetscCall(StenfitRunSweep(study));
  else if (study->settings.refinements) PetscCall(StenfitRunConvergence(study));
  else PetscCall(RunOnce(study));
  study->is_finished = true;
  for (int k = 0; k < 2; k++) PetscCall(StenfitModelDestroy(&study->models[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudyRun(StenfitStudy study)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(study, STENFIT_STUDY_CLASSID, 1);
  if (!study->has_options) PetscCall(StenfitStudySetFromOptions(study));
  if (study->is_help_only) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(study->is_ready, StenfitStudyComm(study), PETSC_ERR_ORDER,
             "this study has run already, or its options were refused; create another");
  study->is_ready = false;
  PetscCall(Try(study, Run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudyGetResults(StenfitStudy study, const char *report[], const char *summary[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(study, STENFIT_STUDY_CLASSID, 1);
  const bool is_root = StenfitIsRoot(StenfitStudyComm(study));
  if (report && is_root && study->report.file && !fflush(study->report.file)) {
    const size_t size = 4 * study->report.size + 1;
    PetscCall(StenfitResize(size, 1, &study->report_text));
    *report = StenfitEscape(study->report.bytes, size, study->report_text);
  } else if (report) *report = "";
  if (summary && is_root && study->is_finished && !study->summary_text)
    study->summary_text = cJSON_Print(study->summary);
  if (summary) *summary = study->summary_text ? study->summary_text : "";
  PetscFunctionReturn(PETSC_SUCCESS);
}
