/* How much memory a run may use. */
#include "sys.h"
#include <sys/resource.h>
#include <unistd.h>

/* Tightens the limit by the file `name` in a group's folder and in each folder above it. */
static void WalkUp(const char mount[], const char hierarchy[], char group[], const char name[],
                   StenfitMemoryLimit *limit)
{
  char path[2 * PETSC_MAX_PATH_LEN], text[32];

  for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
    *end = 0;
    (void)snprintf(path, sizeof(path), "%s%s%s/%s", mount, hierarchy, group, name);
    FILE *file = fopen(path, "r");
    if (!file) continue;
    /* The word "max" stands for no limit. */
    const PetscReal bytes = fgets(text, sizeof(text), file) ? (PetscReal)strtoull(text, NULL, 10) : 0;
    (void)fclose(file);
    if (bytes == 0 || bytes > limit->bytes) continue;
    *limit = (StenfitMemoryLimit){.bytes = bytes};
    for (const char *next = group; *next; next++) limit->group = StenfitScramble(limit->group + (unsigned char)*next);
  }
}

StenfitMemoryLimit StenfitControlGroupLimit(const char membership[], const char mount[])
{
  StenfitMemoryLimit limit = {.bytes = INFINITY};
  FILE *file = fopen(membership, "r");
  char line[PETSC_MAX_PATH_LEN];

  if (!file) return limit;
  /* Each line is NUMBER:CONTROLLERS:GROUP. Version 2 of the interface has one line, with no controllers. */
  while (fgets(line, sizeof(line), file)) {
    char *controllers = strchr(line, ':'), *group = controllers ? strchr(++controllers, ':') : NULL;
    if (!group) continue;
    *group++ = 0;
    group[strcspn(group, "\n")] = 0;
    if (!*controllers) WalkUp(mount, "", group, "memory.max", &limit);
    else if (strstr(controllers, "memory")) WalkUp(mount, "/memory", group, "memory.limit_in_bytes", &limit);
  }
  (void)fclose(file);
  return limit;
}

static StenfitMemoryLimit OwnGroupLimit(void)
{
  return StenfitControlGroupLimit("/proc/self/cgroup", "/sys/fs/cgroup");
}

static PetscReal NodeMemory(void)
{
  return (PetscReal)sysconf(_SC_PHYS_PAGES) * (PetscReal)sysconf(_SC_PAGESIZE);
}

PetscReal StenfitProcessMemory(void)
{
  const int resources[] = {RLIMIT_AS, RLIMIT_DATA};
  PetscReal bytes = fmin(NodeMemory(), OwnGroupLimit().bytes);
  struct rlimit limit;

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(resources); k++)
    if (!getrlimit(resources[k], &limit) && limit.rlim_cur != RLIM_INFINITY)
      bytes = PetscMin(bytes, (PetscReal)limit.rlim_cur);
  return bytes;
}

PetscErrorCode StenfitTotalMemory(MPI_Comm comm, PetscReal *bytes)
{
  const StenfitMemoryLimit control = OwnGroupLimit();
  PetscMPIInt ranks_on_node, ranks_in_group;
  MPI_Comm node, group;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_split(node, (int)(control.group % INT_MAX), 0, &group));
  PetscCallMPI(MPI_Comm_size(node, &ranks_on_node));
  PetscCallMPI(MPI_Comm_size(group, &ranks_in_group));
  PetscCallMPI(MPI_Comm_free(&group));
  PetscCallMPI(MPI_Comm_free(&node));
  *bytes = fmin(StenfitProcessMemory(), fmin(NodeMemory() / ranks_on_node, control.bytes / ranks_in_group));
  PetscCall(StenfitReduce(comm, 1, MPIU_REAL, MPI_SUM, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
