/* Checkpoints of a TS: its clock, its solution in input order, and the record of its run. */
#include "archive.h"
#include "io/checkpoint.h"
#include <stenfitio.h>

/* Of the coordinates in input order, the periodic images, and the cells in any order. */
static PetscErrorCode Fingerprint(StenfitMesh mesh, uint64_t *sum)
{
  const StenfitInput *input = &mesh->input;
  const StenfitArray points = {"", STENFIT_REALS, input->count, 3, input->x};
  const StenfitArray masters = {"", STENFIT_INDICES, input->frame.period_count ? input->count : 0, 1, input->master};

  PetscFunctionBegin;
  *sum = StenfitArrayChecksum(&points, input->layout->rstart) + StenfitArrayChecksum(&masters, input->layout->rstart);
  for (PetscInt k = 0; k < input->cells.count; k++) {
    uint64_t cell = 0;
    for (int c = 0; c < StenfitElementCorners(&input->cells, k); c++)
      cell += StenfitScramble((uint64_t)StenfitElementVertices(&input->cells, k)[c]);
    *sum += StenfitScramble(cell);
  }
  PetscCall(StenfitReduce(input->layout->comm, 1, MPI_UINT64_T, MPI_SUM, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsRefinedAlongCurves(StenfitMesh mesh)
{
  return mesh->refinements && mesh->input.bends.total;
}

static PetscErrorCode GetSolution(StenfitMesh mesh, TS ts, Vec *solution, PetscInt *components)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  PetscValidHeaderSpecific(ts, TS_CLASSID, 2);
  PetscCall(TSGetSolution(ts, solution));
  PetscCheck(*solution, PetscObjectComm((PetscObject)mesh), PETSC_ERR_ORDER,
             "the TS has no solution vector; call StenfitPDESetUpTS() or TSSetSolution() first");
  PetscCall(VecGetSize(*solution, components));
  *components = PetscMax(*components / mesh->layout->N, 1);
  PetscCall(StenfitMeshCheckVec(mesh, *solution, *components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResetRecord(StenfitRunRecord *record)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(record->excursion));
  PetscCall(PetscFree(record->totals));
  PetscCall(PetscFree(record->surplus));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToInputOrder(StenfitMesh mesh, PetscInt components, const PetscReal owned[], PetscReal **values)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)mesh->input.count * components + 1, values));
  PetscCall(StenfitFetch(mesh->layout, components * sizeof(PetscReal), owned, mesh->input.count, mesh->global_of_input,
                         *values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToMeshOrder(StenfitMesh mesh, PetscInt components, const PetscReal values[], PetscReal owned[])
{
  return StenfitFetch(mesh->input.layout, components * sizeof(PetscReal), values, mesh->local.owned,
                      mesh->local.input_number, owned);
}

static PetscErrorCode Write(StenfitMesh mesh, TS ts, const char filename[], PetscInt components,
                            const PetscReal values[], const char fields[], const StenfitRunRecord *record)
{
  const PetscInt64 once = StenfitIsFirstRank(mesh);
  const PetscInt width = *fields ? components : 1;
  StenfitArchiveKind kind = StenfitCheckpointKind;
  PetscReal time, step_size, *surplus = NULL;
  uint64_t fingerprint;
  PetscInt step;
  int count = 5;

  PetscFunctionBegin;
  PetscCall(TSGetTime(ts, &time));
  PetscCall(TSGetTimeStep(ts, &step_size));
  PetscCall(TSGetStepNumber(ts, &step));
  PetscCall(Fingerprint(mesh, &fingerprint));
  StenfitArray arrays[11] = {{"fingerprint", STENFIT_INT64, once, 1, &fingerprint},
                             {"time", STENFIT_REALS, once, 1, &time},
                             {"step_size", STENFIT_REALS, once, 1, &step_size},
                             {"step", STENFIT_INDICES, once, 1, &step},
                             {"solution", STENFIT_REALS, mesh->input.count, components, values}};
  if (IsRefinedAlongCurves(mesh))
    arrays[count++] = (StenfitArray){"curved", STENFIT_INDICES, once, 1, &mesh->refinements};
  if (IsRefinedAlongCurves(mesh) && mesh->input.bends.follow_model)
    arrays[count++] = (StenfitArray){"entities", STENFIT_INDICES, once, 1, &mesh->refinements};
  if (record->excursion_count)
    arrays[count++] = (StenfitArray){"excursion", STENFIT_REALS, once * record->excursion_count, 1, record->excursion};
  if (record->total_count)
    arrays[count++] = (StenfitArray){"totals", STENFIT_REALS, once * record->total_count, 1, record->totals};
  if (record->surplus) PetscCall(ToInputOrder(mesh, width, record->surplus, &surplus));
  if (record->surplus) arrays[count++] = (StenfitArray){"surplus", STENFIT_REALS, mesh->input.count, width, surplus};
  /* The oldest reader that gets the run right. */
  if (*fields) arrays[count++] = (StenfitArray){"fields", STENFIT_BYTES, once * (PetscInt64)strlen(fields), 1, fields};
  else kind.version = 2;
  const PetscErrorCode error = StenfitArchiveWrite(mesh, filename, &kind, count, arrays);
  PetscCall(PetscFree(surplus));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCheckpointSave(StenfitMesh mesh, TS ts, const char filename[])
{
  StenfitRunRecord record = {0};
  StenfitRecorder *recorder;
  const PetscScalar *owned;
  PetscReal *values, norm;
  PetscInt components;
  Vec solution;

  PetscFunctionBegin;
  PetscCall(GetSolution(mesh, ts, &solution, &components));
  PetscAssertPointer(filename, 3);
  PetscCall(VecNorm(solution, NORM_1, &norm));
  PetscCheck(isfinite(norm), PetscObjectComm((PetscObject)mesh), PETSC_ERR_NOT_CONVERGED,
             "the solution has blown up, so %s is left as it was; take smaller steps", filename);
  PetscCall(StenfitRecorderOf(ts, &recorder));
  if (recorder->save) PetscCall(recorder->save(ts, &record));
  PetscCall(PetscLogEventBegin(STENFIT_Output, mesh, 0, 0, 0));
  PetscCall(VecGetArrayRead(solution, &owned));
  PetscCall(ToInputOrder(mesh, components, owned, &values));
  PetscCall(VecRestoreArrayRead(solution, &owned));
  const PetscErrorCode error = Write(mesh, ts, filename, components, values, recorder->fields, &record);
  PetscCall(PetscFree(values));
  PetscCall(ResetRecord(&record));
  PetscCall(PetscLogEventEnd(STENFIT_Output, mesh, 0, 0, 0));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every rank an array of one 8-byte value. */
static PetscErrorCode ReadValue(StenfitMesh mesh, StenfitArchive *archive, const char name[], StenfitArrayType type,
                                void *value)
{
  uint64_t *bits = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitArchiveRead(archive, (StenfitArray){name, type, StenfitIsFirstRank(mesh), 1, NULL}, &bits));
  if (bits && !archive->fault->code) memcpy(value, bits, sizeof(*bits));
  PetscCallMPI(MPI_Bcast(value, sizeof(*bits), MPI_BYTE, 0, archive->comm));
  PetscCall(PetscFree(bits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A TS that Stenfit does not run takes any fields, if they are as many. */
static PetscErrorCode CheckFields(StenfitMesh mesh, StenfitArchive *archive, const StenfitRecorder *recorder)
{
  char saved[sizeof(recorder->fields)] = "", *bytes = NULL;
  PetscInt length;

  PetscFunctionBegin;
  StenfitArchiveShape(archive, "fields", &length, NULL);
  if ((size_t)length >= sizeof(saved)) StenfitArchiveFail(archive, "fields");
  if (length)
    PetscCall(StenfitArchiveRead(
        archive, (StenfitArray){"fields", STENFIT_BYTES, StenfitIsFirstRank(mesh) ? length : 0, 1, NULL}, &bytes));
  if (bytes && !archive->fault->code && StenfitIsFirstRank(mesh)) memcpy(saved, bytes, (size_t)length);
  PetscCall(PetscFree(bytes));
  PetscCallMPI(MPI_Bcast(saved, sizeof(saved), MPI_BYTE, 0, archive->comm));
  if (recorder->load && strcmp(saved, recorder->fields) != 0)
    StenfitFaultSet(
        archive->fault, PETSC_ERR_USER_INPUT,
        "%s is a checkpoint of %s%.500s, but this problem has %s%.500s; give the same -fields as in the first run",
        archive->filename, *saved ? "the fields " : "a single unknown", saved,
        *recorder->fields ? "the fields " : "a single unknown", recorder->fields);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMatch(StenfitMesh mesh, StenfitArchive *archive, PetscInt components)
{
  uint64_t saved = 0, own;
  PetscInt rows, width, curved, entities;

  PetscFunctionBegin;
  PetscCall(ReadValue(mesh, archive, "fingerprint", STENFIT_INT64, &saved));
  PetscCall(Fingerprint(mesh, &own));
  StenfitArchiveShape(archive, "solution", &rows, &width);
  StenfitArchiveShape(archive, "curved", &curved, NULL);
  StenfitArchiveShape(archive, "entities", &entities, NULL);
  if (saved != own && rows == mesh->input.layout->N && !curved && IsRefinedAlongCurves(mesh))
    StenfitFaultSet(archive->fault, PETSC_ERR_USER_INPUT,
                    "%s is a checkpoint of a mesh with straight edges, but %s has been refined along its curves; give "
                    "-mesh_curved false, and the same mesh, scale and refinement as in the first run",
                    archive->filename, mesh->input.frame.source);
  if (saved != own && curved && !mesh->may_curve)
    StenfitFaultSet(archive->fault, PETSC_ERR_USER_INPUT,
                    "%s is a checkpoint of a mesh that was refined along its curves; leave out -mesh_curved false",
                    archive->filename);
  if (saved != own && rows == mesh->input.layout->N && curved && !entities && mesh->input.bends.follow_model)
    StenfitFaultSet(archive->fault, PETSC_ERR_USER_INPUT,
                    "%s is a checkpoint of a mesh whose curves were guessed from its angles; give -mesh_entities false",
                    archive->filename);
  if (saved != own)
    StenfitFaultSet(archive->fault, PETSC_ERR_USER_INPUT,
                    "%s is a checkpoint of another mesh, with %" PetscInt_FMT " vertices where %s has %" PetscInt_FMT
                    "; give the same mesh, scale and refinement as in the first run",
                    archive->filename, rows, mesh->input.frame.source, mesh->input.layout->N);
  if (rows && width != components)
    StenfitFaultSet(archive->fault, PETSC_ERR_USER_INPUT,
                    "%s has %" PetscInt_FMT " values per vertex, but this problem has %" PetscInt_FMT
                    "; solve the same type of equation as in the first run",
                    archive->filename, width, components);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every rank a short array, if the file has it. */
static PetscErrorCode ReadList(StenfitMesh mesh, StenfitArchive *archive, const char name[], PetscInt *count,
                               PetscReal **values)
{
  PetscInt width;

  PetscFunctionBegin;
  StenfitArchiveShape(archive, name, count, &width);
  if (!*count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitArchiveRead(
      archive, (StenfitArray){name, STENFIT_REALS, StenfitIsFirstRank(mesh) ? *count : 0, 1, NULL}, values));
  if (archive->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitResize((size_t)*count, sizeof(**values), values));
  PetscCallMPI(MPI_Bcast(*values, (PetscMPIInt)*count, MPIU_REAL, 0, archive->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRecord(StenfitMesh mesh, StenfitArchive *archive, PetscInt width, StenfitRunRecord *record)
{
  PetscReal *surplus = NULL;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(ReadList(mesh, archive, "excursion", &record->excursion_count, &record->excursion));
  PetscCall(ReadList(mesh, archive, "totals", &record->total_count, &record->totals));
  StenfitArchiveShape(archive, "surplus", &rows, NULL);
  if (rows)
    PetscCall(StenfitArchiveRead(archive, (StenfitArray){"surplus", STENFIT_REALS, mesh->input.count, width, NULL},
                                 &surplus));
  if (rows && !archive->fault->code) {
    PetscCall(PetscMalloc1(mesh->local.owned * width + 1, &record->surplus));
    PetscCall(ToMeshOrder(mesh, width, surplus, record->surplus));
  }
  PetscCall(PetscFree(surplus));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The TS changes only once all of the file has proved good. */
static PetscErrorCode Read(StenfitMesh mesh, StenfitArchive *archive, TS ts, Vec solution, PetscInt components)
{
  PetscReal time = 0, step_size = 0, *values = NULL;
  StenfitRunRecord record = {0};
  StenfitRecorder *recorder;
  PetscScalar *owned;
  int64_t step = 0;

  PetscFunctionBegin;
  PetscCall(StenfitRecorderOf(ts, &recorder));
  PetscCall(CheckFields(mesh, archive, recorder));
  PetscCall(CheckMatch(mesh, archive, components));
  PetscCall(ReadValue(mesh, archive, "time", STENFIT_REALS, &time));
  PetscCall(ReadValue(mesh, archive, "step_size", STENFIT_REALS, &step_size));
  PetscCall(ReadValue(mesh, archive, "step", STENFIT_INT64, &step));
  if (!isfinite(time + step_size) || step < 0 || step > PETSC_INT_MAX)
    StenfitArchiveFail(archive, isfinite(time) ? "step" : "time");
  PetscCall(StenfitArchiveRead(archive, (StenfitArray){"solution", STENFIT_REALS, mesh->input.count, components, NULL},
                               &values));
  if (recorder->load) PetscCall(ReadRecord(mesh, archive, *recorder->fields ? components : 1, &record));
  if (!archive->fault->code) {
    PetscCall(VecGetArrayWrite(solution, &owned));
    PetscCall(ToMeshOrder(mesh, components, values, owned));
    PetscCall(VecRestoreArrayWrite(solution, &owned));
    PetscCall(TSSetTime(ts, time));
    PetscCall(TSSetTimeStep(ts, step_size));
    PetscCall(TSSetStepNumber(ts, (PetscInt)step));
    PetscCall(TSRestartStep(ts));
    if (recorder->load) PetscCall(recorder->load(ts, &record));
  }
  PetscCall(ResetRecord(&record));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCheckpointLoad(StenfitMesh mesh, TS ts, const char filename[])
{
  StenfitFault fault = {0};
  PetscInt components;
  Vec solution;
  bool is_ours;

  PetscFunctionBegin;
  PetscCall(GetSolution(mesh, ts, &solution, &components));
  PetscAssertPointer(filename, 3);
  StenfitArchive archive = {.comm = PetscObjectComm((PetscObject)mesh), .filename = filename, .fault = &fault};
  PetscCall(PetscLogEventBegin(STENFIT_Read, mesh, 0, 0, 0));
  PetscCall(StenfitArchiveOpen(&archive, &StenfitCheckpointKind, &is_ours));
  if (!is_ours) StenfitFaultSet(&fault, PETSC_ERR_USER_INPUT, "%s is no checkpoint that Stenfit wrote", filename);
  if (!fault.code) PetscCall(Read(mesh, &archive, ts, solution, components));
  StenfitArchiveClose(&archive);
  PetscCall(PetscLogEventEnd(STENFIT_Read, mesh, 0, 0, 0));
  PetscCall(StenfitFaultRaise(archive.comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCheckpointPrepareMesh(StenfitMesh mesh, const char filename[])
{
  StenfitFault fault = {0};
  StenfitArchive archive = {.comm = PetscObjectComm((PetscObject)mesh), .filename = filename, .fault = &fault};
  PetscInt curved = 0, entities = 0;
  bool is_ours;

  PetscFunctionBegin;
  if (!mesh->refinements || mesh->is_set_up) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitArchiveOpen(&archive, &StenfitCheckpointKind, &is_ours));
  if (is_ours) StenfitArchiveShape(&archive, "curved", &curved, NULL);
  if (is_ours) StenfitArchiveShape(&archive, "entities", &entities, NULL);
  StenfitArchiveClose(&archive);
  PetscCall(StenfitFaultShare(archive.comm, &fault));
  if (is_ours && !fault.code && !curved) PetscCall(StenfitMeshSetCurved(mesh, PETSC_FALSE));
  if (is_ours && !fault.code && !entities) PetscCall(StenfitInputDropModel(&mesh->input));
  PetscFunctionReturn(PETSC_SUCCESS);
}
