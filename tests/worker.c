/* Runs the command again and again, so that a test pays neither for loading PETSc nor for starting MPI.

   Each rank connects to the socket FOLDER/socket. A request is the number of words, the working folder and the words,
   each ended by a zero byte. The answer is the exit status in one byte. Output is appended to FOLDER/1 and FOLDER/2.

   PETSc forgets some of its types when it is started again. So the linker gives the command the two functions below in
   place of PETSc's, and only the options change from run to run. */
#include "app/command.h"
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

PetscErrorCode __real_PetscInitialize(int *count, char ***words, const char file[], const char help[]);

PETSC_VISIBILITY_PUBLIC PetscErrorCode __wrap_PetscInitialize(int *count, char ***words, const char file[],
                                                              const char help[])
{
  return PetscInitializeCalled ? PetscOptionsInsert(NULL, count, words, file)
                               : __real_PetscInitialize(count, words, file, help);
}

PETSC_VISIBILITY_PUBLIC PetscErrorCode __wrap_PetscFinalize(void)
{
  return PETSC_SUCCESS;
}

static char *ReadWord(FILE *requests)
{
  char *word = NULL;
  size_t size = 0;

  if (getdelim(&word, &size, 0, requests) >= 0) return word;
  free(word);
  return NULL;
}

/* Returns false once there are no more requests. */
static bool Serve(FILE *requests)
{
  static Command command;
  char *number = ReadWord(requests);

  if (!number) return false;
  const int count = (int)strtol(number, NULL, 10);
  char *folder = ReadWord(requests), **words = calloc((size_t)count + 1, sizeof(*words));
  for (int k = 0; k < count; k++) words[k] = ReadWord(requests);
  if (chdir(folder)) abort();
  /* The first run's error handler stays, as it is older than PETSc's allocator. */
  const bool pops = PetscInitializeCalled;
  const char status = (char)CommandRun(count, words, &command);
  if (StenfitStudyDestroy(&command.study) || (pops && PetscPopErrorHandler()) || PetscOptionsClear(NULL)) abort();
  (void)fflush(NULL);
  for (int k = 0; k < count; k++) free(words[k]);
  free(words);
  free(folder);
  free(number);
  return write(fileno(requests), &status, 1) == 1;
}

int main(int argc, char **argv)
{
  struct sockaddr_un address = {.sun_family = AF_UNIX};

  if (MPI_Init(&argc, &argv) || argc != 2) return 1;
  for (int stream = STDOUT_FILENO; stream <= STDERR_FILENO; stream++)
    if (dup2(open(StenfitFormat("%s/%d", argv[1], stream).text, O_WRONLY | O_APPEND), stream) < 0) return 1;
  (void)snprintf(address.sun_path, sizeof(address.sun_path), "%s/socket", argv[1]);
  const int connection = socket(AF_UNIX, SOCK_STREAM, 0);
  if (connection < 0 || connect(connection, (struct sockaddr *)&address, sizeof(address))) return 1;
  FILE *requests = fdopen(connection, "rb");
  while (Serve(requests)) continue;
  (void)fclose(requests);
  return MPI_Finalize();
}
