/* A mesh that is periodic by a rotation. Offsets and gradients differ between the two sides of its seam, so these keep
   their own vertices. A vertex and its partner are on one rank, and a problem gives them one unknown. The seam's
   facets have no patches, as nothing enters or leaves there. */
#include "mesh/mesh.h"
#include "sys/span.h"
#include <petscviewer.h>

void StenfitMeshOpenSector(StenfitMesh mesh)
{
  StenfitElements *marks = &mesh->input.marks;
  PetscInt kept = 0;

  for (PetscInt k = 0; k < marks->count; k++) {
    if (marks->items[k].label == mesh->input.frame.rotation.label) continue;
    memmove(StenfitElementVertices(marks, kept), StenfitElementVertices(marks, k), marks->width * sizeof(PetscInt));
    marks->items[kept++] = marks->items[k];
  }
  marks->count = kept;
  mesh->input.frame.rotation.label = 0;
}

/* Allocates the partners, with each vertex off the seam as its own. */
static PetscErrorCode FindPartners(const StenfitInput *input, PetscInt **partners)
{
  PetscFunctionBegin;
  PetscCall(StenfitInputFindPartners(input, partners));
  for (PetscInt v = 0; v < input->count; v++)
    if ((*partners)[v] < 0) (*partners)[v] = input->layout->rstart + v;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both go to the owner of the lower of their periodic masters. */
PetscErrorCode StenfitMeshKeepPartnersTogether(StenfitMesh mesh, PetscInt owners[])
{
  const StenfitInput *input = &mesh->input;
  PetscInt *leaders, *fetched;

  PetscFunctionBegin;
  PetscCall(FindPartners(input, &leaders));
  PetscCall(PetscMalloc1(input->count + 1, &fetched));
  if (input->frame.period_count)
    PetscCall(StenfitFetch(input->layout, sizeof(PetscInt), input->master, input->count, leaders, fetched));
  for (PetscInt v = 0; v < input->count; v++)
    leaders[v] = input->frame.period_count ? PetscMin(fetched[v], input->master[v])
                                           : PetscMin(leaders[v], input->layout->rstart + v);
  PetscCall(StenfitFetch(input->layout, sizeof(PetscInt), owners, input->count, leaders, fetched));
  PetscCall(PetscArraycpy(owners, fetched, input->count));
  PetscCall(PetscFree(fetched));
  PetscCall(PetscFree(leaders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshListPartners(StenfitMesh mesh)
{
  const StenfitInput *input = &mesh->input;
  StenfitGeometry *local = &mesh->local;
  PetscInt *partners, *globals;

  PetscFunctionBegin;
  PetscCall(FindPartners(input, &partners));
  PetscCall(PetscMalloc1(input->count + 1, &globals));
  PetscCall(StenfitFetch(input->layout, sizeof(PetscInt), mesh->global_of_input, input->count, partners, globals));
  PetscCall(PetscMalloc1(local->owned + 1, &local->partners));
  PetscCall(StenfitFetch(input->layout, sizeof(PetscInt), globals, local->owned, local->input_number, local->partners));
  for (PetscInt v = 0; v < local->owned; v++) {
    local->partners[v] -= mesh->layout->rstart;
    PetscCheck(local->partners[v] >= 0 && local->partners[v] < local->owned, PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "the two sides of a seam are on different ranks");
  }
  PetscCall(PetscFree(globals));
  PetscCall(PetscFree(partners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshViewSector(StenfitMesh mesh, PetscViewer viewer)
{
  const StenfitGroups *groups = &mesh->input.groups;
  PetscReal(*matrix)[3] = mesh->input.frame.rotation.matrix;
  const PetscReal cosine = (matrix[0][0] + matrix[1][1] + matrix[2][2] - 1) / 2;
  char names[512] = "", escaped[512];
  PetscInt count = 0;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < mesh->local.owned; v++) count += mesh->local.partners[v] > v;
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)mesh), 1, MPIU_INT, MPI_SUM, &count));
  for (PetscInt g = 0; g < groups->count; g++)
    if (groups->items[g].contents & STENFIT_GROUP_ROTATED)
      StenfitEnumerate(sizeof(names), names, groups->names.items[g]);
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  periodic: %s joined by a rotation of %.6g degrees at %" PetscInt_FMT " %s\n",
      *names ? StenfitEscape(names, sizeof(escaped), escaped) : "unnamed boundaries",
      acos(PetscClipInterval(cosine, -1, 1)) * 180 / PETSC_PI, count, count == 1 ? "vertex" : "vertices"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
