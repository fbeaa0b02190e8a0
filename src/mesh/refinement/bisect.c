/* The finer mesh of a bisection. Each of its vertices has two parents, which are the same for an old one. */
#include "adapt.h"
#include "bisection.h"
#include "cut.h"
#include "derived.h"

int StenfitCutSimplex(const StenfitCuts *cuts, StenfitCornerSet pieces[][4])
{
  int count = 1;

  for (int c = 0; c < 4; c++) pieces[0][c] = (StenfitCornerSet)(1U << c);
  /* A midpoint takes the place of either end, so a piece has a corner at that corner's place or not at all. */
  for (int cut = 0; cut < cuts->count; cut++) {
    const StenfitCornerSet node = cuts->nodes[cut];
    const int a = StenfitNodeLower(node), b = StenfitNodeUpper(node);
    for (int k = count - 1; k >= 0; k--) {
      if (pieces[k][a] != 1U << a || pieces[k][b] != 1U << b) continue;
      memcpy(pieces[count], pieces[k], sizeof(*pieces));
      pieces[k][b] = pieces[count++][a] = node;
    }
  }
  return count;
}

/* Adds the pieces of the elements. *midpoints walks through the cuts; `first` is the number of midpoint 0. */
static PetscErrorCode CutElements(const StenfitElements *elements, const StenfitCuts cuts[], PetscInt first,
                                  const PetscInt **midpoints, StenfitElements *children)
{
  const PetscInt width = PetscMin(elements->width, 4);
  PetscInt64 most = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < elements->count; k++) most += PetscMin(1 << cuts[k].count, STENFIT_MOST_PIECES);
  PetscCall(StenfitElementsReserve(children, most, width));
  for (PetscInt k = 0; k < elements->count; k++) {
    const int corner_count = StenfitElementCorners(elements, k);
    StenfitCornerSet pieces[STENFIT_MOST_PIECES][4];
    PetscInt vertex_of[STENFIT_NODE_LIMIT];
    for (int c = 0; c < corner_count; c++) vertex_of[1 << c] = StenfitElementVertices(elements, k)[c];
    for (int cut = 0; cut < cuts[k].count; cut++) vertex_of[cuts[k].nodes[cut]] = first + *(*midpoints)++;
    const int count = StenfitCutSimplex(&cuts[k], pieces);
    for (int piece = 0; piece < count; piece++) {
      PetscInt *row = StenfitElementVertices(children, children->count);
      for (int c = 0; c < width; c++) row[c] = vertex_of[pieces[piece][c < corner_count ? c : 0]];
      children->items[children->count++] = elements->items[k];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Allocates the entries of a distributed array for both parents of each of `count` vertices. */
static PetscErrorCode FetchParents(PetscLayout layout, size_t size, const void *owned, PetscInt count,
                                   PetscInt parents[][2], void *pairs)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc(2 * (count + 1) * size, pairs));
  PetscCall(StenfitFetch(layout, size, owned, 2 * count, parents[0], *(void **)pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The same, but fills `means` with the mean of the two, which have `width` numbers each. */
static PetscErrorCode Interpolate(PetscLayout layout, PetscInt width, const void *owned, PetscInt count,
                                  PetscInt parents[][2], void *means)
{
  PetscReal *pairs, *mean = means;

  PetscFunctionBegin;
  PetscCall(FetchParents(layout, width * sizeof(PetscReal), owned, count, parents, &pairs));
  for (size_t v = 0; v < (size_t)count; v++)
    for (PetscInt c = 0; c < width; c++) *mean++ = (pairs[2 * v * width + c] + pairs[(2 * v + 1) * width + c]) / 2;
  PetscCall(PetscFree(pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many of this rank's vertices of the finer input are old. */
static PetscInt OldCount(const StenfitInput *input, const StenfitInput *finer)
{
  return PetscMin(PetscMax(input->layout->N - finer->layout->rstart, 0), finer->count);
}

/* Collective. Fills the new vertices' entries of an array over the finer input from one over the midpoints. */
static PetscErrorCode FetchMidpoints(const StenfitInput *input, const StenfitMidpoints *midpoints, size_t size,
                                     const void *owned, const StenfitInput *finer, void *values)
{
  const PetscInt old_count = OldCount(input, finer), count = finer->count - old_count;
  PetscInt *indices;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &indices));
  for (PetscInt k = 0; k < count; k++) indices[k] = finer->layout->rstart + old_count + k - input->layout->N;
  PetscCall(StenfitFetch(midpoints->layout, size, owned, count, indices, (char *)values + old_count * size));
  PetscCall(PetscFree(indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shares the vertices of the finer input evenly, and allocates their parents. */
static PetscErrorCode LayOut(const StenfitInput *input, const StenfitMidpoints *midpoints, StenfitInput *finer,
                             PetscInt (**parents)[2])
{
  MPI_Comm comm = input->layout->comm;

  PetscFunctionBegin;
  PetscCheck(midpoints->layout->N < PETSC_INT_MAX - input->layout->N, comm, PETSC_ERR_USER_INPUT,
             "refining %s gives more vertices than PETSc's %d-bit indices can number", input->frame.source,
             (int)(8 * sizeof(PetscInt)));
  PetscCall(PetscLayoutCreateFromSizes(comm, PETSC_DECIDE, input->layout->N + midpoints->layout->N, 1, &finer->layout));
  finer->count = finer->layout->n;
  PetscCall(PetscMalloc1(finer->count + 1, parents));
  for (PetscInt v = 0; v < OldCount(input, finer); v++) (*parents)[v][0] = (*parents)[v][1] = finer->layout->rstart + v;
  PetscCall(FetchMidpoints(input, midpoints, sizeof(**parents), midpoints->ends, finer, *parents));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillMasters(const StenfitInput *input, const StenfitMidpoints *midpoints, PetscInt parents[][2],
                                  StenfitInput *finer)
{
  const PetscInt old_count = OldCount(input, finer);
  PetscInt(*pairs)[2];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(finer->count + 1, &finer->master));
  PetscCall(FetchParents(input->layout, sizeof(PetscInt), input->master, old_count, parents, &pairs));
  PetscCall(FetchMidpoints(input, midpoints, sizeof(PetscInt), midpoints->masters, finer, finer->master));
  for (PetscInt v = 0; v < finer->count; v++)
    finer->master[v] = v < old_count ? pairs[v][0] : input->layout->N + finer->master[v];
  PetscCall(PetscFree(pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the new vertices from their chords onto their edges. */
static PetscErrorCode Bend(StenfitMesh mesh, const StenfitCurvedCells *curved, const StenfitCuts cuts[],
                           const StenfitMidpoints *midpoints, StenfitInput *finer)
{
  const StenfitInput *input = &mesh->input;
  PetscReal(*offsets)[3], (*moves)[3];

  PetscFunctionBegin;
  PetscCall(StenfitBisectBends(mesh, curved, cuts, midpoints, &offsets, finer));
  PetscCall(PetscMalloc1(finer->count + 1, &moves));
  PetscCall(FetchMidpoints(input, midpoints, sizeof(*offsets), offsets, finer, moves));
  for (PetscInt v = OldCount(input, finer); v < finer->count; v++) AddScaled(1, moves[v], finer->x[v]);
  PetscCall(PetscFree(moves));
  PetscCall(PetscFree(offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillVertices(const StenfitInput *input, const StenfitMidpoints *midpoints, PetscInt parents[][2],
                                   StenfitInput *finer)
{
  const PetscInt columns = input->columns.count;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(finer->count + 1, &finer->x));
  PetscCall(Interpolate(input->layout, 3, input->x, finer->count, parents, finer->x));
  if (columns) {
    PetscCall(PetscMalloc1((size_t)finer->count * columns + 1, &finer->data));
    PetscCall(Interpolate(input->layout, columns, input->data, finer->count, parents, finer->data));
  }
  if (input->frame.period_count) PetscCall(FillMasters(input, midpoints, parents, finer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the finer input, and allocates the parents of its vertices in the old mesh order. */
static PetscErrorCode BisectInput(StenfitMesh mesh, const bool marked[], StenfitInput *finer, PetscInt (**origins)[2])
{
  const StenfitInput *input = &mesh->input;
  StenfitCurvedCells curved;
  StenfitMidpoints midpoints;
  StenfitCuts *cuts;
  PetscInt(*parents)[2];

  PetscFunctionBegin;
  PetscCall(StenfitCurvedCellsCreate(input, &curved));
  PetscCall(StenfitMeshCloseMarks(mesh, marked, &curved, &cuts));
  PetscCall(StenfitMidpointsCreate(input, cuts, &midpoints));
  PetscCall(LayOut(input, &midpoints, finer, &parents));
  PetscCall(FillVertices(input, &midpoints, parents, finer));
  if (input->bends.total) PetscCall(Bend(mesh, &curved, cuts, &midpoints, finer));
  const PetscInt *next = midpoints.of_cuts;
  PetscCall(CutElements(&input->cells, cuts, input->layout->N, &next, &finer->cells));
  PetscCall(CutElements(&input->marks, cuts + input->cells.count, input->layout->N, &next, &finer->marks));
  PetscCall(FetchParents(input->layout, sizeof(PetscInt), mesh->global_of_input, finer->count, parents, origins));
  PetscCall(PetscFree(parents));
  PetscCall(PetscFree(cuts));
  PetscCall(StenfitCurvedCellsReset(&curved));
  PetscCall(StenfitMidpointsReset(&midpoints));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InterpolateField(StenfitMesh mesh, Vec field, StenfitMesh finer, PetscInt origins[][2],
                                       Vec *result)
{
  const PetscScalar *old;
  PetscScalar *values;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(field, &size));
  const PetscInt components = PetscMax(size / mesh->layout->N, 1);
  PetscCall(StenfitMeshCheckVec(mesh, field, components));
  PetscCall(StenfitMeshCreateVec(finer, components, result));
  PetscCall(VecGetArrayRead(field, &old));
  PetscCall(VecGetArrayWrite(*result, &values));
  PetscCall(Interpolate(mesh->layout, components, old, finer->local.owned, origins, values));
  PetscCall(VecRestoreArrayWrite(*result, &values));
  PetscCall(VecRestoreArrayRead(field, &old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BisectWhole(StenfitMesh mesh, const bool marked[], PetscInt field_count, const Vec fields[],
                                  StenfitMesh *finer, Vec finer_fields[])
{
  PetscInt(*origins)[2], (*owned_origins)[2];
  bool is_simplicial;

  PetscFunctionBegin;
  PetscCall(StenfitMeshIsSimplicial(mesh, &is_simplicial));
  PetscCheck(is_simplicial, PetscObjectComm((PetscObject)mesh), PETSC_ERR_ARG_WRONG,
             "only segments, triangles and tetrahedra can be bisected; call StenfitMeshCreateSimplicial() first");
  PetscCall(StenfitMeshNeedBends(mesh));
  PetscCall(PetscLogEventBegin(STENFIT_Partition, mesh, 0, 0, 0));
  PetscCall(StenfitMeshBeginDerived(mesh, finer));
  StenfitMesh child = *finer;
  PetscCall(BisectInput(mesh, marked, &child->input, &origins));
  PetscCall(StenfitMeshPartitionDerived(mesh, origins, child));
  PetscCall(StenfitMeshEndDerived(child));
  PetscCall(PetscMalloc1(child->local.owned + 1, &owned_origins));
  PetscCall(StenfitFetch(child->input.layout, sizeof(*origins), origins, child->local.owned, child->local.input_number,
                         owned_origins));
  for (PetscInt k = 0; k < field_count; k++)
    PetscCall(InterpolateField(mesh, fields[k], child, owned_origins, &finer_fields[k]));
  PetscCall(PetscFree(owned_origins));
  PetscCall(PetscFree(origins));
  PetscCall(PetscLogEventEnd(STENFIT_Partition, mesh, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cut mesh is refined as a whole and cut again, so that its sides still match. */
PetscErrorCode StenfitMeshCreateBisected(StenfitMesh mesh, const bool marked[], PetscInt field_count,
                                         const Vec fields[], StenfitMesh *finer, Vec finer_fields[])
{
  StenfitMesh whole = NULL;
  Vec *joined, *refined;
  bool *joined_marks;

  PetscFunctionBegin;
  if (!mesh->whole) PetscFunctionReturn(BisectWhole(mesh, marked, field_count, fields, finer, finer_fields));
  PetscCall(PetscCalloc2(field_count + 1, &joined, field_count + 1, &refined));
  PetscCall(StenfitMeshJoinMarks(mesh, marked, &joined_marks));
  for (PetscInt k = 0; k < field_count; k++) PetscCall(StenfitMeshJoinVec(mesh, fields[k], &joined[k]));
  PetscCall(BisectWhole(mesh->whole, joined_marks, field_count, joined, &whole, refined));
  PetscCall(StenfitMeshCutLike(whole, mesh, finer));
  for (PetscInt k = 0; k < field_count; k++) {
    PetscCall(StenfitMeshCutVec(*finer, refined[k], &finer_fields[k]));
    PetscCall(VecDestroy(&joined[k]));
    PetscCall(VecDestroy(&refined[k]));
  }
  PetscCall(StenfitMeshDestroy(&whole));
  PetscCall(PetscFree(joined_marks));
  PetscCall(PetscFree2(joined, refined));
  PetscFunctionReturn(PETSC_SUCCESS);
}
