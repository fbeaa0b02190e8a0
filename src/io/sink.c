#include "sink.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum { CHUNK_BYTES = 1 << 20, UNIQUE_DIGITS = 16 };

void StenfitSinkFail(StenfitSink *sink, int error)
{
  StenfitFaultSet(&sink->fault, PETSC_ERR_FILE_WRITE, "cannot write %s: %s; %s", sink->filename, strerror(error),
                  error == ENOSPC || error == EDQUOT || error == EFBIG ? "free some space or write elsewhere"
                                                                       : "write elsewhere");
}

static bool IsSameFile(const struct stat *status, const char filename[])
{
  struct stat other;

  return !stat(filename, &other) && other.st_dev == status->st_dev && other.st_ino == status->st_ino;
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
static bool ChooseNames(StenfitMesh mesh, StenfitSink *sink)
{
  struct stat status;
  const bool exists = !stat(sink->filename, &status), is_plain = !exists || S_ISREG(status.st_mode);

  (void)snprintf(sink->target, sizeof(sink->target), "%s", sink->filename);
  if (is_plain) FollowLinks(sink->target);
  (void)snprintf(sink->draft, sizeof(sink->draft), "%s%s", sink->target, is_plain ? ".partial" : "");
  if (exists && IsSameFile(&status, mesh->input.frame.source))
    StenfitFaultSet(&sink->fault, PETSC_ERR_USER_INPUT, "writing %s would overwrite the mesh; choose another name",
                    sink->filename);
  else if (exists && (S_ISDIR(status.st_mode) || access(sink->target, W_OK)))
    StenfitFaultSet(&sink->fault, PETSC_ERR_USER_INPUT, "cannot write %s: it is %s; choose another name",
                    sink->filename, S_ISDIR(status.st_mode) ? "a folder" : "read-only");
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

static void CreateDraft(StenfitSink *sink, bool is_new)
{
  sink->descriptor = open(sink->draft, O_WRONLY | O_CLOEXEC | (is_new ? O_CREAT | O_EXCL : 0), 0666);
  if (sink->descriptor >= 0) return;
  if (errno == ENOSPC || errno == EDQUOT || errno == EIO) StenfitSinkFail(sink, errno);
  else
    StenfitFaultSet(&sink->fault, PETSC_ERR_USER_INPUT, "cannot write %s: %s", sink->filename,
                    errno == ENOENT ? "its folder does not exist; create it first" : strerror(errno));
}

static PetscErrorCode Open(StenfitMesh mesh, const char filename[], bool is_trial, StenfitSink *sink)
{
  PetscFunctionBegin;
  *sink = (StenfitSink){.comm = PetscObjectComm((PetscObject)mesh), .filename = filename, .descriptor = -1};
  PetscCallMPI(MPI_Comm_rank(sink->comm, &sink->rank));
  if (!sink->rank) {
    const bool is_new = ChooseNames(mesh, sink);
    if (!sink->fault.code && is_new && !unlink(sink->draft)) RemoveSharedDrafts(sink->draft);
    if (!sink->fault.code && (is_new || !is_trial)) CreateDraft(sink, is_new);
  }
  PetscCall(StenfitFaultRaise(sink->comm, &sink->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSinkOpen(StenfitMesh mesh, const char filename[], StenfitSink *sink)
{
  return Open(mesh, filename, false, sink);
}

PetscErrorCode StenfitSinkCheck(StenfitMesh mesh, const char filename[])
{
  StenfitSink sink;

  PetscFunctionBegin;
  PetscCall(Open(mesh, filename, true, &sink));
  if (sink.descriptor >= 0) {
    (void)close(sink.descriptor);
    (void)unlink(sink.draft);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NAME.partial stays meanwhile, empty: it tells the next run whether there is anything to look for. */
PetscErrorCode StenfitSinkShare(StenfitSink *sink)
{
  PetscFunctionBegin;
  if (!sink->rank && strcmp(sink->draft, sink->target) != 0) {
    const size_t length = strlen(sink->draft);
    struct timespec now;
    (void)clock_gettime(CLOCK_REALTIME, &now);
    const uint64_t unique = StenfitScramble(StenfitScramble(now.tv_sec * 1000000000ULL + now.tv_nsec) ^ getpid());
    (void)snprintf(sink->draft + length, sizeof(sink->draft) - length, ".%0*" PRIx64, UNIQUE_DIGITS, unique);
    (void)close(sink->descriptor);
    CreateDraft(sink, true);
    sink->is_shared = true;
  }
  PetscCallMPI(MPI_Bcast(sink->draft, sizeof(sink->draft), MPI_CHAR, 0, sink->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PutPlain(StenfitSink *sink, const char bytes[], size_t size)
{
  while (size && !sink->fault.code) {
    const ssize_t written = write(sink->descriptor, bytes, size);
    if (written < 0 && errno != EINTR) StenfitSinkFail(sink, errno);
    bytes += PetscMax(written, 0);
    size -= (size_t)PetscMax(written, 0);
  }
}

/* Turns the waiting bytes into four characters. */
static void EncodeGroup(StenfitSink *sink, char out[4])
{
  static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  uint32_t bits = 0;

  for (int k = 0; k < sink->group_size; k++) bits |= (uint32_t)sink->group[k] << (16 - 8 * k);
  for (int k = 0; k < 4; k++) out[k] = k <= sink->group_size ? digits[bits >> (18 - 6 * k) & 63] : '=';
  sink->group_size = 0;
}

static void PutBase64(StenfitSink *sink, const char bytes[], size_t size)
{
  char text[1 << 16];
  size_t used = 0;

  for (size_t k = 0; k < size; k++) {
    sink->group[sink->group_size++] = (unsigned char)bytes[k];
    if (sink->group_size < 3) continue;
    EncodeGroup(sink, text + used);
    used = (used + 4) % sizeof(text);
    if (!used) PutPlain(sink, text, sizeof(text));
  }
  PutPlain(sink, text, used);
}

static void Put(StenfitSink *sink, const char bytes[], size_t size)
{
  (sink->is_base64 ? PutBase64 : PutPlain)(sink, bytes, size);
}

void StenfitSinkSetBase64(StenfitSink *sink, bool is_on)
{
  char text[4];

  sink->is_base64 = is_on;
  if (!sink->group_size) return;
  EncodeGroup(sink, text);
  PutPlain(sink, text, sizeof(text));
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

static PetscErrorCode Receive(StenfitSink *sink, PetscMPIInt sender, PetscMPIInt tag, char chunk[])
{
  MPI_Status status;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Send(NULL, 0, MPI_BYTE, sender, tag, sink->comm));
  for (PetscMPIInt size = CHUNK_BYTES; size == CHUNK_BYTES;) {
    PetscCallMPI(MPI_Recv(chunk, CHUNK_BYTES, MPI_BYTE, sender, tag, sink->comm, &status));
    PetscCallMPI(MPI_Get_count(&status, MPI_BYTE, &size));
    Put(sink, chunk, (size_t)size);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSinkWrite(StenfitSink *sink, const void *bytes, size_t size)
{
  PetscMPIInt ranks, tag;
  char *chunk;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(sink->comm, &ranks));
  PetscCall(PetscCommGetNewTag(sink->comm, &tag));
  if (sink->rank) {
    PetscCall(Send(sink->comm, tag, bytes, size));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Put(sink, bytes, size);
  PetscCall(PetscMalloc1(ranks > 1 ? CHUNK_BYTES : 1, &chunk));
  for (PetscMPIInt sender = 1; sender < ranks; sender++) PetscCall(Receive(sink, sender, tag, chunk));
  PetscCall(PetscFree(chunk));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSinkWriteOnce(StenfitSink *sink, StenfitText *text)
{
  if (!sink->rank) Put(sink, text->bytes, text->size);
  return StenfitTextReset(text);
}

PetscErrorCode StenfitSinkWriteEach(StenfitSink *sink, StenfitText *text)
{
  PetscFunctionBegin;
  PetscCall(StenfitSinkWrite(sink, text->bytes, text->size));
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

static void Finish(StenfitSink *sink)
{
  const bool is_new = strcmp(sink->draft, sink->target) != 0;

  if (is_new && sink->is_durable && !sink->fault.code && fsync(sink->descriptor)) StenfitSinkFail(sink, errno);
  if (close(sink->descriptor)) StenfitSinkFail(sink, errno);
  if (!is_new) return;
  if (!sink->fault.code && rename(sink->draft, sink->target)) StenfitSinkFail(sink, errno);
  if (sink->fault.code) (void)unlink(sink->draft);
  if (sink->is_shared) {
    *strrchr(sink->draft, '.') = 0;
    (void)unlink(sink->draft);
  }
  if (!sink->fault.code && sink->is_durable) SyncFolder(sink->target);
}

PetscErrorCode StenfitSinkClose(StenfitSink *sink)
{
  PetscFunctionBegin;
  PetscCall(StenfitFaultShare(sink->comm, &sink->fault));
  if (!sink->rank) Finish(sink);
  PetscCall(StenfitFaultRaise(sink->comm, &sink->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
