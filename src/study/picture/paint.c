/* A pixel holds a rank of precedence in its upper half and a level in its lower half, and the least pixel wins. So
   the picture does not depend on who paints what. */
#include "paint.h"

#define EMPTY ((uint64_t)INT64_MAX)
#define LEVELS ((double)UINT32_MAX)

static uint64_t Quantize(const StenfitRaster *raster, double u)
{
  return (uint64_t)(LEVELS * fmin(fmax((u - raster->least) / (raster->most - raster->least), 0), 1));
}

static void Put(StenfitRaster *raster, int column, int row, uint64_t pixel)
{
  uint64_t *old = &raster->pixels[(size_t)row * raster->width + column];

  *old = PetscMin(*old, pixel);
}

/* In pixels, whose centres lie at whole numbers. */
static double Project(const StenfitRaster *raster, const double x[3], int side)
{
  const double share = (x[raster->axes[side]] - raster->lower[side]) / (raster->upper[side] - raster->lower[side]);

  return share * (side ? raster->height : raster->width) - 0.5;
}

static void Cover(double from, double to, int size, int range[2])
{
  range[0] = (int)fmax(ceil(from - 1e-9), 0);
  range[1] = (int)fmin(floor(to + 1e-9), size - 1);
}

static void PaintCurve(StenfitRaster *raster, int column, double u)
{
  Put(raster, column, 0, Quantize(raster, u));
  Put(raster, column, 1, UINT32_MAX - Quantize(raster, u));
}

void StenfitPaintKnot(StenfitRaster *raster, const Node *node)
{
  const double column = round(Project(raster, node->x, 0));

  PaintCurve(raster, (int)PetscClipInterval(column, 0, raster->width - 1), node->u);
}

void StenfitPaintSegment(StenfitRaster *raster, const Node *a, const Node *b)
{
  const double from = Project(raster, a->x, 0), to = Project(raster, b->x, 0);
  int columns[2];

  Cover(fmin(from, to), fmax(from, to), raster->width, columns);
  for (int i = columns[0]; i <= columns[1]; i++) PaintCurve(raster, i, a->u + (b->u - a->u) * (i - from) / (to - from));
  StenfitPaintKnot(raster, a);
  StenfitPaintKnot(raster, b);
}

void StenfitPaintTriangle(StenfitRaster *raster, const Node *a, const Node *b, const Node *c)
{
  const double x[] = {Project(raster, a->x, 0), Project(raster, b->x, 0), Project(raster, c->x, 0)};
  const double y[] = {Project(raster, a->x, 1), Project(raster, b->x, 1), Project(raster, c->x, 1)};
  const double area = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0]);
  int columns[2], rows[2];

  Cover(fmin(x[0], fmin(x[1], x[2])), fmax(x[0], fmax(x[1], x[2])), raster->width, columns);
  Cover(fmin(y[0], fmin(y[1], y[2])), fmax(y[0], fmax(y[1], y[2])), raster->height, rows);
  for (int j = rows[0]; area != 0 && j <= rows[1]; j++)
    for (int i = columns[0]; i <= columns[1]; i++) {
      const double to_b = ((i - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (j - y[0])) / area;
      const double to_c = ((x[1] - x[0]) * (j - y[0]) - (i - x[0]) * (y[1] - y[0])) / area;
      if (to_b >= -1e-9 && to_c >= -1e-9 && to_b + to_c <= 1 + 1e-9)
        Put(raster, i, j, Quantize(raster, a->u + to_b * (b->u - a->u) + to_c * (c->u - a->u)));
    }
}

void StenfitPaintPoint(StenfitRaster *raster, const Node *node, double reach, double farthest)
{
  const double depth = raster->dim == 3 ? node->x[raster->slice.axis] - raster->slice.place : 0;
  const double x = Project(raster, node->x, 0), y = Project(raster, node->x, 1);
  const double dx = (raster->upper[0] - raster->lower[0]) / raster->width;
  const double dy = (raster->upper[1] - raster->lower[1]) / raster->height;
  int columns[2], rows[2];

  if (fabs(depth) > reach) return;
  Cover(x - reach / dx, x + reach / dx, raster->width, columns);
  Cover(y - reach / dy, y + reach / dy, raster->height, rows);
  for (int j = rows[0]; j <= rows[1]; j++)
    for (int i = columns[0]; i <= columns[1]; i++) {
      const double distance = sqrt(PetscSqr((i - x) * dx) + PetscSqr((j - y) * dy) + depth * depth);
      if (distance <= reach) Put(raster, i, j, (uint64_t)(1e9 * distance / farthest) << 32 | Quantize(raster, node->u));
    }
}

void StenfitPaintBlank(StenfitRaster *raster)
{
  for (int k = 0; k < raster->width * raster->height; k++) raster->pixels[k] = EMPTY;
}

double StenfitRasterLevel(const StenfitRaster *raster, int column, int row)
{
  if (column < 0 || column >= raster->width || row < 0 || row >= raster->height) return NAN;
  const uint64_t pixel = raster->pixels[(size_t)row * raster->width + column];
  const double level = (double)(pixel & UINT32_MAX) / LEVELS;
  return pixel == EMPTY ? NAN : raster->dim == 1 && row == 1 ? 1 - level : level;
}
