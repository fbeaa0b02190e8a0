#include "hdf.h"
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>
#if defined(__linux__)
#include <linux/magic.h>
#include <sys/vfs.h>
#endif

const StenfitArchiveKind StenfitMeshKind = {"stenfit_mesh_version", "mesh", 4},
                         StenfitCheckpointKind = {"stenfit_checkpoint_version", "checkpoint", 3},
                         StenfitFrameKind = {"stenfit_frame_version", "frame of results", 1};

static const size_t type_sizes[] = {1, 4, 8, 8};

bool StenfitArchiveIsAvailable(const char filename[], StenfitFault *fault)
{
#if defined(STENFIT_HAVE_HDF5)
  (void)filename, (void)fault;
  return true;
#else
  return StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                         "%s needs HDF5, which this Stenfit was built without; build it with a PETSc that has HDF5",
                         filename);
#endif
}

/* A sum of one term per value, so that it depends neither on the ranks nor on the size of an index. */
uint64_t StenfitArrayChecksum(const StenfitArray *array, PetscInt64 first)
{
  uint64_t sum = 0, bits = 0;

  for (PetscInt64 k = 0; k < array->rows * array->width; k++) {
    if (array->type == STENFIT_BYTES) bits = ((const uint8_t *)array->values)[k];
    else if (array->type == STENFIT_INT32) bits = (uint64_t)((const int32_t *)array->values)[k];
    else memcpy(&bits, (const char *)array->values + k * sizeof(bits), sizeof(bits));
    sum += StenfitScramble(StenfitScramble((uint64_t)(first * array->width + k)) ^ bits);
  }
  return sum;
}

