#include "atomic.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum { CHUNK_BYTES = 1 << 20, UNIQUE_DIGITS = 16 };

void StenfitAtomicFileFail(StenfitAtomicFile *atomic, int error)
{
  StenfitFaultSet(&atomic->fault, PETSC_ERR_FILE_WRITE, "cannot write %s: %s; %s", atomic->filename, strerror(error),
                  error == ENOSPC || error == EDQUOT || error == EFBIG ? "free some space or write elsewhere"
                                                                       : "write elsewhere");
}

/* Replaces the path of a link by where it leads, which need not exist yet. */
static void FollowLinks(char path[PETSC_MAX_PATH_LEN])
{
  char next[PETSC_MAX_PATH_LEN];
  ssize_t length;

  for (int depth = 0; depth < 40 && (length = readlink(path, next, sizeof(next))) > 0; depth++) {
    const char *slash = *next == '/' ? NULL : strrchr(path, '/');
    const size_t folder = slash ? (size_t)(slash + 1 - path) : 0;
    (void)snprintf(path + folder, PETSC_MAX_PATH_LEN - folder, "%.*s", (int)length, next);
  }
}

/* Devices and pipes cannot be replaced, so they are their own draft. Returns whether the draft is a new file. */
static bool ChooseNames(const StenfitStrings *sources, StenfitAtomicFile *atomic)
{
  struct stat status;
  const bool exists = !stat(atomic->filename, &status),
             is_plain = (!exists || S_ISREG(status.st_mode)) && !StenfitIsStream(atomic->filename);

  (void)snprintf(atomic->target, sizeof(atomic->target), "%s", atomic->filename);
  if (is_plain) FollowLinks(atomic->target);
  (void)snprintf(atomic->draft, sizeof(atomic->draft), "%s%s", atomic->target, is_plain ? ".partial" : "");
  if (StenfitIsAmongFiles(atomic->filename, sources))
    StenfitFaultSet(&atomic->fault, PETSC_ERR_USER_INPUT, "writing %s would overwrite the mesh; choose another name",
                    atomic->filename);
  else if (exists && (S_ISDIR(status.st_mode) || access(atomic->target, W_OK)))
    StenfitFaultSet(&atomic->fault, PETSC_ERR_USER_INPUT, "cannot write %s: it is %s; choose another name",
                    atomic->filename, S_ISDIR(status.st_mode) ? "a folder" : "read-only");
  return is_plain;
}

/* Removes the shared drafts NAME.partial.DIGITS that a killed run has left. */
static void RemoveSharedDrafts(const char draft[])
{
  const char *slash = strrchr(draft, '/'), *name = slash ? slash + 1 : draft;
  const size_t length = strlen(name);
  char path[PETSC_MAX_PATH_LEN + 32];

  (void)snprintf(path, sizeof(path), "%.*s.", (int)(name - draft), draft);
  DIR *folder = opendir(path);
  if (!folder) return;
  for (const struct dirent *entry; (entry = readdir(folder));)
    if (!strncmp(entry->d_name, name, length) && entry->d_name[length] == '.' &&
        strspn(entry->d_name + length + 1, "0123456789abcdef") == UNIQUE_DIGITS &&
        !entry->d_name[length + 1 + UNIQUE_DIGITS])
      (void)unlinkat(dirfd(folder), entry->d_name, 0);
  (void)closedir(folder);
}

static void CreateDraft(StenfitAtomicFile *atomic, bool is_new)
{
  atomic->descriptor = open(atomic->draft, O_WRONLY | O_CLOEXEC | (is_new ? O_CREAT | O_EXCL : O_TRUNC), 0666);
  if (atomic->descriptor >= 0) return;
  if (errno == ENOSPC || errno == EDQUOT || errno == EIO) StenfitAtomicFileFail(atomic, errno);
  else
    StenfitFaultSet(&atomic->fault, PETSC_ERR_USER_INPUT, "cannot write %s: %s", atomic->filename,
                    errno == ENOENT ? "its folder does not exist; create it first" : strerror(errno));
}

