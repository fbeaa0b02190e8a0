/* The isoperiodic faces of a DMPlex. Both sides of such a seam have their own vertices, and a star forest for each
   direction leads from a face on the far side to its donor. The far vertices become images of the donors'. */
#include "dm.h"
#include "mesh/vector.h"

enum { MOST_CORNERS = 4 };

/* How closely the two sides must agree, relative to the period. */
static const PetscReal tolerance = 1e-6;

typedef struct {
  PetscInt count, vertices[MOST_CORNERS];
} Face;

typedef struct {
  PetscInt image, master;
} Pair;

static PetscErrorCode GetFace(const PlexReader *reader, PetscInt point, Face *face)
{
  PetscInt size, *closure = NULL;

  PetscFunctionBegin;
  *face = (Face){0};
  PetscCall(DMPlexGetTransitiveClosure(reader->dm, point, PETSC_TRUE, &size, &closure));
  for (PetscInt k = 0; k < 2 * size && face->count < MOST_CORNERS; k += 2) {
    if (closure[k] < reader->first_vertex || closure[k] >= reader->end_vertex) continue;
    const PetscInt number = reader->numbers[closure[k] - reader->first_vertex];
    face->vertices[face->count++] = number < 0 ? -1 - number : number;
  }
  PetscCall(DMPlexRestoreTransitiveClosure(reader->dm, point, PETSC_TRUE, &size, &closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates, for each of this rank's far faces, the vertices of that face and then those of its donor. */
static PetscErrorCode FetchFaces(const PlexReader *reader, PetscSF sf, PetscInt *count, Face (**faces)[2])
{
  const PetscInt *leaves, *degrees;
  PetscInt root_count, end;
  Face *donors, *received;
  MPI_Datatype type;

  PetscFunctionBegin;
  PetscCall(DMPlexGetChart(reader->dm, NULL, &end));
  PetscCall(PetscSFGetGraph(sf, &root_count, count, &leaves, NULL));
  PetscCall(PetscSFComputeDegreeBegin(sf, &degrees));
  PetscCall(PetscSFComputeDegreeEnd(sf, &degrees));
  PetscCall(PetscCalloc2(root_count, &donors, end, &received));
  for (PetscInt point = 0; point < root_count; point++)
    if (degrees[point]) PetscCall(GetFace(reader, point, &donors[point]));
  PetscCallMPI(MPI_Type_contiguous(sizeof(Face) / sizeof(PetscInt), MPIU_INT, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCall(PetscSFBcastBegin(sf, type, donors, received, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, type, donors, received, MPI_REPLACE));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(PetscMalloc1(*count + 1, faces));
  for (PetscInt k = 0; k < *count; k++) {
    PetscCall(GetFace(reader, leaves ? leaves[k] : k, &(*faces)[k][0]));
    (*faces)[k][1] = received[leaves ? leaves[k] : k];
  }
  PetscCall(PetscFree2(donors, received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean offset from the donors' corners to those of the far faces; *has_faces is false if no rank has any. */
static PetscErrorCode FindPeriod(MPI_Comm comm, PetscInt count, Face faces[][2], PetscReal x[][2][MOST_CORNERS][3],
                                 PetscReal period[3], bool *has_faces)
{
  PetscReal sums[4] = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++)
    for (PetscInt c = 0; c < faces[k][0].count; c++) {
      AddScaled(1, x[k][0][c], sums);
      AddScaled(-1, x[k][1][c], sums);
      sums[3]++;
    }
  PetscCall(StenfitReduce(comm, 4, MPIU_REAL, MPI_SUM, sums));
  *has_faces = sums[3] > 0;
  for (int axis = 0; axis < 3 && *has_faces; axis++) period[axis] = sums[axis] / sums[3];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The corner of a donor that lies one period before a point, or -1. */
static PetscInt FindCorner(const Face *donor, PetscReal corners[][3], const PetscReal period[3], const PetscReal x[3])
{
  for (PetscInt c = 0; c < donor->count; c++) {
    PetscReal miss[3];
    Subtract(x, corners[c], miss);
    AddScaled(-1, period, miss);
    if (Length(miss) < tolerance * Length(period)) return c;
  }
  return -1;
}

/* Adds one direction's period, and its pairs for the owners of the images. */
static PetscErrorCode ReadSeam(PlexReader *reader, PetscSF sf, StenfitExchange *pairs)
{
  StenfitInput *input = reader->input;
  PetscReal(*x)[2][MOST_CORNERS][3], period[3] = {0};
  PetscInt count = 0, (*vertices)[2][MOST_CORNERS];
  Face(*faces)[2] = NULL;
  bool has_faces = false;

  PetscFunctionBegin;
  PetscCall(FetchFaces(reader, sf, &count, &faces));
  PetscCall(PetscMalloc2(count + 1, &vertices, count + 1, &x));
  for (PetscInt k = 0; k < 2 * count; k++)
    memcpy(vertices[k / 2][k % 2], faces[k / 2][k % 2].vertices, sizeof(**vertices));
  PetscCall(StenfitFetch(input->layout, sizeof(*input->x), input->x, 2 * MOST_CORNERS * count, **vertices, x));
  PetscCall(FindPeriod(reader->comm, count, faces, x, period, &has_faces));
  if (has_faces) Copy(period, input->frame.periods[input->frame.period_count++]);
  for (PetscInt k = 0; k < count; k++)
    for (PetscInt c = 0; c < faces[k][0].count; c++) {
      const PetscInt image = vertices[k][0][c], corner = FindCorner(&faces[k][1], x[k][1], period, x[k][0][c]);
      if (corner >= 0)
        PetscCall(
            StenfitExchangeAdd(pairs, StenfitOwner(input->layout, image), &(Pair){image, vertices[k][1][corner]}));
      else
        StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                        "%s is isoperiodic at %s, but its two sides are not one translation apart; rotations are not "
                        "supported",
                        input->frame.source, StenfitFormatPoint(input->frame.dim, x[k][0][c]).text);
    }
  PetscCall(PetscFree2(vertices, x));
  PetscCall(PetscFree(faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPlexReadSeams(PlexReader *reader)
{
  StenfitInput *input = reader->input;
  StenfitExchange pairs = {.item_size = sizeof(Pair)};
  PetscInt count = 0, *next;
  const PetscSF *sfs;

  PetscFunctionBegin;
  PetscCall(DMPlexGetIsoperiodicFaceSF(reader->dm, &count, &sfs));
  if (count > input->frame.dim)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT, "%s has more isoperiodic directions than dimensions",
                    input->frame.source);
  PetscCall(StenfitFaultShare(reader->comm, reader->fault));
  if (reader->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < count; k++) PetscCall(ReadSeam(reader, sfs[k], &pairs));
  if (!input->frame.period_count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitExchangeDeliver(reader->comm, &pairs));
  PetscCall(StenfitResize((size_t)input->count, sizeof(PetscInt), &input->master));
  for (PetscInt v = 0; v < input->count; v++) input->master[v] = input->layout->rstart + v;
  for (const Pair *pair = pairs.items; pair < (Pair *)pairs.items + pairs.count; pair++)
    input->master[pair->image - input->layout->rstart] = pair->master;
  PetscCall(StenfitExchangeReset(&pairs));
  /* Where seams meet, a master is itself an image: at most once for each further direction. */
  PetscCall(PetscMalloc1(input->count, &next));
  for (PetscInt k = 1; k < count; k++) {
    PetscCall(StenfitFetch(input->layout, sizeof(PetscInt), input->master, input->count, input->master, next));
    PetscCall(PetscArraycpy(input->master, next, input->count));
  }
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}
