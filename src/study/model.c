#include "files.h"
#include "io/read.h"
#include "mesh/refinement/adapt.h"
#include "io/checkpoint.h"
#include "report.h"
#include "solve/coupled/steady.h"
#include "summary.h"
#include "sys/extras.h"

static PetscErrorCode Inherit(const StenfitModel *model, void *object)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectSetOptionsPrefix(object, ((PetscObject)model->study)->prefix));
  PetscCall(StenfitExtrasShare((PetscObject)model->study, object));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStencil(StenfitModel *model)
{
  PetscFunctionBegin;
  PetscCall(StenfitStencilCreate(model->mesh, &model->given_stencil));
  PetscCall(Inherit(model, model->given_stencil));
  PetscCall(StenfitStencilSetFromOptions(model->given_stencil));
  StenfitStencil *kept = model->study->kept;
  if (!kept || (*kept)->mesh != model->mesh) PetscFunctionReturn(PETSC_SUCCESS);
  const bool is_same = StenfitStencilHasSameSettings(*kept, model->given_stencil);
  StenfitStencil used = is_same ? *kept : model->given_stencil;
  PetscCall(StenfitStencilDestroy(is_same ? &model->given_stencil : kept));
  PetscCall(PetscObjectReference((PetscObject)(model->given_stencil = *kept = used)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field without the contact would take the cut for an insulated crack. */
static PetscErrorCode CheckContacts(const StenfitModel *model)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < model->count; f++) PetscCall(StenfitProblemBind(model->pdes[f]));
  for (PetscInt label = 0; label < model->mesh->input.groups.label_count; label++)
    for (PetscInt f = 0; f < model->count; f++) {
      const StenfitField *own = model->pdes[f]->unknown.fields[STENFIT_CONTACT][label];
      StenfitPDE next = model->pdes[(f + 1) % model->count];
      StenfitRequire(
          !own || next->unknown.fields[STENFIT_CONTACT][label],
          "%s cuts the mesh for all fields, and %s has no contact there; give it one, which is large if %s does "
          "not jump and 0 if nothing crosses",
          own->name, StenfitUnknownName(next), StenfitUnknownName(next));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFields(StenfitModel *model)
{
  const StenfitStrings *names = &model->study->settings.fields;
  const char *prefix = ((PetscObject)model->study)->prefix;

  PetscFunctionBegin;
  PetscCall(
      StenfitCouplingCreate(model->given_stencil, names->count, (const char *const *)names->items, &model->coupling));
  PetscCall(Inherit(model, model->coupling));
  for (model->count = 0; model->count < names->count; model->count++) {
    PetscCall(StenfitCouplingGetPDE(model->coupling, model->count, &model->pdes[model->count]));
    PetscCall(PetscObjectPrependOptionsPrefix((PetscObject)model->pdes[model->count], prefix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options come after the host's own statement, and so replace it. */
static PetscErrorCode CreateProblem(StenfitModel *model)
{
  StenfitStudy study = model->study;

  PetscFunctionBegin;
  if (study->settings.fields.count) PetscCall(CreateFields(model));
  else {
    PetscCall(StenfitPDECreate(model->given_stencil, &model->pdes[0]));
    PetscCall(Inherit(model, model->pdes[0]));
    model->count = 1;
  }
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) {
    PetscCall(StenfitProblemUseParameters(model->pde, &study->parameters));
    if (study->state_problem) PetscCall(study->state_problem(model->pde, study->problem_context));
    PetscCall(StenfitPDESetFromOptions(model->pde));
    PetscCall(StenfitPDESetTermsFromOptions(model->pde));
    if (study->amend_problem) PetscCall(study->amend_problem(model->pde, study->problem_context));
  }
  PetscCall(StenfitModelChooseScheme(model));
  if (model->coupling && model->mesh->whole) PetscCall(CheckContacts(model));
  for (PetscInt f = 0; f < model->count; f++) PetscCall(StenfitMeshCreateVec(model->mesh, 1, &model->us[f]));
  (void)StenfitModelSelect(model, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each mesh of a study takes the values from the file anew, and not from a coarser one. */
static PetscErrorCode LoadData(StenfitModel *model)
{
  PetscFunctionBegin;
  for (StenfitSpan rest = StenfitSpanOf(model->study->settings.data), text; StenfitSpanNext(&rest, ',', &text);) {
    const StenfitDataItem item = StenfitSplitData(text);
    StenfitRequire(item.name.length && StenfitNameLength(item.name) == item.name.length && item.file.length,
                   "-data: \"%s\" is not NAME=FILE or NAME=FILE:FIELD", StenfitShorten(text).text);
    StenfitRequire(!StenfitIsReservedName(item.name),
                   "-data: \"%s\" already has a meaning in expressions; choose another name",
                   StenfitShorten(item.name).text);
    for (PetscInt k = 0; k < model->study->parameters.names.count; k++)
      StenfitRequire(!StenfitSpanIs(item.name, model->study->parameters.names.items[k]),
                     "-data: \"%s\" is a parameter too; choose another name", StenfitShorten(item.name).text);
    PetscCall(StenfitMeshReadData(model->mesh, StenfitShorten(item.name).text, StenfitPathOf(item.file).text,
                                  item.field.length ? StenfitShorten(item.field).text : NULL, &model->study->inputs));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Discretize(StenfitModel *model)
{
  PetscFunctionBegin;
  PetscCall(LoadData(model));
  PetscCall(CreateStencil(model));
  PetscCall(CreateProblem(model));
  PetscCall(StenfitMeshGetDimension(model->mesh, &model->dim));
  PetscCall(StenfitMeshCreateVolumes(model->mesh, &model->volumes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bisection needs them. */
static PetscErrorCode SplitIntoSimplices(StenfitModel *model)
{
  StenfitMesh simplicial;

  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(model->mesh));
  StenfitRequire(model->mesh->cell_count, "-accuracy needs cells to refine, and %s is a point cloud",
                 model->mesh->input.frame.source);
  PetscCall(StenfitMeshCreateSimplicial(model->mesh, &simplicial));
  PetscCall(StenfitMeshDestroy(&model->mesh));
  model->mesh = simplicial;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutAtContacts(StenfitModel *model)
{
  const StenfitStrings *options = &model->study->settings.options.names;
  StenfitStrings names = {0};
  StenfitMesh cut = NULL;
  StenfitPhrase where;
  StenfitTerm term;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < options->count; k++)
    if (StenfitIsTermOption(StenfitSettingsPlainOption(&model->study->settings, options->items[k]).text, &term,
                            &where) &&
        term == STENFIT_CONTACT)
      PetscCall(StenfitStringsNote(&names, "%s", where.text));
  if (!names.count) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscErrorCode error = StenfitMeshCreateCut(model->mesh, names.count, (const char *const *)names.items, &cut);
  PetscCall(StenfitStringsReset(&names));
  PetscCall(error);
  PetscCall(StenfitMeshDestroy(&model->mesh));
  model->mesh = cut;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMesh(StenfitModel *model, PetscInt levels)
{
  StenfitStudy study = model->study;
  MPI_Comm comm = model->comm;
  PetscInt refinements;

  PetscFunctionBegin;
  PetscCall(study->create_mesh ? study->create_mesh(comm, &model->mesh, study->mesh_context)
                               : StenfitMeshCreate(comm, &model->mesh));
  PetscCall(Inherit(model, model->mesh));
  if (study->settings.mesh) PetscCall(StenfitMeshLoad(model->mesh, study->settings.mesh));
  PetscCall(StenfitMeshSetFromOptions(model->mesh));
  PetscCall(StenfitMeshGetRefinement(model->mesh, &refinements));
  PetscCall(StenfitMeshSetRefinement(model->mesh, refinements + levels));
  if (study->settings.restart) PetscCall(StenfitCheckpointPrepareMesh(model->mesh, study->restart.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelCreate(StenfitStudy study, MPI_Comm comm, PetscInt levels, StenfitModel *model)
{
  PetscFunctionBegin;
  *model = (StenfitModel){.study = study, .comm = comm, .writes_files = true};
  PetscCall(StenfitProgressStage(model, "reading the mesh"));
  PetscCall(study->kept ? PetscObjectReference((PetscObject)(model->mesh = (*study->kept)->mesh))
                        : CreateMesh(model, levels));
  PetscCall(StenfitProgressStage(model, "partitioning"));
  if (study->settings.accuracy > 0) PetscCall(SplitIntoSimplices(model));
  PetscCall(CutAtContacts(model));
  PetscCall(Discretize(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteInputs(StenfitStudy study, const StenfitStrings *files)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < files->count; k++) PetscCall(StenfitStringsAddOnce(&study->inputs, files->items[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStudyReadInputs(StenfitStudy study, MPI_Comm comm, PetscInt levels)
{
  StenfitModel *model = &study->models[0];

  PetscFunctionBegin;
  PetscCall(StenfitModelCreate(study, comm, levels, model));
  PetscCall(NoteInputs(study, &model->mesh->input.files));
  for (PetscInt f = 0; f < model->count; f++) PetscCall(NoteInputs(study, &model->pdes[f]->files));
  StenfitCallOnRoot(StenfitStudyComm(study), StenfitFilesCheck(study));
  study->run_claim.stage = STENFIT_SOLVING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelCreateOn(StenfitStudy study, MPI_Comm comm, StenfitMesh mesh, StenfitModel *model)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)mesh));
  *model = (StenfitModel){.study = study, .comm = comm, .mesh = mesh, .writes_files = true};
  PetscCall(Discretize(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelListOptions(StenfitStudy study)
{
  StenfitModel *model = &study->models[0];

  PetscFunctionBegin;
  *model = (StenfitModel){.study = study};
  PetscCall(StenfitMeshCreate(StenfitStudyComm(study), &model->mesh));
  PetscCall(Inherit(model, model->mesh));
  PetscCall(StenfitMeshSetFromOptions(model->mesh));
  PetscCall(CreateStencil(model));
  PetscCall(StenfitPDECreate(model->given_stencil, &model->pdes[0]));
  PetscCall(Inherit(model, model->pdes[0]));
  PetscCall(StenfitPDESetFromOptions(model->pdes[0]));
  PetscCall(StenfitModelDestroy(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveTogether(StenfitModel *model)
{
  StenfitSteadyTask task = {.roles = {STENFIT_BALANCED}};

  PetscFunctionBegin;
  for (PetscInt f = 0; f < model->count; f++) task.has_guess[f] = model->pdes[f]->has_guess;
  PetscCall(StenfitCouplingBalance(model->coupling, &task, model->us));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(StenfitModel *model)
{
  PetscFunctionBegin;
  PetscCall(StenfitProbesSetUp(model));
  PetscCall(StenfitClockBeginSolve(&model->study->clock));
  PetscCall(StenfitProgressStage(model, "assembling and solving"));
  if (model->study->settings.is_transient) PetscCall(StenfitSolveTransient(model));
  else PetscCall(model->coupling ? SolveTogether(model) : StenfitPDESolve(model->pde, model->u));
  PetscCall(StenfitCheckFinite(model));
  PetscCall(StenfitClockEndSolve(&model->study->clock));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Degree 2 samples the data between the vertices, where u may leave their range, and so can fail where degree 1 does
   not. Nobody has asked for it, so that is no failure of the run. */
static PetscErrorCode SolveWithFallBack(StenfitModel *model)
{
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(StenfitModelChooseScheme(model));
  StenfitTry(&code, Solve(model));
  if (!code) PetscFunctionReturn(PETSC_SUCCESS);
  const StenfitFault failure = StenfitFailureOf(code);
  if (StenfitFailureKindOf(&failure) == STENFIT_OTHER_FAILURE || model->pde->rules->prefers_smooth_scheme ||
      !StenfitStencilIsQuadraticByDefault(model->given_stencil))
    PetscCall(StenfitFailureRaise(&failure));
  PetscCall(StenfitModelLowerDegree(model));
  PetscCall(Solve(model));
  PetscCall(
      StenfitProblemWarnAll(model->pde, "this is the solution of degree 1, as degree 2 failed: %s", failure.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator is most worth seeing when its solver has failed. It is taken at t = 0 and u = 0. */
static PetscErrorCode CheckAfterFailure(StenfitModel *model)
{
  cJSON *statistics = cJSON_CreateObject();
  PetscErrorCode ignored;

  PetscFunctionBegin;
  PetscCall(StenfitModelRecover(model));
  /* The check has solves of its own; if they fail too, the statistics so far still hold. */
  StenfitTry(&ignored, StenfitPDECheck(model->pde, 0, model->u));
  PetscCall(StenfitSummaryAddStatistics(model, statistics));
  if (StenfitIsRoot(model->comm)) StenfitReportCheck(model->study->report.file, statistics);
  cJSON_Delete(statistics);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelCompute(StenfitModel *model)
{
  const StenfitSettings *settings = &model->study->settings;

  PetscFunctionBegin;
  PetscCall(TSDestroy(&model->ts));
  model->has_modes = false;
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) PetscCall(StenfitProblemRefreshFormulas(model->pde));
  const PetscErrorCode code = SolveWithFallBack(model);
  if (code) {
    const StenfitFault failure = StenfitFailureOf(code);
    if (settings->check && !settings->sweep && !model->coupling && StenfitFailureKindOf(&failure) == STENFIT_NOT_SOLVED)
      (void)CheckAfterFailure(model);
    PetscCall(StenfitFailureRaise(&failure));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelNeedModes(StenfitModel *model)
{
  const PetscInt count = model->study->settings.mode_count;

  PetscFunctionBegin;
  if (!count || model->has_modes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitProgressStage(model, "finding the modes"));
  if (!model->modes) PetscCall(VecDuplicateVecs(model->u, count, &model->modes));
  if (!model->eigenvalues) PetscCall(PetscMalloc1(count, &model->eigenvalues));
  PetscCall(StenfitPDEComputeModes(model->pde, model->t, model->u, count, model->eigenvalues, model->modes));
  model->has_modes = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelConclude(StenfitModel *model, cJSON **summary)
{
  PetscFunctionBegin;
  if (model->study->settings.check && !model->is_interrupted) {
    PetscCall(StenfitProgressStage(model, "checking the operator"));
    for (PetscInt f = 0; StenfitModelSelect(model, f); f++) PetscCall(StenfitPDECheck(model->pde, model->t, model->u));
  }
  if (!model->is_interrupted) PetscCall(StenfitModelNeedModes(model));
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) PetscCall(StenfitProgressStage(model, "writing"));
  if (model->writes_files) PetscCall(StenfitClaimBeginWriting(model->comm, StenfitModelClaim(model)));
  if (!model->is_interrupted) PetscCall(StenfitResultsWriteFinal(model));
  PetscCall(StenfitResultsClose(model));
  PetscCall(StenfitSummaryCreate(model, summary));
  PetscCall(TSDestroy(&model->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelSolve(StenfitModel *model, cJSON **summary)
{
  PetscFunctionBegin;
  PetscCall(StenfitParametersCheck(&model->study->parameters));
  PetscCall(StenfitResultsOpen(model));
  PetscCall(StenfitModelCompute(model));
  PetscCall(StenfitModelConclude(model, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySolver(StenfitModel *model)
{
  PetscFunctionBegin;
  PetscCall(StenfitHistoryReset(model));
  if (model->modes) PetscCall(VecDestroyVecs(model->study->settings.mode_count, &model->modes));
  PetscCall(PetscFree(model->eigenvalues));
  PetscCall(StenfitResultsClose(model));
  PetscCall(TSDestroy(&model->ts));
  PetscCall(model->coupling ? StenfitCouplingDestroy(&model->coupling) : StenfitPDEDestroy(&model->pdes[0]));
  for (; model->count > 0; model->count--) {
    PetscCall(VecDestroy(&model->us[model->count - 1]));
    model->pdes[model->count - 1] = NULL;
  }
  (void)StenfitModelSelect(model, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelRecover(StenfitModel *model)
{
  PetscFunctionBegin;
  PetscCall(DestroySolver(model));
  PetscCall(CreateProblem(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelDestroy(StenfitModel *model)
{
  PetscFunctionBegin;
  PetscCall(DestroySolver(model));
  PetscCall(StenfitSamplerReset(&model->probes));
  PetscCall(StenfitSamplerReset(&model->line));
  PetscCall(MatDestroy(&model->gradient));
  PetscCall(VecDestroy(&model->volumes));
  PetscCall(StenfitStencilDestroy(&model->given_stencil));
  PetscCall(StenfitMeshDestroy(&model->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
