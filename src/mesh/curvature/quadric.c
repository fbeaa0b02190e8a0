/* With z along the rough normal, the fit is z = a x + b y + p . form p, by least squares with a ridge on the form. */
#include "quadric.h"

/* The slopes, the form within the tangent plane, and the rest of the form. */
enum { SLOPES = 2, TANGENTIAL = 5, TERMS = 8 };

/* Entries off the diagonal are scaled so that the ridge does not depend on the axes. */
static const struct {
  int row, column;
  PetscReal factor;
} entries[TERMS] = {[SLOPES] = {0, 0, 1}, {0, 1, PETSC_SQRT2}, {1, 1, 1},
                    {0, 2, PETSC_SQRT2},  {1, 2, PETSC_SQRT2}, {2, 2, 1}};

/* The ridge of the first pass, and one that only just outweighs rounding. Each point adds about 1 to the moments. */
static const PetscReal first_ridge = 1e-2, least_ridge = 1e-8;
/* A misfit that no further pass needs to better. */
static const PetscReal settled_misfit = 1e-6;
enum { MAX_PASSES = 6 };

/* The lower triangle of the sums of products of the terms, with z last. */
typedef struct {
  PetscReal sums[TERMS + 1][TERMS + 1];
} Moments;

/* Each point is weighted so that its residual is a curvature. */
static void AddPoint(const PetscReal p[3], Moments *moments)
{
  const PetscReal weight = 1 / Dot(p, p);
  PetscReal terms[TERMS + 1] = {weight * p[0], weight * p[1], [TERMS] = weight * p[2]};

#pragma GCC unroll 6
  for (int k = SLOPES; k < TERMS; k++) terms[k] = weight * entries[k].factor * p[entries[k].row] * p[entries[k].column];
#pragma GCC unroll 9
  for (int a = 0; a <= TERMS; a++)
#pragma GCC unroll 9
    for (int b = 0; b <= a; b++) moments->sums[a][b] += terms[a] * terms[b];
}

static PetscReal Residual(const Moments *moments, const PetscReal values[TERMS])
{
  PetscReal sum = moments->sums[TERMS][TERMS];

#pragma GCC unroll 8
  for (int a = 0; a < TERMS; a++) {
    PetscReal row = moments->sums[a][a] * values[a] / 2 - moments->sums[TERMS][a];
#pragma GCC unroll 8
    for (int b = 0; b < a; b++) row += moments->sums[a][b] * values[b];
    sum += 2 * row * values[a];
  }
  return PetscMax(sum, 0);
}

/* Replaces the values that the ridge pulls towards by the solution, and returns its residual. Terms from `free` on keep
   their values. */
static PetscReal Solve(const Moments *moments, int free, PetscReal ridge, PetscReal values[TERMS])
{
  const PetscReal fixed = 1e30;
  Moments system = *moments;
  PetscReal(*a)[TERMS + 1] = system.sums;

  for (int k = SLOPES; k < TERMS; k++) {
    a[k][k] += k < free ? ridge : fixed;
    a[TERMS][k] += (k < free ? ridge : fixed) * values[k];
  }
#pragma GCC unroll 8
  for (int k = 0; k < TERMS; k++) {
    a[k][k] = 1 / a[k][k];
#pragma GCC unroll 8
    for (int row = k + 1; row <= TERMS; row++)
#pragma GCC unroll 8
      for (int column = k + 1; column <= row; column++) a[row][column] -= a[row][k] * a[k][k] * a[column][k];
  }
#pragma GCC unroll 8
  for (int k = TERMS - 1; k >= 0; k--) {
#pragma GCC unroll 8
    for (int row = k + 1; row < TERMS; row++) a[TERMS][k] -= a[row][k] * values[row];
    values[k] = a[TERMS][k] * a[k][k];
  }
  return Residual(moments, values);
}

static StenfitQuadric Unpack(const PetscReal values[TERMS])
{
  StenfitQuadric quadric = {.gradient = {values[0], values[1], -1}};

  for (int k = SLOPES; k < TERMS; k++)
    quadric.form[entries[k].row][entries[k].column] = quadric.form[entries[k].column][entries[k].row] =
        values[k] / entries[k].factor;
  return quadric;
}

static PetscReal Product(const StenfitQuadric *quadric, const PetscReal u[3], const PetscReal v[3])
{
  return u[0] * Dot(quadric->form[0], v) + u[1] * Dot(quadric->form[1], v) + u[2] * Dot(quadric->form[2], v);
}

/* Replaces the form by that of the round cylinder with the same greatest curvature, and returns that form's
   eigenvalue. A sphere differs from it only within the tangent plane. */
static PetscReal RoundOff(PetscReal values[TERMS])
{
  StenfitQuadric quadric = Unpack(values);
  PetscReal u[3], v[3], axis[3] = {0};

  (void)Normalize(quadric.gradient);
  Tangents(quadric.gradient, u, v);
  const PetscReal uu = Product(&quadric, u, u), uv = Product(&quadric, u, v), vv = Product(&quadric, v, v);
  const PetscReal mean = (uu + vv) / 2, greatest = mean + copysign(PetscSqrtReal(PetscSqr(uu - mean) + uv * uv), mean);
  const bool is_nearer_u = PetscAbsReal(greatest - uu) > PetscAbsReal(greatest - vv);
  AddScaled(is_nearer_u ? greatest - uu : -uv, u, axis);
  AddScaled(is_nearer_u ? -uv : greatest - vv, v, axis);
  (void)Normalize(axis);
  for (int k = SLOPES; k < TERMS; k++) {
    const int row = entries[k].row, column = entries[k].column;
    values[k] = entries[k].factor * greatest * ((row == column) - axis[row] * axis[column]);
  }
  return greatest;
}

