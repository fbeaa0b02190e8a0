/* A host's DM as the source of a mesh. */
#include "dm.h"
#include "mesh/mesh.h"
#include <petsc/private/hashmapij.h>
#include <stenfitdm.h>

typedef struct {
  PetscInt master;
  PetscReal x[3];
} Image;

typedef struct {
  PetscHMapIJ index; /* by master and the set of periods that it is moved by */
  PetscInt count, capacity;
  Image *items;
} Images;

/* Moves a corner by each period that brings it nearer to the element's highest one, and returns the set of those. */
static PetscInt Shift(const StenfitFrame *frame, PetscInt width, PetscReal corners[][3], PetscReal x[3])
{
  PetscInt moved = 0;

  for (PetscInt k = 0; k < frame->period_count; k++) {
    const PetscReal *period = frame->periods[k];
    PetscReal highest = PETSC_MIN_REAL;
    for (PetscInt c = 0; c < width; c++) highest = PetscMax(highest, Dot(period, corners[c]));
    if (highest - Dot(period, x) <= Dot(period, period) / 2) continue;
    AddScaled(1, period, x);
    moved |= 1 << k;
  }
  return moved;
}

/* Replaces the vertices that need an image by -1 - its place in the list. */
static PetscErrorCode FindImages(const StenfitInput *input, StenfitElements *elements, Images *images)
{
  const PetscInt width = elements->width;
  PetscReal(*corners)[3];

  PetscFunctionBegin;
  PetscCall(StenfitElementsFetch(elements, input->layout, sizeof(*corners), input->x, &corners));
  for (PetscInt k = 0; k < elements->count * width; k++) {
    Image image = {.master = elements->vertices[k]};
    PetscInt place;
    Copy(corners[k], image.x);
    const PetscHashIJKey key = {image.master, Shift(&input->frame, width, corners + (k - k % width), image.x)};
    if (!key.j) continue;
    PetscCall(PetscHMapIJGet(images->index, key, &place));
    if (place < 0) {
      PetscCall(StenfitReserve(images->count + 1, sizeof(Image), &images->capacity, &images->items));
      images->items[place = images->count++] = image;
      PetscCall(PetscHMapIJSet(images->index, key, place));
    }
    elements->vertices[k] = -1 - place;
  }
  PetscCall(PetscFree(corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of a vertex, or of one of this rank's images, once each rank's images follow its vertices. */
static PetscInt Renumber(PetscLayout old, PetscLayout grown, PetscInt vertex)
{
  if (vertex < 0) return grown->rstart + old->n - 1 - vertex;
  const PetscMPIInt owner = StenfitOwner(old, vertex);
  return vertex - old->range[owner] + grown->range[owner];
}

PetscErrorCode StenfitInputUnwrap(MPI_Comm comm, StenfitInput *input)
{
  StenfitElements *lists[] = {&input->cells, &input->marks};
  PetscLayout old = input->layout;
  Images images = {0};

  PetscFunctionBegin;
  if (!input->frame.period_count || input->master) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscHMapIJCreate(&images.index));
  for (int list = 0; list < 2; list++) {
    PetscCall(StenfitElementsAgree(comm, lists[list], NULL));
    PetscCall(FindImages(input, lists[list], &images));
  }
  input->layout = NULL;
  input->count += images.count;
  PetscCall(StenfitLayoutCreate(comm, input->count, &input->layout));
  PetscCall(StenfitResize((size_t)input->count, sizeof(*input->x), &input->x));
  PetscCall(PetscMalloc1(input->count, &input->master));
  for (PetscInt v = 0; v < old->n; v++) input->master[v] = input->layout->rstart + v;
  for (PetscInt k = 0; k < images.count; k++) {
    input->master[old->n + k] = Renumber(old, input->layout, images.items[k].master);
    Copy(images.items[k].x, input->x[old->n + k]);
  }
  for (int list = 0; list < 2; list++)
    for (PetscInt k = 0; k < lists[list]->count * lists[list]->width; k++)
      lists[list]->vertices[k] = Renumber(old, input->layout, lists[list]->vertices[k]);
  PetscCall(PetscHMapIJDestroy(&images.index));
  PetscCall(PetscFree(images.items));
  PetscCall(PetscLayoutDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFlat(MPI_Comm comm, const StenfitInput *input, StenfitFault *fault)
{
  PetscReal lower[3], upper[3];

  PetscFunctionBegin;
  PetscCall(StenfitInputBounds(comm, input, lower, upper));
  for (PetscInt axis = input->frame.dim; axis < 3; axis++)
    if (upper[axis] - lower[axis] > 1e-10 * (upper[0] - lower[0]))
      StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                      "the DM is %" PetscInt_FMT
                      "D, but its %c coordinate varies; curved and tilted meshes are not supported",
                      input->frame.dim, "xyz"[axis]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCreateFromDM(DM dm, StenfitMesh *mesh)
{
  StenfitFault fault = {0};
  PetscBool is_plex, is_dmda;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(dm, DM_CLASSID, 1);
  MPI_Comm comm = PetscObjectComm((PetscObject)dm);
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &is_plex));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_dmda));
  PetscCheck(is_plex || is_dmda, comm, PETSC_ERR_SUP,
             "the DM is neither a DMPlex nor a DMDA; convert it with DMConvert(), or use StenfitMeshSetPoints()");
  PetscCall(StenfitMeshCreate(comm, mesh));
  PetscCall(StenfitMeshBeginSource(*mesh, "the DM", true));
  StenfitInput *input = &(*mesh)->input;
  PetscCall(PetscLogEventBegin(STENFIT_Read, *mesh, 0, 0, 0));
  PetscCall(is_plex ? StenfitInputFromPlex(dm, input, &fault) : StenfitInputFromDMDA(dm, input, &fault));
  PetscCall(CheckFlat(comm, input, &fault));
  PetscCall(StenfitFaultShare(comm, &fault));
  if (!fault.code) PetscCall(StenfitInputUnwrap(comm, input));
  PetscCall(PetscLogEventEnd(STENFIT_Read, *mesh, 0, 0, 0));
  if (fault.code) PetscCall(StenfitMeshDestroy(mesh));
  PetscCall(StenfitFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
