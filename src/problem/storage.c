/* The amount that a control volume stores: the integral of its capacity over u, and the inverse of that. */
#include "problem.h"

/* The error of a quadrature rule is far below its difference from a coarser one. That may be this share of the
   integral: for Kronrod's rule against Lobatto's, and for Simpson's against the trapezoidal. */
static const PetscReal kronrod_tolerance = 1e-9, simpson_tolerance = 1e-7;
/* In steps for differences: no u is sought more finely than the first, and the second is about its range. */
static const PetscReal finest_share = 1e-5, steps_in_range = 1e8;

enum {
  STRETCHES = 128,    /* of the range of u, in each of which a host's function is sampled */
  DEEPEST = 48,       /* halvings in a quadrature */
  MOST_RULES = 2000,  /* in one smooth piece; it ends the search in a function that is mere noise */
  MOST_PIECES = 4096, /* between two values of u */
  MOST_TRIALS = 300   /* in an inversion, which halves its bracket every other trial */
};

/* The capacity or enthalpy of one part of a control volume, as a function of u alone. */
typedef struct {
  const StenfitStorage *storage;
  const StenfitField *field;
  StenfitSite site;
  PetscReal shift[3];
  StenfitPlace place;
} Material;

StenfitStorage StenfitStorageFor(StenfitPDE pde, PetscReal t, PetscReal range, PetscReal size, StenfitFault *fault)
{
  const PetscReal step = StenfitDifferenceStep(range, size);

  return (StenfitStorage){.pde = pde, .t = t, .step = step, .range = PetscMax(range, STRETCHES * step), .fault = fault};
}

static void Begin(const StenfitStorage *storage, PetscInt vertex, PetscInt part, Material *material)
{
  StenfitMesh mesh = storage->pde->mesh;

  material->storage = storage;
  material->field = storage->pde->unknown.fields[STENFIT_CAPACITY][mesh->local.parts[part].label];
  material->site = StenfitPartSite(mesh, material->field, vertex, part, material->shift);
  if (material->field->varies & STENFIT_VARIES_SOLUTION)
    StenfitFieldPlace(material->field, &(StenfitMoment){.mesh = mesh, .t = storage->t, .peers = storage->peers},
                      material->site, &material->place);
}

static StenfitMoment MomentAt(const Material *material, PetscReal u)
{
  const StenfitStorage *storage = material->storage;

  return (StenfitMoment){
      .mesh = storage->pde->mesh, .t = storage->t, .nudge = u, .peers = storage->peers, .fault = storage->fault};
}

static void Complain(const Material *material, PetscReal u, const char value[])
{
  const StenfitMoment moment = MomentAt(material, u);

  StenfitFieldFault(material->field, &moment, material->site, value,
                    material->field->is_integral ? "; enthalpy must rise with u" : "; capacity must be positive");
}

