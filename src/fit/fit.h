/* Weighted least-squares stencils on plain arrays.

   A fit has offsets d_j from a centre to its neighbours. A target is a linear functional, given by its value t_a on
   each monomial d^a up to the degree. The weights minimise sum (w_j |d_j|^q)^2 subject to sum w_j d_j^a = t_a for
   every a other than 0, and apply to the differences u_j - u_centre. They are the weights that the least-squares
   Taylor polynomial with residuals weighted by |d_j|^-q gives to that functional. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
  STENFIT_FIT_MAX_DEGREE = 6,
  STENFIT_FIT_MAX_TERMS = 84,  /* monomials of that degree in 3D */
  STENFIT_FIT_MAX_TARGETS = 6, /* a Hessian in 3D */
};

typedef struct {
  int dim, degree;
  double weight_power; /* q */
  bool manhattan;      /* measure |d| in the 1-norm */
  int target_count;
  /* target_count rows of StenfitFitTermCount() values. A nonzero t_0 asks for the weights nearest to
     t_0 |d_j|^-2q / sum |d|^-2q, not to zero; with no other entry, that stencil annihilates polynomials. */
  const double *targets;
} StenfitFitRule;

typedef struct {
  const double *offsets; /* count rows of dim values */
  const double *targets; /* replace the rule's, unless NULL */
  double *weights;       /* result: target_count rows of count values */
  int count;
  unsigned exact;   /* result: bit k says that the weights reproduce target k */
  bool known_slope; /* the first derivative along axis 0 is a datum: no condition on that monomial */
  bool full_rank;   /* result: the neighbours determine every monomial */
} StenfitFit;

typedef enum { STENFIT_FIT_PLAIN, STENFIT_FIT_PORTABLE, STENFIT_FIT_AVX2, STENFIT_FIT_AVX512 } StenfitFitKernel;

extern const char *const StenfitFitKernelNames[4];

/* The fastest kernel that this processor runs; it runs all before it too. */
StenfitFitKernel StenfitFitBestKernel(void);
/* Bytes of workspace for fits with up to max_count neighbours. */
size_t StenfitFitWorkspace(const StenfitFitRule *rule, int max_count);
void StenfitFitRun(StenfitFitKernel kernel, const StenfitFitRule *rule, int count, StenfitFit fits[], void *workspace);
/* Floating-point operations of one fit on a vector kernel, without refinement. */
double StenfitFitFlops(const StenfitFitRule *rule, int neighbors);

/* ---- Whole quadratics ---- */

enum { STENFIT_FIT_MAX_SQUARES = 6 };

/* How many of xx, xy, yy, xz, yz and zz there are. */
static inline int StenfitFitSquareCount(int dim)
{
  return dim * (dim + 1) / 2;
}

/* Fits the same polynomial at degree 2, whatever the rule's degree and targets, and gives all its coefficients: for
   each neighbour, `weights` gets its weight in those of x, y, z and then of the monomials above. Where the neighbours
   hardly determine these, a ridge draws them towards zero, and `full_rank` is false; linear functions stay exact.

   The weights are followed by the noise of the quadratic part: the matrix N of their products summed over neighbours,
   centre and ridge, so that m . N m is the variance of m . coefficients. `exact` is 0 if there is no gradient. */
void StenfitFitQuadratics(StenfitFitKernel kernel, const StenfitFitRule *rule, int count, StenfitFit fits[],
                          void *workspace);

/* ---- Monomials ---- */

/* Monomials x^a y^b z^c are ordered by a, then b, then c. The constant comes first. */
static inline int StenfitFitTermCount(int dim, int degree)
{
  return (degree + 1) * (dim > 1 ? degree + 2 : 2) * (dim > 2 ? degree + 3 : 3) / 6;
}

int StenfitFitTermIndex(int dim, int degree, const int power[3]);
void StenfitFitTermPowers(int dim, int degree, int powers[][3]);

/* The same target for offsets that were mapped to (map d). `mapped` and `target` must not overlap. */
void StenfitFitMapTarget(int dim, int degree, const double map[3][3], const double target[], double mapped[]);

/* Weights w_j >= 0 with sum w_j d_j = drift - slope * conormal, slope >= 0, and sum w_j d_j d_j^T = 2 diffusion,
   that minimise sum (w_j |d_j|^3)^2. Where none exist, the second moments are as near as they can be. */
typedef struct {
  int dim, count;
  const double *offsets;
  double diffusion[3][3], drift[3];
  double conormal[3]; /* zero away from the boundary */
  double *weights, slope;
  int exact_degree; /* result: 2, 1 or, if not even the drift can be met, 0 */
} StenfitPositiveFit;

size_t StenfitPositiveFitWorkspace(int max_count);
void StenfitPositiveFitRun(StenfitPositiveFit *fit, void *workspace);
