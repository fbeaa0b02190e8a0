/* Chooses what a picture shows, and hands the cells or points to the painter. */
#include "mesh/mesh.h"
#include "paint.h"
#include <stenfitelements.h>

typedef struct {
  StenfitRaster *raster;
  StenfitSlice slices[3];
  int slice_count;
  double ranges[3][2];        /* for each slice, minus the least value and the greatest */
  double bounds[2][3];        /* minus the lower corner, and the upper one */
  const StenfitElement *cell; /* the next to be visited */
} Painter;

/* Where a plane meets the edges of a tetrahedron, in the order of a triangle strip. A face in the plane counts. */
static int Cut(const Node *corners[4], StenfitSlice slice, Node cut[4])
{
  double height[4];
  bool has_below = false;
  int count = 0;

  for (int k = 0; k < 4; k++) has_below |= (height[k] = corners[k]->x[slice.axis] - slice.place) < 0;
  for (int low = 0; low < 4; low++)
    for (int high = 0; high < 4; high++) {
      if (has_below ? height[low] >= 0 || height[high] < 0 : height[low] > 0 || height[high] <= 0) continue;
      const double share = height[low] / (height[low] - height[high]);
      for (int axis = 0; axis < 3; axis++)
        cut[count].x[axis] = corners[low]->x[axis] + share * (corners[high]->x[axis] - corners[low]->x[axis]);
      cut[count++].u = corners[low]->u + share * (corners[high]->u - corners[low]->u);
    }
  return count;
}

static void Include(double range[2], double u)
{
  range[0] = fmax(range[0], -u);
  range[1] = fmax(range[1], u);
}

static const struct {
  int corner_count, count, tetrahedra[6][4];
} shapes[] = {
    [STENFIT_SEGMENT] = {2, 0, {{0}}},
    [STENFIT_TRIANGLE] = {3, 0, {{0}}},
    [STENFIT_QUADRILATERAL] = {4, 0, {{0}}},
    [STENFIT_TETRAHEDRON] = {4, 1, {{0, 1, 2, 3}}},
    [STENFIT_HEXAHEDRON] = {8, 6, {{0, 1, 2, 6}, {0, 2, 3, 6}, {0, 3, 7, 6}, {0, 7, 4, 6}, {0, 4, 5, 6}, {0, 5, 1, 6}}},
    [STENFIT_PRISM] = {6, 3, {{0, 1, 2, 5}, {0, 1, 5, 4}, {0, 4, 5, 3}}},
    [STENFIT_PYRAMID] = {5, 2, {{0, 1, 2, 4}, {0, 2, 3, 4}}}};

static void VisitTetrahedron(Painter *painter, const Node nodes[], const int which[4])
{
  const Node *corners[] = {&nodes[which[0]], &nodes[which[1]], &nodes[which[2]], &nodes[which[3]]};
  StenfitRaster *raster = painter->raster;
  Node cut[4];

  if (raster->pixels)
    for (int k = Cut(corners, raster->slice, cut) - 3; k >= 0; k--)
      StenfitPaintTriangle(raster, cut + k, cut + k + 1, cut + k + 2, painter->cell->label);
  for (int s = 0; !raster->pixels && s < painter->slice_count; s++)
    for (int k = Cut(corners, painter->slices[s], cut) - 1; k >= 0; k--) Include(painter->ranges[s], cut[k].u);
}

/* Those that face the eye. The nearest of all cells' are the surface, even where that is a periodic seam. */
static void PaintFaces(const Painter *painter, StenfitShape shape, const Node nodes[], const Node *centre)
{
  PetscReal first[3], second[3], normal[3];

  for (int f = 0; f < StenfitShapes[shape].face_count; f++)
    for (int k = 2; k < StenfitShapes[shape].faces[f].count; k++) {
      const int *corners = StenfitShapes[shape].faces[f].corners;
      const Node *a = &nodes[corners[0]], *b = &nodes[corners[k - 1]], *c = &nodes[corners[k]];
      Subtract(b->x, a->x, first);
      Subtract(c->x, a->x, second);
      Cross(first, second, normal);
      Subtract(a->x, centre->x, first);
      if (Dot(normal, first) * normal[2] > 0) StenfitPaintTriangle(painter->raster, a, b, c, painter->cell->label);
    }
}

