/* A pixel holds a rank of precedence in its upper half and a label and a level in its lower half, and the least pixel
   wins. So the picture does not depend on who paints what. On a surface the precedence is the depth, then the light. */
#include "mesh/vector.h"
#include "paint.h"

enum {
  LABEL_BIT = 24,
  LIGHT_BIT = 32,
  DEPTH_BIT = 39,
  TOP_LEVEL = (1 << 24) - 1,
  TOP_LIGHT = 127,
  TOP_DEPTH = (1 << 24) - 2
};

#define EMPTY ((uint64_t)INT64_MAX)
#define LEVELS ((double)TOP_LEVEL)

/* Of the light and of the depth: neighbouring pixels that differ by more have an edge between them. */
static const double crease = 0.25, step = 0.02;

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
  Put(raster, column, 1, TOP_LEVEL - Quantize(raster, u));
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

/* From a lamp above the eye and to its left. */
static uint64_t Light(const Node *a, const Node *b, const Node *c)
{
  PetscReal lamp[3] = {-0.35, 0.55, 0.76}, first[3], second[3], normal[3];

  Subtract(b->x, a->x, first);
  Subtract(c->x, a->x, second);
  Cross(first, second, normal);
  (void)Normalize(normal);
  (void)Normalize(lamp);
  return (uint64_t)lround(TOP_LIGHT * fmax(copysign(1, normal[2]) * Dot(normal, lamp), 0));
}

static uint64_t Depth(const StenfitRaster *raster, double height)
{
  return (uint64_t)(TOP_DEPTH *
                    fmin(fmax((raster->depths[1] - height) / (raster->depths[1] - raster->depths[0]), 0), 1));
}

void StenfitPaintTriangle(StenfitRaster *raster, const Node *a, const Node *b, const Node *c, PetscInt label)
{
  const uint64_t common =
      (uint64_t)(uint8_t)label << LABEL_BIT | (raster->slice.is_surface ? Light(a, b, c) << LIGHT_BIT : 0);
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
      if (to_b < -1e-9 || to_c < -1e-9 || to_b + to_c > 1 + 1e-9) continue;
      const uint64_t depth = raster->slice.is_surface
                                 ? Depth(raster, a->x[2] + to_b * (b->x[2] - a->x[2]) + to_c * (c->x[2] - a->x[2]))
                                 : 0;
      Put(raster, i, j,
          depth << DEPTH_BIT | common | Quantize(raster, a->u + to_b * (b->u - a->u) + to_c * (c->u - a->u)));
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
  const double level = (double)(pixel & TOP_LEVEL) / LEVELS;
  return pixel == EMPTY ? NAN : raster->dim == 1 && row == 1 ? 1 - level : level;
}

static double Field(const StenfitRaster *raster, int column, int row, int bit, uint64_t mask)
{
  return (double)(raster->pixels[(size_t)row * raster->width + column] >> bit & mask) / (double)mask;
}

double StenfitRasterLight(const StenfitRaster *raster, int column, int row)
{
  const double ambient = 0.55;

  return raster->slice.is_surface ? ambient + (1 - ambient) * Field(raster, column, row, LIGHT_BIT, TOP_LIGHT) : 1;
}

bool StenfitRasterHasEdge(const StenfitRaster *raster, int column, int row, int across, int up)
{
  const struct {
    int bit;
    uint64_t mask;
    double most;
  } fields[] = {{LABEL_BIT, UINT8_MAX, 0}, {LIGHT_BIT, TOP_LIGHT, crease}, {DEPTH_BIT, TOP_DEPTH + 1, step}};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(fields); k++)
    if (fabs(Field(raster, column, row, fields[k].bit, fields[k].mask) -
             Field(raster, column + across, row + up, fields[k].bit, fields[k].mask)) > fields[k].most)
      return true;
  return false;
}