/* From the fit's axes and unit of length to the mesh's. */
static void Transform(const PetscReal values[TERMS], PetscReal axes[3][3], PetscReal unit, StenfitQuadric *quadric)
{
  const StenfitQuadric local = Unpack(values);
  const PetscReal slope = Length(local.gradient);

  *quadric = (StenfitQuadric){0};
  for (int a = 0; a < 3; a++) {
    PetscReal row[3] = {0};
    AddScaled(local.gradient[a] / slope, axes[a], quadric->gradient);
    for (int b = 0; b < 3; b++) AddScaled(local.form[a][b] / (slope * unit), axes[b], row);
    for (int b = 0; b < 3; b++) AddScaled(axes[a][b], row, quadric->form[b]);
  }
}

void StenfitQuadricFit(int count, PetscReal points[][3], const PetscReal normal[3], bool is_strict,
                       StenfitQuadric *quadric)
{
  const PetscReal unit = Length(points[0]);
  PetscReal axes[3][3], values[TERMS] = {0};
  Moments moments = {{{0}}};

  Copy(normal, axes[2]);
  Tangents(normal, axes[0], axes[1]);
  for (int k = 0; k < count; k++) {
    PetscReal p[3] = {Dot(axes[0], points[k]), Dot(axes[1], points[k]), Dot(axes[2], points[k])};
    Scale(1 / unit, p);
    AddPoint(p, &moments);
  }
  const PetscReal of_plane = Solve(&moments, SLOPES, 0, values);
  PetscReal residual = Solve(&moments, TERMS, first_ridge, values);
  /* The ridge is the ratio of two variances: of a point's residual, and of the form about the cylinder's. */
  for (int pass = 1; pass < MAX_PASSES && residual > PetscSqr(settled_misfit) * of_plane; pass++) {
    const PetscReal before = residual, greatest = RoundOff(values);
    residual = Solve(&moments, TERMS, least_ridge + residual / (count * greatest * greatest), values);
    if (residual > before / 2) break;
  }
  Transform(values, axes, unit, quadric);
  if (is_strict) {
    (void)RoundOff(values);
    residual = Solve(&moments, TANGENTIAL, least_ridge, values);
  }
  quadric->misfit = PetscSqrtReal(residual / of_plane);
}

/* Seen along the axis, the points p have p . p = 2 p . centre. */
static bool FitCylinderAlong(int count, PetscReal points[][3], const PetscReal axis[3], StenfitQuadric *quadric)
{
  PetscReal u[3], v[3], sums[3] = {0}, right[2] = {0};

  Tangents(axis, u, v);
  for (int k = 0; k < count; k++) {
    const PetscReal a = Dot(points[k], u), b = Dot(points[k], v), half = (a * a + b * b) / 2;
    sums[0] += a * a, sums[1] += a * b, sums[2] += b * b;
    right[0] += a * half, right[1] += b * half;
  }
  const PetscReal determinant = sums[0] * sums[2] - sums[1] * sums[1];
  if (!(determinant > least_ridge * PetscSqr(sums[0] + sums[2]))) return false;
  StenfitQuadric cylinder = {0};
  AddScaled((sums[1] * right[1] - sums[2] * right[0]) / determinant, u, cylinder.gradient);
  AddScaled((sums[1] * right[0] - sums[0] * right[1]) / determinant, v, cylinder.gradient);
  const PetscReal diameter = 2 * Normalize(cylinder.gradient);
  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3; b++) cylinder.form[a][b] = ((a == b) - axis[a] * axis[b]) / diameter;
  for (int k = 0; k < count; k++)
    if (!(StenfitQuadricDistance(&cylinder, points[k]) < settled_misfit * (sums[0] + sums[2]) / diameter)) return false;
  *quadric = cylinder;
  return true;
}

bool StenfitQuadricFitCylinder(int count, PetscReal points[][3], StenfitQuadric *quadric)
{
  PetscReal axis[3];

  for (int a = 0; a < count; a++)
    for (int b = 0; b <= a; b++) {
      Copy(points[a], axis);
      if (b < a) AddScaled(-1, points[b], axis);
      if (Normalize(axis) > 0 && FitCylinderAlong(count, points, axis, quadric)) return true;
    }
  return false;
}

PetscReal StenfitQuadricForm(const StenfitQuadric *quadric, const PetscReal v[3])
{
  return Product(quadric, v, v);
}

PetscReal StenfitQuadricNorm(const StenfitQuadric *quadric)
{
  const PetscReal(*form)[3] = quadric->form;

  return PetscSqrtReal(Dot(form[0], form[0]) + Dot(form[1], form[1]) + Dot(form[2], form[2]));
}

PetscReal StenfitQuadricDistance(const StenfitQuadric *quadric, const PetscReal point[3])
{
  return PetscAbsReal(Dot(quadric->gradient, point) + Product(quadric, point, point));
}

/* The quadric's function is lower at the middle than its mean at the ends by `depth`. The bend makes up for that along
   the gradient, so an end that the quadric misses does not shift it. */
void StenfitQuadricBend(const StenfitQuadric *quadric, const PetscReal start[3], const PetscReal chord[3],
                        PetscReal offset[3])
{
  const PetscReal depth = Product(quadric, chord, chord) / 4;
  PetscReal middle[3];

  Copy(start, middle);
  AddScaled(0.5, chord, middle);
  for (int a = 0; a < 3; a++) offset[a] = quadric->gradient[a] + 2 * Dot(quadric->form[a], middle);
  AddScaled(-Dot(offset, chord) / Dot(chord, chord), chord, offset);
  const PetscReal slope = Normalize(offset), square = slope * slope + 4 * depth * Product(quadric, offset, offset);
  Scale(square > 0 ? 2 * depth / (slope + PetscSqrtReal(square)) : 0, offset);
}
