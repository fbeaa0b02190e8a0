/* What is around each call: starting PETSc, a database of its own, and a message in place of a traceback. */
#include "binding.h"
#include "mesh/mesh.h"
#include "study/vocabulary.h"
#include "sys/extras.h"
#include "sys/options.h"

/* The rest of PETSc's 512 is for the solvers' defaults. */
enum { DATABASE_ROOM = 480 };

static StenfitFault failure;
static const StenfitCall *current;
static bool has_started_petsc;

const char *StenfitBindingVersion(void)
{
  return StenfitGetVersion();
}

const char *StenfitBindingMessage(void)
{
  return failure.text;
}

void StenfitBindingFinalize(void)
{
  int has_ended = 0;

  if (has_started_petsc && !PetscFinalizeCalled && !MPI_Finalized(&has_ended) && !has_ended) (void)PetscFinalize();
}

void StenfitBindingDestroy(StenfitStencil *stencil)
{
  int has_ended = 0;

  if (!PetscFinalizeCalled && !MPI_Finalized(&has_ended) && !has_ended) (void)StenfitStencilDestroy(stencil);
}

/* Signals stay the interpreter's. The summary takes its seconds from the log. */
static PetscErrorCode Start(void)
{
  PetscBool is_logging;

  if (PetscInitializeCalled) return PETSC_SUCCESS;
  StenfitRequire(!PetscFinalizeCalled, "PETSc has been finalised");
  PetscCall(PetscOptionsSetValue(NULL, "-no_signal_handler", NULL));
  PetscCall(PetscInitializeNoArguments());
  has_started_petsc = true;
  PetscCall(PetscLogIsActive(&is_logging));
  if (!is_logging) PetscCall(PetscLogDefaultBegin());
  return PETSC_SUCCESS;
}

/* A study holds those of regions and boundaries itself. */
static PetscErrorCode Fill(const StenfitCall *call, bool has_study)
{
  int count = 0;

  PetscFunctionBegin;
  for (int64_t k = 0; k < call->option_count; k++) {
    if (has_study && StenfitIsGroupOption(call->names[k])) continue;
    StenfitRequire(!StenfitIsSystemOption(call->names[k]),
                   "PETSc reads %s only when it starts; put it in PETSC_OPTIONS", call->names[k]);
    StenfitRequire(++count <= DATABASE_ROOM, "there are too many options at %s; PETSc takes %d", call->names[k],
                   DATABASE_ROOM);
    PetscCall(PetscOptionsSetValue(NULL, call->names[k], call->values[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUsed(const StenfitCall *call)
{
  PetscBool is_used;

  PetscFunctionBegin;
  for (int64_t k = 0; k < call->option_count; k++) {
    PetscCall(PetscOptionsUsed(NULL, call->names[k] + 1, &is_used));
    StenfitRequire(is_used, "%s is misspelt, or does not apply here", call->names[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Work(const StenfitCall *call, bool checks_options, StenfitWorkFn *work, void *arguments)
{
  PetscFunctionBegin;
  PetscCall(StenfitInitializePackage());
  PetscCall(Fill(call, checks_options));
  PetscCall(work(call->comm < 0 ? MPI_COMM_WORLD : MPI_Comm_f2c((MPI_Fint)call->comm), arguments));
  if (!checks_options) PetscCall(CheckUsed(call));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WorkApart(const StenfitCall *call, bool checks_options, StenfitWorkFn *work, void *arguments)
{
  PetscOptions options;
  PetscErrorCode error;
  locale_t locale;

  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsPush(options));
  PetscCall(StenfitCatchBegin(&locale));
  StenfitTry(&error, Work(call, checks_options, work, arguments));
  PetscCall(StenfitCatchEnd(PETSC_COMM_SELF, locale, PETSC_SUCCESS));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  return error;
}

int StenfitBindingRun(const StenfitCall *call, bool checks_options, StenfitWorkFn *work, void *arguments)
{
  PetscErrorCode error = Start();

  current = call;
  StenfitPoll = StenfitBindingPoll;
  if (!error) error = WorkApart(call, checks_options, work, arguments);
  StenfitPoll = NULL;
  if (!error) return 0;
  failure = StenfitFailureOf(error);
  return (int)StenfitFailureKindOf(&failure);
}

PetscErrorCode StenfitBindingPoll(MPI_Comm comm)
{
  bool must_end = current->poll();

  PetscFunctionBegin;
  PetscCall(StenfitAnyRank(comm, &must_end));
  PetscCheck(!must_end, comm, PETSC_ERR_SIG, "another rank was interrupted, or has raised an exception");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Agree(MPI_Comm comm, void *arguments)
{
  (void)arguments;
  return StenfitBindingPoll(comm);
}

int StenfitBindingAgree(const StenfitCall *call)
{
  return StenfitBindingRun(call, false, Agree, NULL);
}

PetscErrorCode StenfitBindingGive(StenfitMesh mesh, Vec values, const char name[], int64_t index, StenfitTakeFn *take)
{
  const PetscScalar *owned;
  PetscReal *ordered;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->input.count + 1, &ordered));
  PetscCall(VecGetArrayRead(values, &owned));
  PetscCall(StenfitFetch(mesh->layout, sizeof(PetscReal), owned, mesh->input.count, mesh->global_of_input, ordered));
  PetscCall(VecRestoreArrayRead(values, &owned));
  take(name, index, mesh->input.count, 1, ordered);
  PetscCall(PetscFree(ordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBindingGivePoints(StenfitMesh mesh, int64_t index, StenfitTakeFn *take)
{
  PetscReal *points;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->input.count * mesh->dim + 1, &points));
  for (PetscInt k = 0; k < mesh->input.count * mesh->dim; k++) points[k] = mesh->input.x[k / mesh->dim][k % mesh->dim];
  take(":points", index, mesh->input.count, mesh->dim, points);
  PetscCall(PetscFree(points));
  PetscFunctionReturn(PETSC_SUCCESS);
}