/* Surveys the cell, or paints it once there are pixels. */
static void TakeCell(Painter *painter, StenfitShape shape, const PetscReal x[], const PetscScalar values[])
{
  StenfitRaster *raster = painter->raster;
  const int count = shapes[shape].corner_count;
  Node nodes[8] = {0}, centre = {0};

  for (int k = 0; k < count; k++) {
    for (int axis = 0; axis < 3; axis++) {
      nodes[k].x[axis] = raster->slice.is_surface ? Dot(raster->view[axis], x + 3 * (size_t)k) : x[3 * k + axis];
      centre.x[axis] += nodes[k].x[axis] / count;
      painter->bounds[0][axis] = fmax(painter->bounds[0][axis], -nodes[k].x[axis]);
      painter->bounds[1][axis] = fmax(painter->bounds[1][axis], nodes[k].x[axis]);
    }
    nodes[k].u = values[k];
    centre.u += values[k] / count;
  }
  for (int k = 0; !raster->slice.is_surface && k < shapes[shape].count; k++)
    VisitTetrahedron(painter, nodes, shapes[shape].tetrahedra[k]);
  if (!raster->pixels) return;
  if (raster->slice.is_surface) PaintFaces(painter, shape, nodes, &centre);
  if (shape == STENFIT_SEGMENT) StenfitPaintSegment(raster, &nodes[0], &nodes[1]);
  if (shape == STENFIT_TRIANGLE) StenfitPaintTriangle(raster, &nodes[0], &nodes[1], &nodes[2], painter->cell->label);
  for (int k = 0; shape == STENFIT_QUADRILATERAL && k < 4; k++)
    StenfitPaintTriangle(raster, &centre, &nodes[k], &nodes[(k + 1) % 4], painter->cell->label);
}

static PetscErrorCode VisitCell(StenfitShape shape, const PetscReal x[], const PetscScalar values[], void *context)
{
  Painter *painter = context;

  TakeCell(painter, shape, x, values);
  painter->cell++;
  return PETSC_SUCCESS;
}

/* Control volumes on the boundary are cut off, so the reach is generous. */
static double Reach(PetscInt dim, double volume)
{
  return 1.1 * pow(volume, 1.0 / (double)dim);
}

