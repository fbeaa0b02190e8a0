/* Where corners cause a value's error, that is proportional to the sum of the indicators. So if the sum has fallen by a
   factor r since an earlier level, the error is the value's change since then over r - 1. Unless several levels agree
   on that, a lower power of r is taken. The factors below are from the problems in docs/accuracy.md. */
#include "accuracy.h"

/* By the degree of the misses. Where u is smooth, the sum of degree 2 falls with the fourth power of the spacing, and
   the errors with the third. They lag further behind it where a flow or the course of time carries them along. */
static const PetscReal powers[] = {[1] = 0.85, [2] = 0.75}, carried_powers[] = {[1] = 0.7, [2] = 0.5};
/* A level tells nothing unless the sum has fallen by the first factor since. Changes may cancel by chance, so at least
   two levels are asked, and further ones until it has fallen by the second. */
static const PetscReal least_fall = 1.75, ample_fall = 4.3;
enum { LEAST_WITNESSES = 2, LEAST_AGREEING = 3 };
/* What older levels may give, over what the nearest does. */
static const PetscReal agreement[2] = {0.75, 2};
static const PetscReal linear_safety = 1.4, cautious_safety = 1.5;
/* Errors from different places have either sign, and may cancel in all those changes. So the error is at least this
   share of the power of the sum, by dimension; if the levels agree, only a part of that. */
static const PetscReal least_of_energy[] = {[1] = 0.4, [2] = 0.2, [3] = 0.1}, least_if_agreed = 0.4;
/* Of the tolerance: what a local error may take, and what is nothing. */
static const PetscReal local_share = 0.4, negligible = 0.07;
/* Of the geometry's error: refining beyond this would hardly better the whole. */
static const PetscReal share_of_geometry = 0.25;
/* Of a value's scale: what solvers leave. */
static const PetscReal solver_noise = 1e-8;

static PetscReal Power(const StenfitAdaptation *adaptation)
{
  const StenfitModel *model = adaptation->model;
  bool is_carried = model->study->settings.is_transient;

  for (PetscInt f = 0; f < model->count; f++) is_carried = is_carried || model->pdes[f]->unknown.has[STENFIT_VELOCITY];
  return (is_carried ? carried_powers : powers)[adaptation->audit.indicator.degree];
}

bool StenfitUnseenMatters(StenfitAdaptation *adaptation)
{
  return LatestLevel(adaptation)->unseen > negligible * adaptation->tolerance;
}

/* What the indicators do not see makes an error of its own, which may fall more slowly. */
static PetscReal FallSince(StenfitAdaptation *adaptation, const StenfitMeshLevel *earlier)
{
  const StenfitMeshLevel *latest = LatestLevel(adaptation);
  const PetscReal fall = latest->error > 0 ? earlier->error / latest->error : INFINITY;

  return StenfitUnseenMatters(adaptation) ? PetscMin(fall, earlier->unseen / latest->unseen) : fall;
}

/* A sum that is of no account from the start need not fall. That of a quadratic on a curved mesh even rises, as the
   kinks of the surface come into view. The latest changes then stand for the error. */
static PetscReal WithoutFall(StenfitAdaptation *adaptation, PetscInt k)
{
  const StenfitMeshLevel *latest = LatestLevel(adaptation);
  const PetscReal notable = negligible * PetscMax(adaptation->tolerance, adaptation->audit.indicator.geometric);
  PetscReal change = 0;

  if (adaptation->level_count <= LEAST_WITNESSES || adaptation->sight != SEES_ALL || StenfitUnseenMatters(adaptation) ||
      pow(latest->error, Power(adaptation)) > notable)
    return INFINITY;
  for (int j = 1; j <= LEAST_WITNESSES; j++)
    change = PetscMax(change, PetscAbsReal(latest[-j].values[k] - latest->values[k]));
  return cautious_safety * change;
}

static PetscReal Extrapolate(StenfitAdaptation *adaptation, PetscInt k, PetscReal least)
{
  PetscReal nearest = 0, linear = 0, cautious = 0;
  int witnesses = 0, agreeing = 0;
  bool has_enough = false;

  for (PetscInt j = adaptation->level_count - 2; j >= 0 && (!has_enough || witnesses < LEAST_AGREEING); j--) {
    const PetscReal fall = FallSince(adaptation, &adaptation->levels[j]);
    const PetscReal change = adaptation->levels[j].values[k] - LatestLevel(adaptation)->values[k];
    if (!(fall >= least_fall)) continue;
    const PetscReal error = change / (fall - 1);
    if (!witnesses++) nearest = error;
    agreeing += nearest != 0 && error / nearest > agreement[0] && error / nearest < agreement[1];
    if (has_enough) continue;
    linear = PetscMax(linear, PetscAbsReal(error));
    cautious = PetscMax(cautious, PetscAbsReal(change) / (pow(fall, Power(adaptation)) - 1));
    has_enough = witnesses >= LEAST_WITNESSES && fall >= ample_fall;
  }
  if (witnesses < LEAST_WITNESSES) return PetscMax(WithoutFall(adaptation, k), least);
  if (agreeing == witnesses && agreeing >= LEAST_AGREEING)
    return PetscMax(linear_safety * linear, least_if_agreed * least);
  return PetscMax(cautious_safety * cautious, least);
}

