/* What the library takes from the machine, and leaves as it was. */
#include "unit.h"
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

static void NoteSignal(int number)
{
  (void)number;
}

TEST(PartitioningKeepsTheSignalHandlers)
{
  struct sigaction own = {.sa_handler = NoteSignal, .sa_flags = SA_RESTART}, usual, after;
  StenfitMesh mesh = JitteredBox(PETSC_COMM_WORLD, 2, 12);

  OK(sigaction(SIGTERM, &own, &usual));
  OK(StenfitMeshSetUp(mesh));
  OK(sigaction(SIGTERM, &usual, &after));
  assert_true(after.sa_handler == NoteSignal);
  assert_int_equal(after.sa_flags & (SA_RESETHAND | SA_RESTART), SA_RESTART);
  OK(StenfitMeshDestroy(&mesh));
}

static void Save(const char filename[], const char text[])
{
  FILE *file = fopen(filename, "w");

  assert_true(file && fputs(text, file) >= 0 && !fclose(file));
}

TEST(TheTightestControlGroupLimitsTheMemory)
{
  char folder[] = "cgroup-XXXXXX";

  assert_true(mkdtemp(folder) && !chdir(folder));
  assert_true(!mkdir("job", 0700) && !mkdir("job/step", 0700) && !mkdir("memory", 0700) && !mkdir("memory/job", 0700));
  Save("version2", "0::/job/step\n");
  Save("job/step/memory.max", "max\n");
  assert_true(isinf(StenfitControlGroupLimit("version2", ".").bytes));
  Save("job/memory.max", "3000000000\n");
  const StenfitMemoryLimit of_job = StenfitControlGroupLimit("version2", ".");
  Save("job/step/memory.max", "2000\n");
  const StenfitMemoryLimit of_step = StenfitControlGroupLimit("version2", ".");
  assert_true(of_job.bytes == 3e9 && of_step.bytes == 2000 && of_job.group != of_step.group);

  /* In a container the group's own folder may be all that is mounted. */
  Save("version1", "5:cpu:/job\n4:memory:/elsewhere/job\n");
  Save("memory/memory.limit_in_bytes", "5000\n");
  Save("memory/job/memory.limit_in_bytes", "1\n");
  assert_true(StenfitControlGroupLimit("version1", ".").bytes == 5000);
  assert_true(isinf(StenfitControlGroupLimit("absent", ".").bytes));
  OK(chdir(".."));
}

UNIT_MAIN(cmocka_unit_test(PartitioningKeepsTheSignalHandlers),
          cmocka_unit_test(TheTightestControlGroupLimitsTheMemory))
