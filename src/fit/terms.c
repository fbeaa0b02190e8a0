/* The monomial basis. */
#include "fit.h"
#include <string.h>

int StenfitFitTermIndex(int dim, int degree, const int power[3])
{
  int index = 0;

  for (int axis = 0; axis < dim; axis++) {
    index += StenfitFitTermCount(dim - axis, degree) - StenfitFitTermCount(dim - axis, degree - power[axis]);
    degree -= power[axis];
  }
  return index;
}

void StenfitFitTermPowers(int dim, int degree, int powers[][3])
{
  int term = 0;

  for (int a = 0; a <= degree; a++)
    for (int b = 0; b <= (dim > 1 ? degree - a : 0); b++)
      for (int c = 0; c <= (dim > 2 ? degree - a - b : 0); c++, term++) {
        powers[term][0] = a;
        powers[term][1] = b;
        powers[term][2] = c;
      }
}

/* The target's value on d^power times the product of (row k of the map).d, each taken factors[k] times. */
static double ApplyToProduct(int dim, int degree, const double map[3][3], const double target[], int factors[3],
                             int power[3])
{
  int row = 0;
  double sum = 0;

  while (row < 3 && !factors[row]) row++;
  if (row == 3) return target[StenfitFitTermIndex(dim, degree, power)];
  factors[row]--;
  for (int axis = 0; axis < dim; axis++) {
    power[axis]++;
    sum += map[row][axis] * ApplyToProduct(dim, degree, map, target, factors, power);
    power[axis]--;
  }
  factors[row]++;
  return sum;
}

void StenfitFitMapTarget(int dim, int degree, const double map[3][3], const double target[], double mapped[])
{
  const int count = StenfitFitTermCount(dim, degree);
  int powers[STENFIT_FIT_MAX_TERMS][3] = {{0}};
  bool has_order[STENFIT_FIT_MAX_DEGREE + 1] = {false};

  /* A linear map keeps the order of a monomial, so orders that the target lacks stay zero. */
  StenfitFitTermPowers(dim, degree, powers);
  for (int k = 0; k < count; k++) has_order[powers[k][0] + powers[k][1] + powers[k][2]] |= target[k] != 0;
  for (int k = 0; k < count; k++) {
    int power[3] = {0};
    const bool wanted = has_order[powers[k][0] + powers[k][1] + powers[k][2]];
    mapped[k] = wanted ? ApplyToProduct(dim, degree, map, target, powers[k], power) : 0;
  }
}