/* The first of this rank's rows, and the rows of all ranks. */
static PetscErrorCode PlaceRows(MPI_Comm comm, PetscInt64 rows, PetscInt64 *first, uint64_t *total)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&rows, first, 1, MPIU_INT64, MPI_SUM, comm));
  *first -= rows;
  *total = (uint64_t)rows;
  PetscCall(StenfitReduce(comm, 1, MPI_UINT64_T, MPI_SUM, total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* HDF5 does not recover from a failed write, so it gets the file only when that has shown room for the metadata. */
static void LayOut(StenfitAtomicFile *atomic, const StenfitArchiveKind *kind, int count, const StenfitArray arrays[],
                   const StenfitDataset datasets[])
{
  const off_t page = 4096, metadata = (count + 2) * page;
  const int error = posix_fallocate(atomic->descriptor, 0, metadata);
  off_t size = metadata;

  for (int k = 0; k < count; k++) size += (off_t)(datasets[k].rows * datasets[k].width * type_sizes[arrays[k].type]);
  if (error == ENOSPC || error == EDQUOT || error == EFBIG) StenfitAtomicFileFail(atomic, error);
  if (!atomic->fault.code && ftruncate(atomic->descriptor, size)) StenfitAtomicFileFail(atomic, errno);
  if (!atomic->fault.code && !StenfitHDFCreate(atomic->draft, kind, count, arrays, datasets))
    StenfitAtomicFileFail(atomic, EIO);
}

/* NFS clients overwrite each other's share of a page unless they lock. Open MPI's MPI-IO does not on NFS version 4. */
static bool IsOnNFS(const char filename[] PETSC_UNUSED)
{
#if defined(__linux__)
  struct statfs status;

  return !statfs(filename, &status) && status.f_type == NFS_SUPER_MAGIC;
#else
  return false;
#endif
}

/* Where MPI-IO cannot serve, the ranks take turns. Each closes the file before the next opens it, which is the one
   order of events that NFS keeps without locks. */
static PetscErrorCode Fill(StenfitAtomicFile *atomic, int count, const StenfitArray arrays[],
                           const StenfitDataset datasets[], const PetscInt64 firsts[], bool *is_written)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(atomic->comm, &size));
  bool in_turns = size == 1 || !StenfitHDFIsParallel(atomic->draft) || IsOnNFS(atomic->draft);
  PetscCall(StenfitAnyRank(atomic->comm, &in_turns));
  for (PetscMPIInt turn = 0; turn < (in_turns ? size : 1); turn++) {
    if (!in_turns || turn == atomic->rank)
      *is_written =
          StenfitHDFWrite(in_turns ? MPI_COMM_SELF : atomic->comm, atomic->draft, count, arrays, datasets, firsts);
    PetscCallMPI(MPI_Barrier(atomic->comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts a durable file on the disk. What is there leaves this machine's cache, so that it is read back from the disk. */
static void Flush(StenfitAtomicFile *atomic)
{
  const int descriptor = open(atomic->draft, O_WRONLY | O_CLOEXEC);

  if (descriptor < 0 || (atomic->is_durable && fsync(descriptor))) StenfitAtomicFileFail(atomic, errno);
  if (descriptor < 0) return;
  (void)posix_fadvise(descriptor, 0, 0, POSIX_FADV_DONTNEED);
  (void)close(descriptor);
}

/* Compares this rank's rows with those in the draft. */
static PetscErrorCode ReadBack(const char draft[], int count, const StenfitArray arrays[], const PetscInt64 firsts[],
                               bool *is_same)
{
  const int64_t file = StenfitHDFOpen(draft, &(StenfitFault){0});
  char *bytes;

  PetscFunctionBegin;
  *is_same = file >= 0;
  for (int k = 0; k < count && *is_same; k++) {
    const size_t size = (size_t)(arrays[k].rows * arrays[k].width) * type_sizes[arrays[k].type];
    if (!size) continue;
    PetscCall(PetscMalloc1(size, &bytes));
    *is_same = StenfitHDFRead(file, &arrays[k], firsts[k], bytes) && !memcmp(bytes, arrays[k].values, size);
    PetscCall(PetscFree(bytes));
  }
  if (file >= 0) StenfitHDFClose(file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitArchiveWrite(StenfitMesh mesh, const char filename[], const StenfitArchiveKind *kind, int count,
                                   const StenfitArray arrays[])
{
  StenfitDataset *datasets;
  PetscInt64 *firsts;
  StenfitAtomicFile atomic;
  bool is_whole = false;

  PetscFunctionBegin;
  PetscCall(StenfitAtomicFileOpen(mesh, filename, &atomic));
  PetscCall(StenfitAtomicFileShare(&atomic));
  atomic.is_durable = kind != &StenfitFrameKind;
  PetscCall(PetscCalloc2(count, &datasets, count, &firsts));
  for (int k = 0; k < count; k++) {
    PetscCall(PlaceRows(atomic.comm, arrays[k].rows, &firsts[k], &datasets[k].rows));
    datasets[k].width = (uint64_t)arrays[k].width;
    datasets[k].checksum = StenfitArrayChecksum(&arrays[k], firsts[k]);
    PetscCall(StenfitReduce(atomic.comm, 1, MPI_UINT64_T, MPI_SUM, &datasets[k].checksum));
  }
  if (StenfitArchiveIsAvailable(filename, &atomic.fault) && !atomic.rank && !atomic.fault.code)
    LayOut(&atomic, kind, count, arrays, datasets);
  PetscCall(StenfitFaultShare(atomic.comm, &atomic.fault));
  if (!atomic.fault.code && access(atomic.draft, W_OK))
    StenfitFaultSet(&atomic.fault, PETSC_ERR_FILE_WRITE,
                    "cannot write %s: rank %d does not see its folder (%s); choose "
                    "one that all ranks share",
                    filename, atomic.rank, strerror(errno));
  PetscCall(StenfitFaultShare(atomic.comm, &atomic.fault));
  if (!atomic.fault.code) {
    PetscCall(Fill(&atomic, count, arrays, datasets, firsts, &is_whole));
    Flush(&atomic);
    if (is_whole) PetscCall(ReadBack(atomic.draft, count, arrays, firsts, &is_whole));
  }
  if (!is_whole)
    StenfitFaultSet(
        &atomic.fault, PETSC_ERR_FILE_WRITE,
        "cannot write %s: it does not read back as written, so the disk is full or does not lock; free some "
        "space or write elsewhere",
        filename);
  PetscCall(PetscFree2(datasets, firsts));
  PetscCall(StenfitAtomicFileClose(&atomic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CheckKind(StenfitArchive *archive, const StenfitArchiveKind *kind, bool *is_ours)
{
  const StenfitArchiveKind *const kinds[] = {&StenfitMeshKind, &StenfitCheckpointKind, &StenfitFrameKind};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); k++) {
    const int64_t version = StenfitHDFVersion(archive->file, kinds[k]);
    if (!version) continue;
    *is_ours = true;
    if (kinds[k] != kind)
      StenfitFaultSet(archive->fault, PETSC_ERR_USER_INPUT, "%s is a %s, not a %s", archive->filename,
                      kinds[k]->description, kind->description);
    else if (version > kind->version)
      StenfitFaultSet(archive->fault, PETSC_ERR_USER_INPUT,
                      "%s is a %s of format version %" PRId64 ", and this Stenfit reads up to %d; use a newer one",
                      archive->filename, kind->description, version, kind->version);
  }
}

PetscErrorCode StenfitArchiveOpen(StenfitArchive *archive, const StenfitArchiveKind *kind, bool *is_ours)
{
  PetscFunctionBegin;
  archive->file = -1;
  *is_ours = false;
  if (StenfitArchiveIsAvailable(archive->filename, archive->fault))
    PetscCall(StenfitFileAdmit(archive->filename, archive->files, archive->fault));
  if (!archive->fault->code) archive->file = StenfitHDFOpen(archive->filename, archive->fault);
  if (archive->file >= 0) CheckKind(archive, kind, is_ours);
  else
    StenfitFaultSet(archive->fault, PETSC_ERR_USER_INPUT,
                    "%s is damaged, cut short or no HDF5 file; use another copy of the %s", archive->filename,
                    kind->description);
  PetscCall(StenfitAnyRank(archive->comm, is_ours));
  PetscCall(StenfitFaultShare(archive->comm, archive->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitArchiveFail(StenfitArchive *archive, const char name[])
{
  StenfitFaultSet(archive->fault, PETSC_ERR_USER_INPUT,
                  "%s is damaged: its array \"%s\" is missing or wrong; use another copy", archive->filename, name);
}

void StenfitArchiveShape(StenfitArchive *archive, const char name[], PetscInt *rows, PetscInt *width)
{
  StenfitDataset dataset = {0};

  if (!archive->fault->code && !StenfitHDFDescribe(archive->file, name, &dataset)) StenfitArchiveFail(archive, name);
  if (PetscMax(dataset.rows, dataset.width) > PETSC_INT_MAX)
    StenfitFaultSet(archive->fault, PETSC_ERR_USER_INPUT,
                    "%s is too large for 32-bit indices; use a PETSc with 64-bit ones", archive->filename);
  *rows = archive->fault->code ? 0 : (PetscInt)dataset.rows;
  if (width) *width = archive->fault->code ? 0 : (PetscInt)dataset.width;
}

PetscErrorCode StenfitArchiveRead(StenfitArchive *archive, StenfitArray array, void *values)
{
  StenfitDataset dataset = {0};
  uint64_t total, checksum = 0;
  void **address = values;
  PetscInt64 first;

  PetscFunctionBegin;
  PetscCall(StenfitFaultShare(archive->comm, archive->fault));
  PetscCall(PlaceRows(archive->comm, array.rows, &first, &total));
  if (!archive->fault->code && (!StenfitHDFDescribe(archive->file, array.name, &dataset) || dataset.rows != total ||
                                (total && dataset.width != (uint64_t)array.width)))
    StenfitArchiveFail(archive, array.name);
  if (!archive->fault->code && array.rows) {
    PetscCall(StenfitResize((size_t)(array.rows * array.width), type_sizes[array.type], address));
    array.values = *address;
    if (StenfitHDFRead(archive->file, &array, first, *address)) checksum = StenfitArrayChecksum(&array, first);
    else StenfitArchiveFail(archive, array.name);
  }
  PetscCall(StenfitReduce(archive->comm, 1, MPI_UINT64_T, MPI_SUM, &checksum));
  if (dataset.has_checksum && checksum != dataset.checksum) StenfitArchiveFail(archive, array.name);
  PetscCall(StenfitFaultShare(archive->comm, archive->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitArchiveClose(StenfitArchive *archive)
{
  if (archive->file >= 0) StenfitHDFClose(archive->file);
}