static PetscErrorCode Open(MPI_Comm comm, const StenfitStrings *sources, const char filename[], bool is_trial,
                           StenfitAtomicFile *atomic)
{
  PetscFunctionBegin;
  *atomic = (StenfitAtomicFile){.comm = comm, .filename = filename, .descriptor = -1};
  PetscCallMPI(MPI_Comm_rank(atomic->comm, &atomic->rank));
  if (!atomic->rank) {
    const bool is_new = ChooseNames(sources, atomic);
    if (!atomic->fault.code && is_new && !unlink(atomic->draft)) RemoveSharedDrafts(atomic->draft);
    if (!atomic->fault.code && (is_new || !is_trial)) CreateDraft(atomic, is_new);
  }
  PetscCall(StenfitFaultRaise(atomic->comm, &atomic->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAtomicFileOpen(StenfitMesh mesh, const char filename[], StenfitAtomicFile *atomic)
{
  return Open(PetscObjectComm((PetscObject)mesh), &mesh->input.files, filename, false, atomic);
}

PetscErrorCode StenfitAtomicFileCheck(StenfitMesh mesh, const char filename[])
{
  StenfitAtomicFile atomic;

  PetscFunctionBegin;
  PetscCall(Open(PetscObjectComm((PetscObject)mesh), &mesh->input.files, filename, true, &atomic));
  if (atomic.descriptor >= 0) {
    (void)close(atomic.descriptor);
    (void)unlink(atomic.draft);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NAME.partial stays meanwhile, empty: it tells the next run whether there is anything to look for. */
PetscErrorCode StenfitAtomicFileShare(StenfitAtomicFile *atomic)
{
  PetscFunctionBegin;
  if (!atomic->rank && strcmp(atomic->draft, atomic->target) != 0) {
    const size_t length = strlen(atomic->draft);
    struct timespec now;
    (void)clock_gettime(CLOCK_REALTIME, &now);
    const uint64_t unique = StenfitScramble(StenfitScramble(now.tv_sec * 1000000000ULL + now.tv_nsec) ^ getpid());
    (void)snprintf(atomic->draft + length, sizeof(atomic->draft) - length, ".%0*" PRIx64, UNIQUE_DIGITS, unique);
    (void)close(atomic->descriptor);
    CreateDraft(atomic, true);
    atomic->is_shared = true;
  }
  PetscCallMPI(MPI_Bcast(atomic->draft, sizeof(atomic->draft), MPI_CHAR, 0, atomic->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PutPlain(StenfitAtomicFile *atomic, const char bytes[], size_t size)
{
  while (size && !atomic->fault.code) {
    const ssize_t written = write(atomic->descriptor, bytes, size);
    if (written < 0 && errno != EINTR) StenfitAtomicFileFail(atomic, errno);
    bytes += PetscMax(written, 0);
    size -= (size_t)PetscMax(written, 0);
  }
}

/* Turns the waiting bytes into four characters. */
static void EncodeGroup(StenfitAtomicFile *atomic, char out[4])
{
  static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  uint32_t bits = 0;

  for (int k = 0; k < atomic->group_size; k++) bits |= (uint32_t)atomic->group[k] << (16 - 8 * k);
  for (int k = 0; k < 4; k++) out[k] = k <= atomic->group_size ? digits[bits >> (18 - 6 * k) & 63] : '=';
  atomic->group_size = 0;
}

static void PutBase64(StenfitAtomicFile *atomic, const char bytes[], size_t size)
{
  char text[1 << 16];
  size_t used = 0;

  for (size_t k = 0; k < size; k++) {
    atomic->group[atomic->group_size++] = (unsigned char)bytes[k];
    if (atomic->group_size < 3) continue;
    EncodeGroup(atomic, text + used);
    used = (used + 4) % sizeof(text);
    if (!used) PutPlain(atomic, text, sizeof(text));
  }
  PutPlain(atomic, text, used);
}

static void Put(StenfitAtomicFile *atomic, const char bytes[], size_t size)
{
  (atomic->is_base64 ? PutBase64 : PutPlain)(atomic, bytes, size);
}

void StenfitAtomicFileSetBase64(StenfitAtomicFile *atomic, bool is_on)
{
  char text[4];

  atomic->is_base64 = is_on;
  if (!atomic->group_size) return;
  EncodeGroup(atomic, text);
  PutPlain(atomic, text, sizeof(text));
}

/* A rank's bytes end with a chunk that is not full. It waits to be asked, so that rank 0 holds one chunk at a time. */
static PetscErrorCode Send(MPI_Comm comm, PetscMPIInt tag, const char bytes[], size_t size)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Recv(NULL, 0, MPI_BYTE, 0, tag, comm, MPI_STATUS_IGNORE));
  for (size_t sent = 0; sent <= size; sent += CHUNK_BYTES)
    PetscCallMPI(
        MPI_Ssend(size ? bytes + sent : NULL, (int)PetscMin(size - sent, CHUNK_BYTES), MPI_BYTE, 0, tag, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Receive(StenfitAtomicFile *atomic, PetscMPIInt sender, PetscMPIInt tag, char chunk[])
{
  MPI_Status status;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Send(NULL, 0, MPI_BYTE, sender, tag, atomic->comm));
  for (PetscMPIInt size = CHUNK_BYTES; size == CHUNK_BYTES;) {
    PetscCallMPI(MPI_Recv(chunk, CHUNK_BYTES, MPI_BYTE, sender, tag, atomic->comm, &status));
    PetscCallMPI(MPI_Get_count(&status, MPI_BYTE, &size));
    Put(atomic, chunk, (size_t)size);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAtomicFileWrite(StenfitAtomicFile *atomic, const void *bytes, size_t size)
{
  PetscMPIInt ranks, tag;
  char *chunk;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(atomic->comm, &ranks));
  PetscCall(PetscCommGetNewTag(atomic->comm, &tag));
  if (atomic->rank) {
    PetscCall(Send(atomic->comm, tag, bytes, size));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Put(atomic, bytes, size);
  PetscCall(PetscMalloc1(ranks > 1 ? CHUNK_BYTES : 1, &chunk));
  for (PetscMPIInt sender = 1; sender < ranks; sender++) PetscCall(Receive(atomic, sender, tag, chunk));
  PetscCall(PetscFree(chunk));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAtomicFileWriteOnce(StenfitAtomicFile *atomic, StenfitText *text)
{
  if (!atomic->rank) Put(atomic, text->bytes, text->size);
  return StenfitTextReset(text);
}

PetscErrorCode StenfitAtomicFileWriteEach(StenfitAtomicFile *atomic, StenfitText *text)
{
  PetscFunctionBegin;
  PetscCall(StenfitAtomicFileWrite(atomic, text->bytes, text->size));
  PetscCall(StenfitTextReset(text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the new name last. Some file systems cannot do this for a folder, and the file is whole either way. */
static void SyncFolder(char path[])
{
  const int folder = open(dirname(path), O_RDONLY | O_CLOEXEC);

  if (folder < 0) return;
  (void)fsync(folder);
  (void)close(folder);
}

static void Finish(StenfitAtomicFile *atomic)
{
  const bool is_new = strcmp(atomic->draft, atomic->target) != 0;

  if (is_new && atomic->is_durable && !atomic->fault.code && fsync(atomic->descriptor))
    StenfitAtomicFileFail(atomic, errno);
  if (close(atomic->descriptor)) StenfitAtomicFileFail(atomic, errno);
  if (!is_new) return;
  if (!atomic->fault.code && rename(atomic->draft, atomic->target)) StenfitAtomicFileFail(atomic, errno);
  if (atomic->fault.code) (void)unlink(atomic->draft);
  if (atomic->is_shared) {
    *strrchr(atomic->draft, '.') = 0;
    (void)unlink(atomic->draft);
  }
  if (!atomic->fault.code && atomic->is_durable) SyncFolder(atomic->target);
}

PetscErrorCode StenfitAtomicFileClose(StenfitAtomicFile *atomic)
{
  PetscFunctionBegin;
  PetscCall(StenfitFaultShare(atomic->comm, &atomic->fault));
  if (!atomic->rank) Finish(atomic);
  PetscCall(StenfitFaultRaise(atomic->comm, &atomic->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAtomicFileSave(const char filename[], const void *bytes, size_t size)
{
  StenfitAtomicFile atomic;

  PetscFunctionBegin;
  PetscCall(Open(PETSC_COMM_SELF, &(StenfitStrings){0}, filename, false, &atomic));
  Put(&atomic, bytes, size);
  PetscCall(StenfitAtomicFileClose(&atomic));
  PetscFunctionReturn(PETSC_SUCCESS);
}