/* One that has not is held, or is fixed by a condition or a symmetry. */
static bool HasMoved(StenfitAdaptation *adaptation, PetscInt k)
{
  for (PetscInt j = 0; j < adaptation->level_count - 1; j++)
    if (PetscAbsReal(adaptation->levels[j].values[k] - LatestLevel(adaptation)->values[k]) >
        solver_noise * adaptation->values[k].scale)
      return true;
  return false;
}

static void Estimate(StenfitAdaptation *adaptation, PetscInt k)
{
  const StenfitModel *model = adaptation->model;
  const StenfitAudit *audit = &adaptation->audit;
  const PetscReal error = LatestLevel(adaptation)->error;
  const bool is_exact = adaptation->sight == SEES_ALL && error == 0 && !StenfitUnseenMatters(adaptation);
  const bool has_moved = HasMoved(adaptation, k);
  StenfitValue *value = &adaptation->values[k];
  const PetscReal scale = has_moved ? value->scale : 0;

  value->spread =
      is_exact ? 0 : Extrapolate(adaptation, k, least_of_energy[model->dim] * pow(error, Power(adaptation)) * scale);
  value->local = PetscMax(value->local, audit->unseen.likely * scale);
  /* What is summed over a volume or an area is as doubtful as those are, even if no mesh has changed it. */
  const PetscReal summed = IsSum(value) ? PetscMin(PetscAbsReal(LatestLevel(adaptation)->values[k]), value->scale) : 0;
  value->geometric = audit->indicator.geometric * PetscMax(scale, summed);
  /* An error in the area that is cooled shifts all of u by that share of its rise, however small its range. */
  if (IsOfSolution(value)) value->geometric *= PetscMax(audit->indicator.lift, 1);
  if (has_moved) value->causes |= adaptation->adrift;
}

/* What must meet the tolerance beside the values: a load that none of them has felt, or else the mesh as a whole. */
static PetscReal ErrorBeyondValues(StenfitAdaptation *adaptation)
{
  return adaptation->adrift ? LatestLevel(adaptation)->error : adaptation->audit.unseen.likely;
}

void StenfitEstimateErrors(StenfitAdaptation *adaptation)
{
  StenfitMeshLevel *latest = LatestLevel(adaptation);

  latest->estimate = ErrorBeyondValues(adaptation);
  for (PetscInt k = 0; k < adaptation->value_count; k++) {
    const StenfitValue *value = &adaptation->values[k];
    Estimate(adaptation, k);
    if (isinf(value->spread)) latest->estimate = INFINITY;
    else if (!value->causes && ErrorOf(value) > 0)
      latest->estimate = PetscMax(latest->estimate, ErrorOf(value) / value->scale);
  }
}

/* What a value's spread and local error may come to together. */
static PetscReal Room(const StenfitAdaptation *adaptation, const StenfitValue *value)
{
  return PetscMax(adaptation->tolerance * value->scale - value->geometric, share_of_geometry * value->geometric);
}

PetscReal StenfitLocalAllowance(const StenfitAdaptation *adaptation, const StenfitValue *value)
{
  return value->causes ? INFINITY : local_share * Room(adaptation, value);
}

PetscReal StenfitNeededFall(StenfitAdaptation *adaptation)
{
  const PetscReal by_energy = LatestLevel(adaptation)->error / adaptation->tolerance;
  PetscReal fall = adaptation->adrift ? by_energy : 0;

  for (const StenfitValue *value = adaptation->values; value < adaptation->values + adaptation->value_count; value++) {
    if (isinf(value->spread)) return PetscMax(by_energy, least_fall);
    if (value->causes || value->spread == 0) continue;
    const PetscReal room = Room(adaptation, value), local = PetscMin(value->local / room, local_share);
    fall = PetscMax(fall, value->spread / (room * PetscSqrtReal(1 - local * local)));
  }
  return fall;
}

bool StenfitIsAccurate(StenfitAdaptation *adaptation)
{
  for (const StenfitValue *value = adaptation->values; value < adaptation->values + adaptation->value_count; value++)
    if (isinf(value->spread) || (!value->causes && hypot(value->spread, value->local) > Room(adaptation, value)))
      return false;
  return ErrorBeyondValues(adaptation) <= adaptation->tolerance;
}
