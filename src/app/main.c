#include "command.h"

int main(int argc, char **argv)
{
  static Command command;

  if (MPI_Init(&argc, &argv)) return STENFIT_OTHER_FAILURE;
  const int status = CommandRun(argc, argv, &command);
  (void)MPI_Finalize();
  return status;
}
