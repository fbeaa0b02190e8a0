#include "polytope.h"

enum { MAX_CORNERS = 64 };

/* In a face's own coordinates. In 2D it is a strip of unit width, so that one routine serves. */
typedef struct {
  int count;
  PetscReal x[MAX_CORNERS][2];
} Polygon;

/* Keeps the part with slope . x <= limit. */
static void Clip(const PetscReal slope[2], PetscReal limit, Polygon *polygon)
{
  PetscReal excess[MAX_CORNERS], kept[MAX_CORNERS][2];
  bool cuts = false;
  int count = 0;

  for (int k = 0; k < polygon->count; k++) {
    excess[k] = slope[0] * polygon->x[k][0] + slope[1] * polygon->x[k][1] - limit;
    cuts = cuts || excess[k] > 0;
  }
  if (!cuts) return;
  for (int k = 0; k < polygon->count && count + 2 <= MAX_CORNERS; k++) {
    const int next = k + 1 < polygon->count ? k + 1 : 0;
    if (excess[k] <= 0) memcpy(kept[count++], polygon->x[k], sizeof(kept[0]));
    if ((excess[k] <= 0) == (excess[next] <= 0)) continue;
    const PetscReal share = excess[k] / (excess[k] - excess[next]);
    for (int axis = 0; axis < 2; axis++)
      kept[count][axis] = polygon->x[k][axis] + share * (polygon->x[next][axis] - polygon->x[k][axis]);
    count++;
  }
  polygon->count = count;
  memcpy(polygon->x, kept, count * sizeof(kept[0]));
}

PetscReal StenfitPolytopeFace(PetscInt dim, PetscInt count, const StenfitPlane planes[], PetscInt which,
                              PetscReal reach, bool *open)
{
  const StenfitPlane *own = &planes[which];
  const PetscReal half[2] = {dim > 1 ? reach : 0.5, dim > 2 ? reach : 0.5};
  PetscReal tangents[2][3], area = 0;
  Polygon face;

  face.count = 4;
  for (int k = 0; k < 4; k++) {
    face.x[k][0] = k == 1 || k == 2 ? half[0] : -half[0];
    face.x[k][1] = k >= 2 ? half[1] : -half[1];
  }
  Tangents(own->normal, tangents[0], tangents[1]);
  for (PetscInt k = 0; k < count && face.count; k++) {
    const PetscReal slope[2] = {Dot(planes[k].normal, tangents[0]), Dot(planes[k].normal, tangents[1])};
    const PetscReal limit = planes[k].distance - own->distance * Dot(planes[k].normal, own->normal);
    const bool coincides = PetscAbsReal(slope[0]) + PetscAbsReal(slope[1]) < 1e-9 && PetscAbsReal(limit) < 1e-9 * reach;
    if (!coincides) Clip(slope, limit, &face);
    else if (k < which) return 0;
  }
  for (int k = 0; k < face.count; k++) {
    const PetscReal *a = face.x[k], *b = face.x[(k + 1) % face.count];
    area += (a[0] * b[1] - a[1] * b[0]) / 2;
    for (PetscInt axis = 0; open && axis < dim - 1; axis++) *open = *open || PetscAbsReal(a[axis]) > 0.999 * reach;
  }
  return PetscMax(area, 0);
}

void StenfitSquareNormal(PetscInt dim, PetscInt count, const StenfitPlane planes[], const PetscReal weights[],
                         PetscReal normal[3])
{
  PetscReal tangents[2][3], gram[3][3] = {{0}}, inverse[3][3], rise[3] = {0}, total = 0;

  Tangents(normal, tangents[0], tangents[1]);
  for (PetscInt k = 0; k < count; k++) {
    const PetscReal *way = planes[k].normal, along[3] = {Dot(way, tangents[0]), Dot(way, tangents[1]), 0};
    AddScaled(weights[k] * Dot(way, normal), along, rise);
    for (int a = 0; a < 2; a++) AddScaled(weights[k] * along[a], along, gram[a]);
    total += weights[k];
  }
  if (Invert(dim - 1, gram, inverse) <= 0.01 * PetscPowRealInt(total, dim - 1)) return;
  for (int a = 0; a < 2; a++) AddScaled(-Dot(inverse[a], rise), tangents[a], normal);
  (void)Normalize(normal);
}
