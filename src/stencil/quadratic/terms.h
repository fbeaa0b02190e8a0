/* The terms of the equation at the point in hand of a quadrature. Residuals, matrices and all their derivatives come
   from these kernels, which know neither the mesh nor a solver. */
#pragma once

#include "quadrature.h"
#include "stencil/transport.h"

/* What is integrated for the row of a vertex with the hat lambda and the value u_i:

       (diffusion grad u - velocity u) . grad lambda + (outflow u + rate (u - u_i) - gain) lambda.

   As in every scheme, rate u_i is left to the system's diagonal and the gain to its load. */
typedef struct {
  /* Which members have been set. An isotropic diffusion is its first entry. */
  bool has_diffusion, is_isotropic, has_velocity, has_outflow, has_rate, has_gain;
  StenfitSamples diffusion[3][3], velocity[3], outflow, rate, gain;
} StenfitIntegrand;

typedef enum {
  STENFIT_ALL_TERMS = 1,    /* but for contacts */
  STENFIT_LUMPED_TERMS = 2, /* those with a rate or a gain; if derivatives are wanted, only those that have any */
  STENFIT_CONTACT_TERMS = 4
} StenfitTermSet;

enum { STENFIT_MOST_KERNELS = 12 };

/* The terms of a set that hold on one kind of element. Start with the first two members. */
typedef struct {
  const StenfitTransport *transport;
  StenfitTermSet set;
  bool is_bound;
  PetscInt label, facet_label; /* the second is -1 for cells */
  int count;
  struct {
    const struct StenfitKernel *kernel;
    const StenfitField *fields[2];
  } items[STENFIT_MOST_KERNELS];
} StenfitTermList;

/* Lists those that add to the rows of a cell or facet, or have derivatives there. Returns whether there are any. */
bool StenfitTermsBind(StenfitTermList *terms, const StenfitFacet *element);
/* The integrand, but for its gain; and after it its derivatives by the quadrature's variables, through the data alone.
 */
PetscErrorCode StenfitTermsEvaluate(const StenfitTermList *terms, StenfitQuadrature *quadrature,
                                    StenfitIntegrand integrands[]);
/* The flux, diffusion grad u - velocity u, of the moment's u, which is `u` at the point. */
void StenfitIntegrandFlux(StenfitQuadrature *quadrature, const StenfitIntegrand *integrand, const StenfitSamples *u,
                          StenfitSamples flux[3]);
