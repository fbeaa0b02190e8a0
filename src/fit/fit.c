/* Choosing and running a kernel. */
#include "kernels.h"
#include <stdint.h>

const char *const StenfitFitKernelNames[4] = {"plain", "portable", "avx2", "avx512"};

enum { ALIGNMENT = STENFIT_FIT_MAX_LANES * sizeof(double) };

StenfitFitKernel StenfitFitBestKernel(void)
{
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f")) return STENFIT_FIT_AVX512;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return STENFIT_FIT_AVX2;
#endif
  return STENFIT_FIT_PORTABLE;
}

size_t StenfitFitWorkspace(const StenfitFitRule *rule, int max_count)
{
  const size_t terms = (size_t)StenfitFitTermCount(rule->dim, rule->degree), count = (size_t)max_count;
  const size_t moments = (size_t)StenfitFitTermCount(rule->dim, 2 * rule->degree);
  const size_t lanes = STENFIT_FIT_MAX_LANES * (7 * count + moments + terms * (terms + 1) / 2);
  const size_t plain = count * (terms + 2) + 2 * terms * terms;

  return (lanes + plain) * sizeof(double) + ALIGNMENT;
}

static void *Align(void *workspace)
{
  return (char *)workspace + (ALIGNMENT - (uintptr_t)workspace % ALIGNMENT) % ALIGNMENT;
}

void StenfitFitRun(StenfitFitKernel kernel, const StenfitFitRule *rule, int count, StenfitFit fits[], void *workspace)
{
  void *aligned = Align(workspace);

  if (kernel == STENFIT_FIT_PORTABLE) StenfitFitLanes_portable(rule, count, fits, aligned);
#if defined(__x86_64__)
  if (kernel == STENFIT_FIT_AVX2) StenfitFitLanes_avx2(rule, count, fits, aligned);
  if (kernel == STENFIT_FIT_AVX512) StenfitFitLanes_avx512(rule, count, fits, aligned);
#endif
  for (int k = 0; k < count; k++)
    if (kernel == STENFIT_FIT_PLAIN || !fits[k].full_rank) StenfitFitPlain(rule, &fits[k], aligned);
}

void StenfitFitQuadratics(StenfitFitKernel kernel, const StenfitFitRule *rule, int count, StenfitFit fits[],
                          void *workspace)
{
  if (kernel <= STENFIT_FIT_PORTABLE) StenfitFitQuadraticLanes_portable(rule, count, fits, Align(workspace));
#if defined(__x86_64__)
  if (kernel == STENFIT_FIT_AVX2) StenfitFitQuadraticLanes_avx2(rule, count, fits, Align(workspace));
  if (kernel == STENFIT_FIT_AVX512) StenfitFitQuadraticLanes_avx512(rule, count, fits, Align(workspace));
#endif
}

double StenfitFitFlops(const StenfitFitRule *rule, int neighbors)
{
  const double unknowns = StenfitFitTermCount(rule->dim, rule->degree) - 1;
  const double moments = 2.0 * neighbors * StenfitFitTermCount(rule->dim, 2 * rule->degree);
  const double factor = unknowns * unknowns * unknowns / 3;
  const double solve_evaluate_check = 2 * unknowns * unknowns + 4.0 * neighbors * unknowns;

  return moments + factor + rule->target_count * solve_evaluate_check;
}