static PetscErrorCode VisitPoints(StenfitMesh mesh, Vec u, Painter *painter)
{
  StenfitRaster *raster = painter->raster;
  const PetscScalar *x, *values, *sizes;
  Vec coordinates, volumes;
  PetscReal largest;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(StenfitMeshCreateCoordinates(mesh, &coordinates));
  PetscCall(StenfitMeshCreateVolumes(mesh, &volumes));
  PetscCall(VecMax(volumes, NULL, &largest));
  PetscCall(VecGetLocalSize(u, &count));
  PetscCall(VecGetArrayRead(coordinates, &x));
  PetscCall(VecGetArrayRead(volumes, &sizes));
  PetscCall(VecGetArrayRead(u, &values));
  for (PetscInt v = 0; v < count; v++) {
    const double reach = Reach(raster->dim, sizes[v]);
    Node node = {.u = values[v]};
    for (PetscInt axis = 0; axis < raster->dim; axis++) node.x[axis] = x[v * raster->dim + axis];
    if (raster->pixels && raster->dim > 1) StenfitPaintPoint(raster, &node, reach, Reach(raster->dim, largest));
    else if (raster->pixels) StenfitPaintKnot(raster, &node);
    for (int s = 0; s < painter->slice_count; s++)
      if (fabs(node.x[painter->slices[s].axis] - painter->slices[s].place) <= reach)
        Include(painter->ranges[s], node.u);
  }
  PetscCall(VecRestoreArrayRead(u, &values));
  PetscCall(VecRestoreArrayRead(volumes, &sizes));
  PetscCall(VecRestoreArrayRead(coordinates, &x));
  PetscCall(VecDestroy(&volumes));
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Visit(StenfitMesh mesh, Vec u, Painter *painter)
{
  PetscInt64 cells;

  PetscFunctionBegin;
  painter->cell = mesh->input.cells.items;
  PetscCall(StenfitMeshVisitCells(mesh, u, VisitCell, painter, &cells));
  painter->raster->is_cloud = !cells;
  if (!cells) PetscCall(VisitPoints(mesh, u, painter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshBounds(StenfitMesh mesh, double lower[3], double upper[3])
{
  Vec coordinates;
  PetscInt dim;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGetDimension(mesh, &dim));
  PetscCall(StenfitMeshCreateCoordinates(mesh, &coordinates));
  for (PetscInt axis = 0; axis < dim; axis++) {
    PetscCall(VecStrideMin(coordinates, axis, NULL, &lower[axis]));
    PetscCall(VecStrideMax(coordinates, axis, NULL, &upper[axis]));
  }
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the bounds, the slice and the range of values. */
static PetscErrorCode Survey(StenfitMesh mesh, Vec u, Painter *painter)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitRaster *raster = painter->raster;
  double lower[3] = {0}, upper[3] = {0};

  PetscFunctionBegin;
  PetscCall(VecMin(u, NULL, &raster->least));
  PetscCall(VecMax(u, NULL, &raster->most));
  PetscCall(StenfitMeshBounds(mesh, lower, upper));
  for (int axis = 2; axis >= 0; axis--) {
    painter->bounds[0][axis] = -lower[axis], painter->bounds[1][axis] = upper[axis];
    painter->ranges[axis][0] = painter->ranges[axis][1] = -PETSC_MAX_REAL / 2;
    if (raster->slice.is_surface) painter->bounds[0][axis] = painter->bounds[1][axis] = -PETSC_MAX_REAL;
    if (raster->dim < 3 || raster->slice.is_surface || raster->slice.axis >= 0) continue;
    const double unit = pow(10, floor(log10(upper[axis] - lower[axis])) - 2);
    painter->slices[painter->slice_count++] =
        (StenfitSlice){.axis = axis, .place = unit * round((lower[axis] + upper[axis]) / 2 / unit) + 0.0};
  }
  if (raster->slice.axis >= 0) painter->slices[painter->slice_count++] = raster->slice;
  PetscCall(Visit(mesh, u, painter));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, painter->bounds, 6, MPI_DOUBLE, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, painter->ranges, 6, MPI_DOUBLE, MPI_MAX, comm));
  for (int s = 0; s < painter->slice_count; s++) {
    const double *range = painter->ranges[s];
    if (s && range[0] + range[1] <= 1.05 * (raster->most - raster->least)) continue;
    raster->slice = painter->slices[s];
    raster->least = -range[0], raster->most = range[1];
  }
  if (raster->most < raster->least) raster->least = raster->most = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z points up, unless the eye looks along it. */
static void ChooseView(StenfitRaster *raster)
{
  static const PetscReal usual[3] = {1, -1.4, 1}, y[3] = {0, 1, 0}, z[3] = {0, 0, 1};
  double(*view)[3] = raster->view;

  Copy(IsZero(raster->slice.eye) ? usual : raster->slice.eye, view[2]);
  (void)Normalize(view[2]);
  Cross(fabs(view[2][2]) < 0.999 ? z : y, view[2], view[0]);
  (void)Normalize(view[0]);
  Cross(view[2], view[0], view[1]);
}

PetscErrorCode StenfitRasterCreate(StenfitMesh mesh, Vec u, StenfitSlice slice, int width, int height,
                                   StenfitRaster *raster)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  const double most_oblong = 15;
  Painter painter = {.raster = raster};

  PetscFunctionBegin;
  *raster = (StenfitRaster){.slice = slice};
  PetscCall(StenfitMeshGetDimension(mesh, &raster->dim));
  if (slice.is_surface) ChooseView(raster);
  PetscCall(Survey(mesh, u, &painter));
  raster->depths[0] = -painter.bounds[0][2], raster->depths[1] = painter.bounds[1][2];
  /* Round-off in a constant field is not worth a colour scale. */
  const double size = fmax(fabs(raster->least), fabs(raster->most)), margin = size > 0 ? size / 100 : 1;
  if (raster->most - raster->least <= 1e-9 * size) raster->least -= margin, raster->most += margin;
  raster->axes[0] = raster->slice.axis == 0 ? 1 : 0;
  raster->axes[1] = raster->slice.axis == 0 || raster->slice.axis == 1 ? 2 : 1;
  for (int side = 0; side < 2; side++) {
    raster->names[side] = "xyz"[mesh->input.frame.axis[raster->axes[side]]];
    raster->lower[side] = -painter.bounds[0][raster->axes[side]];
    raster->upper[side] = painter.bounds[1][raster->axes[side]];
  }
  const double aspect = PetscClipInterval((raster->upper[1] - raster->lower[1]) / (raster->upper[0] - raster->lower[0]),
                                          1 / most_oblong, most_oblong);
  raster->width = raster->dim == 1 ? width : (int)fmin(width, round(height / aspect));
  raster->height = raster->dim == 1 ? 2 : (int)fmin(height, round(width * aspect));

  const int count = raster->width * raster->height;
  PetscCall(PetscMalloc1(count, &raster->pixels));
  StenfitPaintBlank(raster);
  PetscCall(Visit(mesh, u, &painter));
  PetscCallMPI(MPI_Reduce(StenfitIsRoot(comm) ? MPI_IN_PLACE : raster->pixels,
                          StenfitIsRoot(comm) ? raster->pixels : NULL, count, MPI_INT64_T, MPI_MIN, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRasterDestroy(StenfitRaster *raster)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(raster->pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}
