/* The translations that join a periodic mesh. They may outnumber the periods: a hexagon has three, and two periods. */
#include "mesh/mesh.h"
#include "sys/span.h"
#include <petscviewer.h>

/* A translation's code has its multiples of the periods as signed digits in this base, of which three fit 64 bits. */
static const PetscInt64 base = 1 << 20;

/* A component of a translation below this share of its length is the mesher's round-off, and is shown as 0. */
static const PetscReal noise_share = 1e-9;

/* The same for opposite translations, and 0 for none. */
static PetscInt64 Encode(StenfitMesh mesh, const PetscReal offset[3])
{
  PetscInt64 code = 0;

  for (PetscInt k = mesh->input.frame.period_count - 1; k >= 0; k--)
    code = base * code + llround(Dot(mesh->reciprocal[k], offset)) % (base / 2);
  return code < 0 ? -code : code;
}

static void Decode(const StenfitFrame *frame, PetscInt64 code, PetscReal shift[3])
{
  shift[0] = shift[1] = shift[2] = 0;
  for (PetscInt k = 0; k < frame->period_count; k++) {
    const PetscInt64 digit = (code + base / 2) % base - base / 2;
    AddScaled((PetscReal)digit, frame->periods[k], shift);
    code = (code - digit) / base;
  }
  for (int axis = 0; axis < 3; axis++)
    if (PetscAbsReal(shift[axis]) <= noise_share * Length(shift)) shift[axis] = 0;
}

/* Allocates the code of the translation between each input vertex and its master. */
static PetscErrorCode FindCodes(StenfitMesh mesh, PetscInt64 **codes)
{
  const StenfitInput *input = &mesh->input;
  PetscReal(*masters)[3], offset[3];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(input->count, &masters));
  PetscCall(PetscMalloc1(input->count, codes));
  PetscCall(StenfitFetch(input->layout, sizeof(*masters), input->x, input->count, input->master, masters));
  for (PetscInt v = 0; v < input->count; v++) {
    Subtract(input->x[v], masters[v], offset);
    (*codes)[v] = Encode(mesh, offset);
  }
  PetscCall(PetscFree(masters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshFindSeams(StenfitMesh mesh, StenfitSeams **seams)
{
  const StenfitInput *input = &mesh->input;
  PetscInt64 *codes, last = 0;

  PetscFunctionBegin;
  PetscCall(FindCodes(mesh, &codes));
  PetscCall(PetscCalloc1(input->count + 1, seams));
  for (mesh->shift_count = 0; mesh->shift_count < STENFIT_MAX_SHIFTS; mesh->shift_count++) {
    PetscInt64 next = INT64_MAX;
    for (PetscInt v = 0; v < input->count; v++) {
      if (codes[v] <= last) continue;
      next = PetscMin(next, codes[v]);
      (*seams)[v] = 1U << mesh->shift_count; /* stays once its code has had its turn */
    }
    PetscCall(StenfitReduce(PetscObjectComm((PetscObject)mesh), 1, MPIU_INT64, MPI_MIN, &next));
    if (next == INT64_MAX) break;
    Decode(&input->frame, last = next, mesh->shifts[mesh->shift_count]);
  }
  PetscCall(PetscFree(codes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewJoin(StenfitMesh mesh, PetscInt shift, PetscInt count, PetscViewer viewer)
{
  const StenfitGroups *groups = &mesh->input.groups;
  char names[512] = "", escaped[512];

  PetscFunctionBegin;
  for (PetscInt g = 0; g < groups->count; g++)
    if (groups->items[g].contents & STENFIT_GROUP_SEAM << shift)
      StenfitEnumerate(sizeof(names), names, groups->names.items[g]);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  periodic: %s joined by the translation %s at %" PetscInt_FMT " %s\n",
                                   *names ? StenfitEscape(names, sizeof(escaped), escaped) : "unnamed boundaries",
                                   StenfitFormatPoint(mesh->dim, mesh->shifts[shift]).text, count,
                                   count == 1 ? "vertex" : "vertices"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A translation that no vertex has alone, such as the diagonal of a square, only follows from others that meet. */
PetscErrorCode StenfitMeshViewSeams(StenfitMesh mesh, PetscViewer viewer)
{
  PetscFunctionBegin;
  for (PetscInt shift = 0; shift < mesh->shift_count; shift++) {
    enum { JOINED, ALONE };
    PetscInt counts[2] = {0};
    for (PetscInt v = 0; v < mesh->local.owned; v++) {
      counts[JOINED] += (mesh->local.seams[v] & 1U << shift) != 0;
      counts[ALONE] += mesh->local.seams[v] == 1U << shift;
    }
    PetscCall(StenfitReduce(PetscObjectComm((PetscObject)mesh), 2, MPIU_INT, MPI_SUM, counts));
    if (counts[ALONE]) PetscCall(ViewJoin(mesh, shift, counts[JOINED], viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
