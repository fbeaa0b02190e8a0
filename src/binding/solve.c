/* A study whose terms may be arrays and functions, and whose results are handed over. */
#include "binding.h"
#include "study/study.h"
#include "sys/extras.h"

typedef struct {
  const StenfitCall *call;
  StenfitStencil *holder;
  int64_t term_count;
  const StenfitGivenTerm *terms;
  StenfitTakeFn *take;
  StenfitStudy study;
  Vec vec;
  const char **texts;
} Job;

/* The array has a row for each vertex, or for each of this rank's share. */
static PetscErrorCode SetArray(Job *job, StenfitPDE pde, StenfitTerm term, const char where[],
                               const StenfitGivenTerm *given)
{
  StenfitMesh mesh = pde->mesh;
  const StenfitInput *input = &mesh->input;
  PetscScalar *owned;

  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  const bool is_whole = given->rows == input->layout->N;
  bool is_wrong = !is_whole && given->rows != input->count;
  PetscCall(StenfitAnyRank(StenfitPDEComm(pde), &is_wrong));
  StenfitRequire(!is_wrong, "the array for %s has %" PRId64 " rows, but the mesh has %" PetscInt_FMT " vertices%s",
                 given->option, given->rows, input->layout->N,
                 mesh->whole ? " once it is cut at its contacts; give a function" : "");
  PetscCall(StenfitMeshCreateVec(mesh, (PetscInt)given->components, &job->vec));
  PetscCall(VecGetArrayWrite(job->vec, &owned));
  PetscCall(StenfitFetch(input->layout, (size_t)given->components * sizeof(double),
                         given->values + (is_whole ? input->layout->rstart * given->components : 0), mesh->local.owned,
                         mesh->local.input_number, owned));
  PetscCall(VecRestoreArrayWrite(job->vec, &owned));
  const StenfitField field = {
      .components = (PetscInt)given->components, .varies = STENFIT_VARIES_SPACE, .vec = job->vec};
  PetscCall(
      StenfitProblemSetField(pde, term, where, field, StenfitFormat("the array for %s", given->option).text, NULL));
  PetscCall(VecDestroy(&job->vec));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets *term and *where if the term is one of this problem's. */
static bool IsOwn(const Job *job, StenfitPDE pde, const StenfitGivenTerm *given, StenfitTerm *term,
                  StenfitPhrase *where)
{
  const StenfitSettings *settings = &job->study->settings;
  const StenfitSpan field = {given->option + 1, StenfitFieldNameLength(given->option)};

  return StenfitIsTermOption(StenfitSettingsPlainOption(settings, given->option).text, term, where) &&
         (!pde->coupling || StenfitSettingsFindField(settings, field) == pde->index);
}

static PetscErrorCode Amend(StenfitPDE pde, void *context)
{
  Job *job = context;
  StenfitPhrase where;
  StenfitTerm term;
  PetscInt dim;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGetDimension(pde->mesh, &dim));
  for (const StenfitGivenTerm *given = job->terms; given < job->terms + job->term_count; given++) {
    if (!IsOwn(job, pde, given, &term, &where)) continue;
    if (term == STENFIT_DIFFUSION && given->components > 1) term = STENFIT_DIFFUSION_TENSOR;
    const PetscInt components = StenfitTermComponents(term, dim);
    StenfitRequire(given->components == components,
                   "%s has %" PRId64 " values at each point, and needs %" PetscInt_FMT " on this mesh", given->option,
                   given->components, components);
    PetscCall(given->function ? StenfitBindingSetFunction(pde, term, *where.text ? where.text : NULL, given)
                              : SetArray(job, pde, term, *where.text ? where.text : NULL, given));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run with a checkpoint ends after the step in hand, and so can be continued. Any other ends at once. */
static PetscErrorCode Monitor(const StenfitProgress *progress, PetscBool *stop, void *context)
{
  const Job *job = context;
  StenfitStudy study = job->study;

  PetscFunctionBegin;
  if (study->settings.checkpoint && !strcmp(progress->stage, "stepping")) StenfitPoll = NULL;
  if (!StenfitPoll) *stop = (PetscBool)job->call->poll();
  else if (progress->pde) PetscCall(StenfitBindingPoll(StenfitPDEComm(progress->pde)));
  if (!progress->pde || strcmp(progress->stage, "writing") != 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!progress->pde->index)
    PetscCall(StenfitBindingGivePoints(progress->pde->mesh, study->parameters.selected, job->take));
  PetscCall(StenfitBindingGive(progress->pde->mesh, progress->u, StenfitUnknownName(progress->pde),
                               study->parameters.selected, job->take));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetGroupOptions(Job *job)
{
  const StenfitCall *call = job->call;
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * call->option_count + 1, &job->texts));
  for (int64_t k = 0; k < call->option_count; k++)
    if (StenfitIsGroupOption(call->names[k]))
      job->texts[count] = call->names[k], job->texts[call->option_count + count++] = call->values[k];
  PetscCall(StenfitStudySetGroupOptions(job->study, count, job->texts, job->texts + call->option_count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveText(const Job *job, MPI_Comm comm, const char name[], const char text[])
{
  StenfitStrings copy = {0};

  PetscFunctionBegin;
  PetscCall(StenfitStringsAdd(&copy, text));
  PetscCall(StenfitStringsBroadcast(comm, &copy));
  job->take(name, StenfitIsRoot(comm), (int64_t)strlen(copy.items[0]), 1, copy.items[0]);
  PetscCall(StenfitStringsReset(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(MPI_Comm comm, Job *job)
{
  const char *report, *summary;
  StenfitTerm term = STENFIT_SOURCE;

  PetscFunctionBegin;
  PetscCall(StenfitStudyCreate(comm, &job->study));
  StenfitStudy study = job->study;
  study->kept = job->holder, study->amend_problem = Amend, study->problem_context = job;
  PetscCall(StenfitStudySetStrict(study, PETSC_TRUE));
  PetscCall(StenfitStudySetMonitor(study, Monitor, job));
  PetscCall(SetGroupOptions(job));
  PetscCall(StenfitStudySetFromOptions(study));
  for (const StenfitGivenTerm *given = job->terms; given < job->terms + job->term_count; given++)
    StenfitRequire(StenfitIsTermOption(StenfitSettingsPlainOption(&study->settings, given->option).text, &term, NULL) &&
                       term != STENFIT_POINT_SOURCE,
                   "%s takes no array or function", given->option);
  PetscCall(StenfitStudyRun(study));
  PetscCall(StenfitBindingPoll(comm));
  PetscCall(StenfitStudyGetResults(study, &report, &summary));
  PetscCall(GiveText(job, comm, ":summary", summary));
  PetscCall(GiveText(job, comm, ":report", report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Work(MPI_Comm comm, void *arguments)
{
  Job *job = arguments;
  PetscErrorCode error;

  PetscFunctionBegin;
  StenfitTry(&error, Run(comm, job));
  PetscCall(StenfitStudyDestroy(&job->study));
  PetscCall(VecDestroy(&job->vec));
  PetscCall(PetscFree(job->texts));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int StenfitBindingSolve(const StenfitCall *call, StenfitStencil *holder, int64_t term_count,
                        const StenfitGivenTerm terms[], StenfitTakeFn *take)
{
  return StenfitBindingRun(
      call, true, Work, &(Job){.call = call, .holder = holder, .term_count = term_count, .terms = terms, .take = take});
}
