/* Three-component vectors. Components past the mesh's dimension are zero.

   They are spelt out: a compiler keeps a vector in registers only if no loop indexes it. */
#pragma once

#include "sys/sys.h"

static inline PetscReal Dot(const PetscReal a[3], const PetscReal b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline PetscReal Length(const PetscReal a[3])
{
  return PetscSqrtReal(Dot(a, a));
}

static inline bool IsZero(const PetscReal a[3])
{
  return a[0] == 0 && a[1] == 0 && a[2] == 0;
}

static inline void Cross(const PetscReal a[3], const PetscReal b[3], PetscReal product[3])
{
  product[0] = a[1] * b[2] - a[2] * b[1];
  product[1] = a[2] * b[0] - a[0] * b[2];
  product[2] = a[0] * b[1] - a[1] * b[0];
}

static inline void Copy(const PetscReal from[3], PetscReal to[3])
{
  to[0] = from[0];
  to[1] = from[1];
  to[2] = from[2];
}

/* From `dim` packed components. */
static inline void Widen(PetscInt dim, const PetscReal from[], PetscReal to[3])
{
  to[0] = from[0];
  to[1] = dim > 1 ? from[1] : 0;
  to[2] = dim > 2 ? from[2] : 0;
}

static inline void Narrow(PetscInt dim, const PetscReal from[3], PetscReal to[])
{
  to[0] = from[0];
  if (dim > 1) to[1] = from[1];
  if (dim > 2) to[2] = from[2];
}

static inline void Subtract(const PetscReal a[3], const PetscReal b[3], PetscReal difference[3])
{
  difference[0] = a[0] - b[0];
  difference[1] = a[1] - b[1];
  difference[2] = a[2] - b[2];
}

static inline void AddScaled(PetscReal factor, const PetscReal a[3], PetscReal sum[3])
{
  sum[0] += factor * a[0];
  sum[1] += factor * a[1];
  sum[2] += factor * a[2];
}

static inline void Scale(PetscReal factor, PetscReal a[3])
{
  a[0] *= factor;
  a[1] *= factor;
  a[2] *= factor;
}

/* The mean of some corners, or of all if `corners` is NULL. */
static inline void MeanOf(int count, const int corners[], PetscReal x[][3], PetscReal centre[3])
{
  centre[0] = centre[1] = centre[2] = 0;
  for (int k = 0; k < count; k++) AddScaled(1, x[corners ? corners[k] : k], centre);
  Scale(1.0 / count, centre);
}

/* Returns the length; a zero vector stays zero. */
static inline PetscReal Normalize(PetscReal a[3])
{
  const PetscReal length = Length(a);

  if (length > 0) Scale(1 / length, a);
  return length;
}

/* Completes a unit normal to an orthonormal frame. In 2D the first tangent lies in the plane. */
static inline void Tangents(const PetscReal normal[3], PetscReal first[3], PetscReal second[3])
{
  const PetscReal x[3] = {1, 0, 0}, z[3] = {0, 0, 1};

  Cross(PetscAbsReal(normal[2]) < 0.9 ? z : x, normal, first);
  (void)Normalize(first);
  Cross(normal, first, second);
}

/* Inverts the leading dim x dim block and returns its determinant; a singular block gives zeros. */
static inline PetscReal Invert(PetscInt dim, PetscReal matrix[3][3], PetscReal inverse[3][3])
{
  PetscReal rows[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, column[3][3];

  Widen(dim, matrix[0], rows[0]);
  if (dim > 1) Widen(dim, matrix[1], rows[1]);
  if (dim > 2) Copy(matrix[2], rows[2]);
  Cross(rows[1], rows[2], column[0]);
  Cross(rows[2], rows[0], column[1]);
  Cross(rows[0], rows[1], column[2]);
  const PetscReal determinant = Dot(rows[0], column[0]);
#pragma GCC unroll 9
  for (int k = 0; k < 9; k++) {
    const int a = k / 3, b = k % 3;
    inverse[a][b] = determinant != 0 && a < dim && b < dim ? column[b][a] / determinant : 0;
  }
  return determinant;
}
