/* What stands for the rest of this folder in a build without cJSON. No study can be created there, so the
   other calls are never reached; they exist so that every build exports the same names. */
#include "sys/sys.h"
#include <stenfitstudy.h>

#pragma GCC diagnostic ignored "-Wunused-parameter"

#define ABSENT(name, ...)                                                                                              \
  PetscErrorCode name(__VA_ARGS__)                                                                                     \
  {                                                                                                                    \
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_SUP, "a study needs cJSON, which this Stenfit was built without");              \
  }

/* NOLINTBEGIN(misc-unused-parameters) */
ABSENT(StenfitStudyCreate, MPI_Comm comm, StenfitStudy *study)
ABSENT(StenfitStudyDestroy, StenfitStudy *study)
ABSENT(StenfitStudySetMesh, StenfitStudy study, StenfitMeshFn *create, void *context)
ABSENT(StenfitStudySetProblem, StenfitStudy study, StenfitProblemFn *state, void *context)
ABSENT(StenfitStudySetMonitor, StenfitStudy study, StenfitMonitorFn *monitor, void *context)
ABSENT(StenfitStudySetStrict, StenfitStudy study, PetscBool is_strict)
ABSENT(StenfitStudyProtectFile, StenfitStudy study, const char filename[])
ABSENT(StenfitStudyAddWarning, StenfitStudy study, const char text[])
ABSENT(StenfitStudySetGroupOptions, StenfitStudy study, PetscInt count, const char *const names[],
       const char *const values[])
ABSENT(StenfitStudySetFromOptions, StenfitStudy study)
ABSENT(StenfitStudyRun, StenfitStudy study)
ABSENT(StenfitStudyGetResults, StenfitStudy study, const char *report[], const char *summary[])
ABSENT(StenfitStudyDiscardResults, StenfitStudy study)
/* NOLINTEND(misc-unused-parameters) */
