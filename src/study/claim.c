#include "files.h"
#include "io/output.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct StenfitClaimedFile File;
typedef PetscErrorCode Visitor(StenfitClaim *claim, const char path[]);

/* A folder, so that a series in it keeps its names and still opens. */
static const char aside_folder[] = "stenfit-earlier/";

static bool IsRegular(const char path[])
{
  struct stat status;

  return !stat(path, &status) && S_ISREG(status.st_mode);
}

/* Devices, pipes and the process's own streams are neither locked nor moved. */
static bool IsDevice(const char path[])
{
  return StenfitIsStream(path) || (!access(path, F_OK) && !IsRegular(path));
}

/* The path with something before its last part. */
static StenfitPath Prefixed(const char prefix[], const char path[])
{
  return StenfitPathWith(StenfitPathWith(StenfitFolderOf(path).text, prefix).text, StenfitBaseName(path));
}

/* The system drops the lock of a run that is killed. Where there are no locks, the run goes on without. */
static PetscErrorCode Lock(File *file)
{
  struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
  struct stat held, named;

  PetscFunctionBegin;
  file->lock_path = StenfitPathWith(Prefixed(".", StenfitResolve(file->path.text).text).text, ".lock");
  while ((file->lock = open(file->lock_path.text, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666)) >= 0) {
    const bool is_taken = fcntl(file->lock, F_SETLK, &whole) && (errno == EACCES || errno == EAGAIN);
    /* The run before may have removed the lock's file since it was opened. */
    if (!is_taken && !fstat(file->lock, &held) && !stat(file->lock_path.text, &named) && held.st_ino == named.st_ino)
      break;
    (void)close(file->lock);
    file->lock = -1;
    StenfitRequire(!is_taken, "another run is writing %s; wait for it to end, or choose another name", file->path.text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LockAll(StenfitClaim *claim)
{
  PetscFunctionBegin;
  for (int k = 0; k < claim->count; k++) PetscCall(Lock(&claim->files[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitClaimBegin(StenfitStudy study, MPI_Comm comm, bool is_case, StenfitClaim *claim)
{
  StenfitTarget targets[STENFIT_MAX_TARGETS];
  const int count = StenfitFilesList(study, targets);

  PetscFunctionBegin;
  claim->stage = STENFIT_READING;
  claim->count = 0;
  claim->is_restart = study->settings.restart != NULL;
  for (const StenfitTarget *target = targets; target < targets + count; target++) {
    File *file = &claim->files[claim->count];
    if (is_case != (study->settings.sweep && !target->is_shared)) continue;
    PetscCall(StenfitParametersExpand(&study->parameters, target->pattern, &file->path));
    file->is_result = target->is_result, file->grows = target->grows, file->lock = -1;
    claim->count += !IsDevice(file->path.text);
  }
  StenfitCallOnRoot(comm, LockAll(claim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Visits what there is of a result, in its place or else aside. Behind a link it is the file that counts. */
static PetscErrorCode Visit(StenfitClaim *claim, const char path[], const char prefix[], Visitor *visit)
{
  const StenfitPath real = Prefixed(prefix, StenfitResolve(path).text);

  PetscFunctionBegin;
  if (!IsRegular(real.text)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(visit(claim, real.text));
  for (PetscInt k = 0; IsSeries(path); k++) {
    const StenfitPath frame = Prefixed(prefix, StenfitSeriesPath(path, k).text);
    if (!IsRegular(frame.text)) break;
    PetscCall(visit(claim, frame.text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Remove(StenfitClaim *claim, const char path[])
{
  (void)claim;
  (void)unlink(path);
  return PETSC_SUCCESS;
}

static PetscErrorCode RemoveFromAside(StenfitClaim *claim, const char path[])
{
  (void)claim;
  (void)unlink(path);
  (void)rmdir(StenfitFolderOf(path).text);
  return PETSC_SUCCESS;
}

static PetscErrorCode MoveAside(StenfitClaim *claim, const char path[])
{
  const StenfitPath aside = Prefixed(aside_folder, path), folder = StenfitFolderOf(aside.text);
  int error = ENOENT;

  PetscFunctionBegin;
  /* A run with other names removes the folder if it finds it empty. */
  for (int attempt = 0; error == ENOENT && attempt < 8; attempt++)
    error = (mkdir(folder.text, 0777) && errno != EEXIST) || rename(path, aside.text) ? errno : 0;
  PetscCheck(!error, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot move the earlier %s into %s: %s", path, folder.text,
             strerror(error));
  PetscCall(StenfitStringsAdd(&claim->moved, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetAside(StenfitClaim *claim)
{
  PetscFunctionBegin;
  for (const File *file = claim->files; file < claim->files + claim->count; file++)
    if (file->is_result && !(file->grows && claim->is_restart)) PetscCall(Visit(claim, file->path.text, "", MoveAside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitClaimBeginWriting(MPI_Comm comm, StenfitClaim *claim)
{
  PetscFunctionBegin;
  if (claim->stage == STENFIT_WRITING) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitCallOnRoot(comm, SetAside(claim));
  claim->stage = STENFIT_WRITING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutBack(StenfitClaim *claim)
{
  for (PetscInt k = 0; k < claim->moved.count; k++) {
    const StenfitPath aside = Prefixed(aside_folder, claim->moved.items[k]);
    (void)rename(aside.text, claim->moved.items[k]);
    (void)rmdir(StenfitFolderOf(aside.text).text);
  }
  return StenfitStringsReset(&claim->moved);
}

static PetscErrorCode Settle(StenfitClaim *claim, StenfitOutcome outcome)
{
  const bool is_resumable = claim->is_restart || claim->has_checkpoint;

  PetscFunctionBegin;
  if (claim->stage == STENFIT_SOLVING && outcome == STENFIT_FAILED) PetscCall(SetAside(claim));
  for (const File *file = claim->files; claim->stage == STENFIT_WRITING && file < claim->files + claim->count; file++) {
    if (!file->is_result) continue;
    if (outcome != STENFIT_FINISHED && !(file->grows && is_resumable))
      PetscCall(Visit(claim, file->path.text, "", Remove));
    /* A run that a signal has stopped has not replaced the files of the final state. */
    if (outcome == STENFIT_FINISHED && IsRegular(file->path.text))
      PetscCall(Visit(claim, file->path.text, aside_folder, RemoveFromAside));
  }
  if (outcome == STENFIT_REFUSED && !claim->has_checkpoint) PetscCall(PutBack(claim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitClaimEnd(StenfitClaim *claim, StenfitOutcome outcome, StenfitPhrase *note)
{
  PetscErrorCode ignored; /* it must not hide the run's own failure */

  PetscFunctionBegin;
  StenfitTry(&ignored, Settle(claim, outcome));
  if (note && claim->moved.count && outcome != STENFIT_FINISHED)
    *note = StenfitFormat("; the earlier results are now in %s%s", StenfitFolderOf(claim->moved.items[0]).text,
                          aside_folder);
  for (const File *file = claim->files; file < claim->files + claim->count; file++) {
    if (file->lock < 0) continue;
    (void)unlink(file->lock_path.text);
    (void)close(file->lock);
  }
  claim->stage = STENFIT_UNCLAIMED, claim->count = 0;
  PetscCall(StenfitStringsReset(&claim->moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
