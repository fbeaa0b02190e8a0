#include "sys.h"

PetscClassId STENFIT_MESH_CLASSID, STENFIT_STENCIL_CLASSID, STENFIT_PDE_CLASSID, STENFIT_COUPLING_CLASSID,
    STENFIT_STUDY_CLASSID;
PetscLogEvent STENFIT_Read, STENFIT_Partition, STENFIT_Neighbors, STENFIT_Weights, STENFIT_Assemble, STENFIT_Output;

PetscLogStage STENFIT_Ledger;

PetscErrorCode (*StenfitPoll)(MPI_Comm comm);

static bool initialized = false;

static PetscErrorCode FinalizePackage(void)
{
  initialized = false;
  return PETSC_SUCCESS;
}

PetscErrorCode StenfitInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = true;
  PetscCall(PetscClassIdRegister("Stenfit Mesh", &STENFIT_MESH_CLASSID));
  PetscCall(PetscClassIdRegister("Stenfit Stencil", &STENFIT_STENCIL_CLASSID));
  PetscCall(PetscClassIdRegister("Stenfit PDE", &STENFIT_PDE_CLASSID));
  PetscCall(PetscClassIdRegister("Stenfit Coupling", &STENFIT_COUPLING_CLASSID));
  PetscCall(PetscClassIdRegister("Stenfit Study", &STENFIT_STUDY_CLASSID));
  PetscCall(PetscLogEventRegister("StenfitRead", STENFIT_MESH_CLASSID, &STENFIT_Read));
  PetscCall(PetscLogEventRegister("StenfitPartition", STENFIT_MESH_CLASSID, &STENFIT_Partition));
  PetscCall(PetscLogEventRegister("StenfitNeighbors", STENFIT_STENCIL_CLASSID, &STENFIT_Neighbors));
  PetscCall(PetscLogEventRegister("StenfitWeights", STENFIT_STENCIL_CLASSID, &STENFIT_Weights));
  PetscCall(PetscLogEventRegister("StenfitAssemble", STENFIT_STENCIL_CLASSID, &STENFIT_Assemble));
  PetscCall(PetscLogEventRegister("StenfitOutput", STENFIT_MESH_CLASSID, &STENFIT_Output));
  PetscCall(PetscLogStageRegister("Stenfit ledger", &STENFIT_Ledger));
  /* How often a rank searches and fits depends on its own vertices. */
  PetscCall(PetscLogEventSetCollective(STENFIT_Neighbors, PETSC_FALSE));
  PetscCall(PetscLogEventSetCollective(STENFIT_Weights, PETSC_FALSE));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *StenfitGetVersion(void)
{
  return STENFIT_VERSION;
}

PetscErrorCode StenfitAdopt(PetscObject object, const char name[], void *memory)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, memory));
  PetscCall(PetscContainerSetCtxDestroy(container, PetscCtxDestroyDefault));
  PetscCall(PetscObjectCompose(object, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAttach(PetscObject object, const char name[], size_t size, void *block)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery(object, name, (PetscObject *)&container));
  if (container) {
    PetscCall(PetscContainerGetPointer(container, (void **)block));
  } else {
    PetscCall(PetscCalloc1(size, (char **)block));
    PetscCall(StenfitAdopt(object, name, *(void **)block));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
