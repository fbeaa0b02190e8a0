/* A value is nearly linear in the sum of the indicators. So if that sum has fallen by a factor r since an earlier
   level, the value's error is about its change since then over r - 1. */
#include "accuracy.h"

/* A level tells nothing unless the sum has fallen by the first factor since. Changes may cancel by chance, so at least
   two levels are asked, and further ones until it has fallen by the second. */
static const PetscReal least_fall = 1.25, ample_fall = 3;
enum { LEAST_WITNESSES = 2 };
/* The sum falls a little faster than the values' errors while corners are being resolved. */
static const PetscReal safety = 1.4;
/* Values of u have errors of either sign from different places, so their changes cancel more often. They are taken to
   be at least this share of the energy's. */
static const PetscReal least_of_energy = 0.1;
/* The shares of the tolerance that are set aside for a local error, and that the mesh keeps whatever the geometry's. */
static const PetscReal local_share = 0.3, least_share = 0.5;
/* Of a value's scale: what solvers leave. */
static const PetscReal solver_noise = 1e-8;

bool StenfitUnseenMatters(StenfitAdaptation *adaptation)
{
  return LatestLevel(adaptation)->unseen > adaptation->tolerance * local_share;
}

/* What the data hide makes an error of its own, which may fall more slowly. */
static PetscReal FallSince(StenfitAdaptation *adaptation, const StenfitMeshLevel *earlier)
{
  const StenfitMeshLevel *latest = LatestLevel(adaptation);
  const PetscReal fall = latest->error > 0 ? earlier->error / latest->error : INFINITY;

  return StenfitUnseenMatters(adaptation) ? PetscMin(fall, earlier->unseen / latest->unseen) : fall;
}

static PetscReal Extrapolate(StenfitAdaptation *adaptation, PetscInt k)
{
  const StenfitMeshLevel *latest = LatestLevel(adaptation);
  PetscReal error = 0;
  int witnesses = 0;

  for (PetscInt j = adaptation->level_count - 2; j >= 0; j--) {
    const PetscReal fall = FallSince(adaptation, &adaptation->levels[j]);
    if (!(fall >= least_fall)) continue;
    error = PetscMax(error, PetscAbsReal(latest->values[k] - adaptation->levels[j].values[k]) / (fall - 1));
    if (++witnesses >= LEAST_WITNESSES && fall >= ample_fall) break;
  }
  return witnesses >= LEAST_WITNESSES ? safety * error : INFINITY;
}

static bool HasMoved(StenfitAdaptation *adaptation, PetscInt k)
{
  for (PetscInt j = 0; j < adaptation->level_count - 1; j++)
    if (PetscAbsReal(adaptation->levels[j].values[k] - LatestLevel(adaptation)->values[k]) >
        solver_noise * adaptation->values[k].scale)
      return true;
  return false;
}

/* What a value's spread and local error may come to together. */
static PetscReal Room(const StenfitAdaptation *adaptation, const StenfitValue *value)
{
  const PetscReal whole = adaptation->tolerance * value->scale;

  return PetscMax(whole - value->geometric, least_share * whole);
}

PetscReal StenfitLocalAllowance(const StenfitAdaptation *adaptation, const StenfitValue *value)
{
  return value->causes ? INFINITY : local_share * Room(adaptation, value);
}

void StenfitEstimateErrors(StenfitAdaptation *adaptation)
{
  StenfitMeshLevel *latest = LatestLevel(adaptation);
  const bool is_exact = adaptation->can_tell && latest->error == 0 && !StenfitUnseenMatters(adaptation);

  latest->estimate = adaptation->adrift ? latest->error : adaptation->audit.unseen.likely;
  for (PetscInt k = 0; k < adaptation->value_count; k++) {
    StenfitValue *value = &adaptation->values[k];
    value->spread = is_exact ? 0 : Extrapolate(adaptation, k);
    if (HasMoved(adaptation, k)) {
      value->causes |= adaptation->adrift;
      value->geometric = adaptation->model->mesh->input.bends.doubt * value->scale;
      value->spread = PetscMax(value->spread, adaptation->audit.unseen.likely * value->scale);
      if (value->kind <= VALUE_PROBE)
        value->spread = PetscMax(value->spread, least_of_energy * latest->error * value->scale);
    }
    if (!value->causes && ErrorOf(value) > 0)
      latest->estimate = PetscMax(latest->estimate, isinf(value->spread) ? INFINITY : ErrorOf(value) / value->scale);
  }
}

PetscReal StenfitNeededFall(StenfitAdaptation *adaptation)
{
  const PetscReal by_energy = LatestLevel(adaptation)->error / adaptation->tolerance;
  PetscReal fall = adaptation->adrift ? by_energy : 0;

  for (const StenfitValue *value = adaptation->values; value < adaptation->values + adaptation->value_count; value++) {
    if (isinf(value->spread)) return PetscMax(by_energy, least_fall);
    if (value->causes || value->spread == 0) continue;
    fall = PetscMax(fall, value->spread / (Room(adaptation, value) -
                                           PetscMin(value->local, StenfitLocalAllowance(adaptation, value))));
  }
  return fall;
}

bool StenfitIsAccurate(StenfitAdaptation *adaptation)
{
  for (const StenfitValue *value = adaptation->values; value < adaptation->values + adaptation->value_count; value++)
    if (isinf(value->spread) || (!value->causes && value->spread + value->local > Room(adaptation, value)))
      return false;
  return (adaptation->adrift ? LatestLevel(adaptation)->error : adaptation->audit.unseen.likely) <=
         adaptation->tolerance;
}