static PetscErrorCode Value(Material *material, PetscReal u, PetscReal *value)
{
  const StenfitField *field = material->field;

  PetscFunctionBegin;
  if (field->varies & STENFIT_VARIES_SOLUTION) {
    material->place.point.u = u;
    PetscCall(StenfitFieldCall(field, &material->place, value));
    if (PetscLikely(isfinite(*value) && (field->is_integral || *value >= 0))) PetscFunctionReturn(PETSC_SUCCESS);
  }
  const StenfitMoment moment = MomentAt(material, u);
  PetscCall(StenfitFieldValue(field, &moment, material->site, value));
  if (field->is_integral || *value > 0 || (*value == 0 && (field->varies & STENFIT_VARIES_SOLUTION)))
    PetscFunctionReturn(PETSC_SUCCESS);
  Complain(material, u, StenfitFormat("%g", *value).text);
  *value = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slope of the enthalpy, or the capacity, a step to one side of a u that has this value; 0 out of the range. */
static PetscErrorCode SlopeBeside(Material *material, PetscReal u, PetscReal value, PetscReal step, PetscReal *slope)
{
  PetscFunctionBegin;
  material->place.point.u = u + step;
  PetscCall(StenfitFieldCall(material->field, &material->place, slope));
  if (material->field->is_integral) *slope = (*slope - value) / step;
  if (!isfinite(*slope)) *slope = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A jump beside u is not its slope, so of the two sides the flatter one counts. A capacity may vanish at a point. */
static PetscErrorCode Slope(Material *material, PetscReal u, PetscReal *slope)
{
  PetscReal above, below;

  PetscFunctionBegin;
  PetscCall(Value(material, u, slope));
  if (!material->field->is_integral && *slope > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SlopeBeside(material, u, *slope, material->storage->step, &above));
  PetscCall(SlopeBeside(material, u, *slope, -material->storage->step, &below));
  *slope = above > 0 && below > 0 ? PetscMin(above, below) : PetscMax(above, below);
  if (*slope > 0) PetscFunctionReturn(PETSC_SUCCESS);
  Complain(material, u, !material->field->is_integral ? "0" : *slope < 0 ? "falling" : "flat");
  *slope = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adaptive quadrature by Lobatto's rule of four points and its Kronrod extension. Both see the ends of a stretch, so no
   jump can hide beside one. */
static PetscErrorCode IntegratePiece(Material *material, PetscReal from, PetscReal to, PetscReal *integral)
{
  static const PetscReal nodes[] = {1, 0.81649658092772603, 0.44721359549995794}, lobatto[] = {1.0 / 6, 0, 5.0 / 6},
                         kronrod[] = {11.0 / 210, 72.0 / 245, 125.0 / 294, 16.0 / 35};
  PetscReal ends[DEEPEST] = {to}, allowed = 0, left, right, centre;

  PetscFunctionBegin;
  for (int count = 1, spent = 0; count; spent++) {
    const PetscReal half = (ends[count - 1] - from) / 2, middle = from + half;
    PetscCall(Value(material, middle, &centre));
    PetscReal coarse = 0, fine = kronrod[3] * centre;
    for (int k = 0; k < 3; k++) {
      PetscCall(Value(material, k ? middle - nodes[k] * half : from, &left));
      PetscCall(Value(material, k ? middle + nodes[k] * half : ends[count - 1], &right));
      if (!k && !spent && material->field->bound &&
          PetscAbsReal(left + right - 2 * centre) <= simpson_tolerance * centre) {
        *integral += half * (left + 4 * centre + right) / 3;
        PetscFunctionReturn(PETSC_SUCCESS);
      }
      coarse += lobatto[k] * (left + right);
      fine += kronrod[k] * (left + right);
    }
    if (!spent) allowed = kronrod_tolerance * PetscAbsReal(half * fine);
    if (PetscAbsReal(half * (fine - coarse)) > allowed && count < DEEPEST && spent < MOST_RULES &&
        !material->storage->fault->code) {
      ends[count++] = middle;
      continue;
    }
    *integral += half * fine;
    from = ends[--count];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An expression is cut where it switches and where it is rough, so that no peak is missed, however narrow. */
static PetscErrorCode IntegrateCapacity(Material *material, PetscReal from, PetscReal to, PetscReal *integral)
{
  StenfitCourse course = StenfitFieldCourse(material->field, &material->place.point, STENFIT_BOX_U);
  const PetscReal stretch = PetscMax(material->storage->range / STRETCHES, PetscAbsReal(to - from) / (MOST_PIECES - 1));

  PetscFunctionBegin;
  for (int count = 1; from != to && !material->storage->fault->code; count++) {
    PetscReal around[2] = {to, to};
    if (!course.bound) {
      if (PetscAbsReal(to - from) > stretch) around[0] = around[1] = from + copysign(stretch, to - from);
    } else if (count < MOST_PIECES) {
      const StenfitBounds bounds = StenfitCourseBounds(&course, from, to);
      const PetscReal reach = bounds.is_rough ? StenfitCourseReach(&course, from, to) : to;
      if (!bounds.switches || !StenfitCourseSwitch(&course, from, reach, around)) around[0] = around[1] = reach;
    }
    PetscCall(IntegratePiece(material, from, around[0], integral));
    from = around[1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(Material *material, PetscReal from, PetscReal to, PetscReal *integral)
{
  PetscReal first, last;

  PetscFunctionBegin;
  *integral = 0;
  if (from == to) PetscFunctionReturn(PETSC_SUCCESS);
  if (!(material->field->varies & STENFIT_VARIES_SOLUTION)) {
    PetscCall(Value(material, from, &first));
    *integral = first * (to - from);
  } else if (material->field->is_integral) {
    PetscCall(Value(material, from, &first));
    PetscCall(Value(material, to, &last));
    *integral = last - first;
    if (*integral * (to - from) < 0 && PetscAbsReal(to - from) > material->storage->step)
      Complain(material, to, "falling");
  } else {
    PetscCall(IntegrateCapacity(material, from, to, integral));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStoragePartCapacity(const StenfitStorage *storage, PetscInt vertex, PetscInt part, PetscReal u,
                                          PetscReal *capacity)
{
  Material material;

  PetscFunctionBegin;
  Begin(storage, vertex, part, &material);
  PetscCall(Slope(&material, u, capacity));
  *capacity *= storage->pde->mesh->local.parts[part].volume;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CapacityAt(const StenfitStorage *storage, PetscInt vertex, PetscReal u, PetscReal *capacity)
{
  const StenfitGeometry *local = &storage->pde->mesh->local;
  PetscReal own;

  PetscFunctionBegin;
  *capacity = 0;
  for (PetscInt p = local->part_start[vertex]; p < local->part_start[vertex + 1]; p++) {
    PetscCall(StenfitStoragePartCapacity(storage, vertex, p, u, &own));
    *capacity += own;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AmountAt(const StenfitStorage *storage, PetscInt vertex, PetscReal from, PetscReal to,
                               PetscReal *amount)
{
  const StenfitGeometry *local = &storage->pde->mesh->local;
  Material material;
  PetscReal own;

  PetscFunctionBegin;
  *amount = 0;
  for (PetscInt p = local->part_start[vertex]; from != to && p < local->part_start[vertex + 1]; p++) {
    Begin(storage, vertex, p, &material);
    PetscCall(Integrate(&material, from, to, &own));
    *amount += own * local->parts[p].volume;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums the amount between two values of u, or the capacity at the second, over the members of a conductor. */
static PetscErrorCode SumMembers(const StenfitStorage *storage, bool is_capacity, PetscReal from, PetscReal to,
                                 PetscReal *sum)
{
  const StenfitConductors *conductors = &storage->pde->unknown.conductors;
  PetscReal own;

  PetscFunctionBegin;
  *sum = 0;
  for (const PetscInt *v = conductors->members + conductors->start[storage->conductor - 1];
       v < conductors->members + conductors->start[storage->conductor]; v++) {
    PetscCall(is_capacity ? CapacityAt(storage, *v, to, &own) : AmountAt(storage, *v, from, to, &own));
    *sum += own;
  }
  MPI_Comm comm = StenfitConductorComm(storage->pde, storage->conductor - 1);
  PetscCall(StenfitReduce(comm, 1, MPIU_REAL, MPI_SUM, sum));
  PetscCall(StenfitFaultShare(comm, storage->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStorageCapacity(const StenfitStorage *storage, PetscInt vertex, PetscReal u, PetscReal *capacity)
{
  return storage->conductor ? SumMembers(storage, true, u, u, capacity) : CapacityAt(storage, vertex, u, capacity);
}

PetscErrorCode StenfitStorageAmount(const StenfitStorage *storage, PetscInt vertex, PetscReal from, PetscReal to,
                                    PetscReal *amount)
{
  return storage->conductor ? SumMembers(storage, false, from, to, amount)
                            : AmountAt(storage, vertex, from, to, amount);
}

/* A slight undershoot of the material's range, as ahead of a front, leaves u at its end and the rest owing. */
static PetscErrorCode StopAtEdge(const StenfitStorage *storage, PetscInt vertex, PetscReal amount, PetscErrorCode code,
                                 StenfitLevel *level)
{
  PetscReal allowed;

  PetscFunctionBegin;
  PetscCall(StenfitStorageAmount(storage, vertex, level->u, level->u - copysign(storage->range, amount), &allowed));
  level->capacity = INFINITY;
  if (!(PetscAbsReal(amount - level->amount) <= storage->slack * PetscAbsReal(allowed))) storage->fault->code = code;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's method within a bracket. Each trial integrates from the last u that fell short, so one that shoots far out
   leaves no trace; out of the material's range, it counts as too far. */
PetscErrorCode StenfitStorageLevel(const StenfitStorage *storage, PetscInt vertex, PetscReal from, PetscReal amount,
                                   StenfitLevel *level)
{
  const PetscReal sign = amount < 0 ? -1 : 1;
  StenfitLevel near = {.u = from}, far = {.u = sign * INFINITY};
  StenfitFault *fault = storage->fault;
  PetscReal next = sign * (level->u - from) > 0 ? level->u : from, moved = INFINITY, moved_before = INFINITY;
  PetscErrorCode far_fault = PETSC_SUCCESS;
  const bool was_in_jump = isinf(level->capacity);

  PetscFunctionBegin;
  for (int trial = 0; trial < MOST_TRIALS && !fault->code; trial++) {
    const PetscReal finest = PetscMax(finest_share * storage->step, 2 * DBL_EPSILON * PetscAbsReal(next));
    const bool is_from_far = !far_fault && PetscAbsReal(far.u - next) < PetscAbsReal(near.u - next) &&
                             PetscAbsReal(far.amount) < 2 * PetscAbsReal(amount);
    const StenfitLevel *start = is_from_far ? &far : &near;
    PetscCall(StenfitStorageAmount(storage, vertex, start->u, level->u = next, &level->amount));
    PetscCall(StenfitStorageCapacity(storage, vertex, next, &level->capacity));
    level->amount += start->amount;
    const PetscReal change = fault->code ? NAN : (amount - level->amount) / level->capacity;
    if (PetscAbsReal(change) <= finest) break;
    if (sign * change > 0) near = *level;
    else far = *level, far_fault = fault->code;
    if (PetscAbsReal(far.u - near.u) <= (trial == 1 && was_in_jump ? 2 : 1) * finest) {
      /* Round-off in a large enthalpy closes a bracket too. */
      const bool jumps = PetscAbsReal(far.amount - near.amount) > level->capacity * storage->step;
      *level = (StenfitLevel){near.u, near.amount, jumps ? INFINITY : level->capacity};
      fault->code = PETSC_SUCCESS;
      if (far_fault) PetscCall(StopAtEdge(storage, vertex, amount, far_fault, level));
      break;
    }
    fault->code = PETSC_SUCCESS;
    /* Where the capacity is next to nothing, the step must not leave the range of u by many powers of ten. */
    const PetscReal most = PetscMax(storage->step * steps_in_range, 4 * PetscAbsReal(near.u - from));
    next += isfinite(far.u) ? change : copysign(PetscMin(PetscAbsReal(change), most), change);
    const bool is_inside = sign * (next - near.u) > 0 && sign * (far.u - next) > 0;
    if (isfinite(far.u) && !(is_inside && PetscAbsReal(change) < moved_before / 2)) next = (near.u + far.u) / 2;
    if (!trial && was_in_jump) next = level->u + copysign(finest, change);
    moved_before = moved;
    moved = !trial && was_in_jump ? INFINITY : PetscAbsReal(next - level->u);
    if (trial + 1 < MOST_TRIALS) continue;
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "no u stores what flows in at %s; the capacity falls off too fast",
                    storage->conductor ? "a floating boundary or a seam"
                                       : StenfitMeshWhere(storage->pde->mesh, vertex).text);
    fault->is_about_solution = true;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each part has its own initial value, and brings what that stores. */
static PetscErrorCode Mix(StenfitStorage storage, PetscInt vertex, PetscScalar *u)
{
  StenfitMesh mesh = storage.pde->mesh;
  const StenfitMoment moment = {.mesh = mesh, .t = storage.t, .fault = storage.fault};
  PetscReal amount = 0, spread = 0, own = *u, integral;
  StenfitLevel level = {.u = *u};
  Material material;

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; pass++) {
    for (PetscInt p = mesh->local.part_start[vertex]; p < mesh->local.part_start[vertex + 1]; p++) {
      const StenfitField *initial = storage.pde->unknown.fields[STENFIT_INITIAL][mesh->local.parts[p].label];
      PetscCall(StenfitFieldValue(initial, &moment, StenfitPartSite(mesh, initial, vertex, p, material.shift), &own));
      spread = PetscMax(spread, PetscAbsReal(own - *u));
      if (!pass) continue;
      Begin(&storage, vertex, p, &material);
      PetscCall(Integrate(&material, *u, own, &integral));
      amount += integral * mesh->local.parts[p].volume;
    }
    /* The mean of equal values may differ from them by round-off, and then lie beyond a threshold. */
    if (spread <= 8 * DBL_EPSILON * PetscAbsReal(*u)) {
      *u = own;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    storage = StenfitStorageFor(storage.pde, storage.t, spread, PetscAbsReal(*u), storage.fault);
  }
  PetscCall(StenfitStorageLevel(&storage, vertex, *u, amount, &level));
  *u = level.u;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the members of a conductor the one value at which they store what they do with their own. */
static PetscErrorCode Equalize(StenfitPDE pde, PetscInt conductor, PetscReal t, StenfitFault *fault, PetscScalar u[])
{
  const StenfitConductors *conductors = &pde->unknown.conductors;
  const PetscInt *first = conductors->members + conductors->start[conductor],
                 *end = conductors->members + conductors->start[conductor + 1];
  PetscReal most[2] = {PETSC_MIN_REAL, PETSC_MIN_REAL}, amount = 0, own; /* of -u and of u */

  PetscFunctionBegin;
  for (const PetscInt *v = first; v < end; v++) most[0] = PetscMax(most[0], -u[*v]), most[1] = PetscMax(most[1], u[*v]);
  PetscCall(StenfitReduce(StenfitConductorComm(pde, conductor), 2, MPIU_REAL, MPI_MAX, most));
  if (most[1] == -most[0]) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitStorage storage = StenfitStorageFor(pde, t, most[0] + most[1], PetscMax(most[0], most[1]), fault);
  StenfitLevel level = {.u = -most[0]};
  for (const PetscInt *v = first; v < end; v++) {
    PetscCall(AmountAt(&storage, *v, level.u, u[*v], &own));
    amount += own;
  }
  PetscCall(StenfitReduce(StenfitConductorComm(pde, conductor), 1, MPIU_REAL, MPI_SUM, &amount));
  PetscCall(StenfitFaultShare(StenfitConductorComm(pde, conductor), fault));
  storage.conductor = conductor + 1;
  PetscCall(StenfitStorageLevel(&storage, 0, level.u, amount, &level));
  for (const PetscInt *v = first; v < end; v++) u[*v] = level.u;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSampleInitial(StenfitPDE pde, PetscReal t, Vec u)
{
  const StenfitGeometry *local = &pde->mesh->local;
  StenfitFault fault = {0};
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(StenfitSampleVec(pde, STENFIT_INITIAL, t, u));
  if (pde->unknown.is_constraint) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(u, &values));
  for (PetscInt v = 0; v < local->owned; v++)
    if (local->part_start[v + 1] - local->part_start[v] > 1)
      PetscCall(Mix(StenfitStorageFor(pde, t, 0, 0, &fault), v, &values[v]));
  for (PetscInt c = 0; c < pde->unknown.conductors.count; c++) PetscCall(Equalize(pde, c, t, &fault, values));
  PetscCall(VecRestoreArray(u, &values));
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
