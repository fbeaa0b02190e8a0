#include "split.h"

/* Diagonals are equally good if opposite angles sum to pi within this; it is well above a mesher's round-off. */
static const PetscReal equal_angle = 1e-6;

static const int in_order[STENFIT_MAX_CORNERS] = {0, 1, 2, 3, 4, 5, 6, 7};

/* The place in `corners` of the one with the lowest number. */
static int Lowest(int count, const int corners[], const PetscInt numbers[])
{
  int lowest = 0;

  for (int k = 1; k < count; k++)
    if (numbers[corners[k]] < numbers[corners[lowest]]) lowest = k;
  return lowest;
}

/* The sine of the sum of the inner angles at corners 1 and 3: positive if the diagonal from 0 to 2 is Delaunay. */
static PetscReal OppositeAngles(PetscReal x[][3])
{
  PetscReal sides[4][3], diagonals[2][3], area[3], first[3], second[3];

  for (int k = 0; k < 4; k++) {
    Subtract(x[(k + 1) % 4], x[k], sides[k]);
    (void)Normalize(sides[k]);
  }
  for (int k = 0; k < 2; k++) Subtract(x[k + 2], x[k], diagonals[k]);
  Cross(diagonals[0], diagonals[1], area);
  Cross(sides[0], sides[1], first);
  Cross(sides[2], sides[3], second);
  return -copysign(1, area[2]) * (first[2] * Dot(sides[2], sides[3]) + second[2] * Dot(sides[0], sides[1]));
}

/* Cuts a polygon into triangles that meet at corners[hub], and writes them from entry `first` of each simplex. */
static int Fan(int count, const int corners[], int hub, int first, int simplices[][4])
{
  for (int k = 0; k < count - 2; k++) {
    simplices[k][first] = corners[hub];
    simplices[k][first + 1] = corners[(hub + k + 1) % count];
    simplices[k][first + 2] = corners[(hub + k + 2) % count];
  }
  return count - 2;
}

static int SplitQuadrilateral(const PetscInt numbers[], PetscReal x[][3], int simplices[][4])
{
  const PetscReal sine = x ? OppositeAngles(x) : 0;
  const int hub = PetscAbsReal(sine) > equal_angle ? sine < 0 : Lowest(4, in_order, numbers);

  return Fan(4, in_order, hub, 0, simplices);
}

/* The cone from the lowest corner over the faces that lack it. */
static int SplitSolid(StenfitShape shape, const PetscInt numbers[], int simplices[][4])
{
  const StenfitShapeInfo *info = &StenfitShapes[shape];
  const int apex = Lowest(info->corner_count, in_order, numbers);
  int count = 0;

  for (int face = 0; face < info->face_count; face++) {
    const int *corners = info->faces[face].corners, sides = info->faces[face].count;
    if (StenfitShapeFacePlace(shape, face, apex) < 0)
      count += Fan(sides, corners, Lowest(sides, corners, numbers), 1, simplices + count);
  }
  for (int k = 0; k < count; k++) simplices[k][0] = apex;
  return count;
}

int StenfitShapeSplit(StenfitShape shape, const PetscInt numbers[], PetscReal x[][3], int simplices[][4])
{
  const StenfitShapeInfo *info = &StenfitShapes[shape];

  if (info->corner_count > info->dim + 1)
    return info->dim == 2 ? SplitQuadrilateral(numbers, x, simplices) : SplitSolid(shape, numbers, simplices);
  for (int c = 0; c < info->corner_count; c++) simplices[0][c] = c;
  return 1;
}
