/* The kernels behind StenfitFitRun(). */
#pragma once

#include "fit.h"

/* Weights are exact if they miss no monomial by more than this share of the target, with offsets of unit size. */
#define STENFIT_FIT_EXACTNESS 1e-9

enum { STENFIT_FIT_MAX_LANES = 8 };

/* One fit by a pivoted orthogonal factorisation: slow, but right at any rank. The oracle for the vector kernels. */
void StenfitFitPlain(const StenfitFitRule *rule, StenfitFit *fit, double workspace[]);

/* lanes.c, compiled once per instruction set. They clear full_rank on the fits that need StenfitFitPlain(). */
void StenfitFitLanes_portable(const StenfitFitRule *rule, int count, StenfitFit fits[], void *workspace);
void StenfitFitLanes_avx2(const StenfitFitRule *rule, int count, StenfitFit fits[], void *workspace);
void StenfitFitLanes_avx512(const StenfitFitRule *rule, int count, StenfitFit fits[], void *workspace);

/* quadratic.c, likewise. */
void StenfitFitQuadraticLanes_portable(const StenfitFitRule *rule, int count, StenfitFit fits[], void *workspace);
void StenfitFitQuadraticLanes_avx2(const StenfitFitRule *rule, int count, StenfitFit fits[], void *workspace);
void StenfitFitQuadraticLanes_avx512(const StenfitFitRule *rule, int count, StenfitFit fits[], void *workspace);
