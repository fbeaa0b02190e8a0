/* The integral of a load, by halving the pieces of tiles in which its bounds say that something may hide.

   Each round halves the pieces whose doubt is near the largest on any rank, so the partition has no say in which. */
#include "survey.h"

enum {
  BASE_BUDGET = 30000, /* halvings on any mesh: a fraction of a second, and enough for a few narrow features */
  DEEPEST = 30         /* halvings per axis, which end the chase of a singularity well above round-off */
};
/* Further halvings per vertex, which keeps the work in proportion to that of set-up. */
static const PetscReal budget_per_vertex = 0.25;
/* Of the largest doubt: the pieces above it are halved in the same round. */
static const PetscReal round_share = 0.5;
/* Of the gross total: the doubt that may remain. The error of the rule is a small part of it. */
static const PetscReal enough = 0.02;
/* Of the gross total: what all smooth tiles that are too faint to sample may hold together. */
static const PetscReal faint_share = 1e-4;
/* Of a smooth load's size: over a range up to this, two points per axis give three digits. */
static const PetscReal gentle_range = 0.5;
/* The weight of an axis's length beside the change along it, in the choice of where to cut: it only breaks ties. */
static const PetscReal length_weight = 0.1;
/* Errors that differ by less than this share are equal but for round-off. */
static const PetscReal tie = 1e-6;

/* A tile in which something may hide. */
typedef struct {
  PetscReal normal[3];
  StenfitTally error;       /* of sampling at its corners */
  PetscReal peak, place[3]; /* the largest sample in size */
} Suspect;

typedef struct {
  StenfitBrick brick;
  PetscInt suspect;
  int depths[3]; /* halvings along each axis */
  StenfitTally integral;
  PetscReal range, measure;
} Piece;

typedef struct {
  const StenfitLoad *load;
  PetscReal faint;     /* a smooth tile that holds no more than this is not sampled */
  StenfitSurvey found; /* on this rank */
  PetscInt suspect_count, suspect_capacity, piece_count, piece_capacity;
  Suspect *suspects;
  Piece *pieces; /* those that may yet be halved */
} Cubature;

static StenfitBounds BoundsOn(const StenfitLoad *load, const StenfitBrick *brick, const Suspect *suspect)
{
  PetscReal low[3], high[3];

  StenfitBrickBox(brick, low, high);
  return StenfitLoadBounds(load, low, high, suspect->normal);
}

/* An expression need be finite at the vertices only; elsewhere such a value counts as nothing. */
static PetscErrorCode Sample(const StenfitLoad *load, const PetscReal x[3], PetscReal weight, Suspect *suspect,
                             StenfitTally *tally)
{
  const StenfitField *field = &load->entry->field;
  StenfitPoint point = {.t = load->t};
  PetscScalar value;

  PetscFunctionBegin;
  Copy(x, point.x), Copy(suspect->normal, point.normal);
  PetscCall(field->function(&point, &value, field->context));
  if (!isfinite(value)) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitTallyAdd(weight * value, tally);
  if (PetscAbsReal(value) > suspect->peak) suspect->peak = PetscAbsReal(value), Copy(x, suspect->place);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Revolve(StenfitMesh mesh, StenfitRule *rule)
{
  rule->measure = 0;
  for (int k = 0; k < rule->count; k++) rule->measure += rule->weights[k] *= StenfitMeshGirth(mesh, rule->x[k][0]);
}

/* Fills in a piece that has its brick, and adds it to the totals. If the load is constant there, or holds no more than
   `faint`, the piece is not sampled and its range stays zero. */
static PetscErrorCode Integrate(Cubature *cubature, StenfitBounds bounds, PetscReal faint, Suspect *suspect,
                                Piece *piece)
{
  const PetscReal size = PetscMax(-bounds.low, bounds.high);
  StenfitRule rule;

  PetscFunctionBegin;
  if (size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitBrickRule(&piece->brick, 2, &rule);
  Revolve(cubature->load->pde->mesh, &rule);
  piece->measure = rule.measure;
  if (bounds.low == bounds.high || size * rule.measure <= faint) {
    StenfitTallyAdd(rule.measure * (bounds.low + bounds.high) / 2, &piece->integral);
  } else {
    piece->range = bounds.high - bounds.low;
    if (piece->range > gentle_range * size) StenfitBrickRule(&piece->brick, 3, &rule);
    for (int k = 0; k < rule.count; k++)
      PetscCall(Sample(cubature->load, rule.x[k], rule.weights[k], suspect, &piece->integral));
  }
  cubature->found.integral = StenfitTallySum(cubature->found.integral, 1, piece->integral);
  suspect->error = StenfitTallySum(suspect->error, -1, piece->integral);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(Cubature *cubature, const Piece *piece)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(cubature->piece_count + 1, sizeof(Piece), &cubature->piece_capacity, &cubature->pieces));
  cubature->pieces[cubature->piece_count++] = *piece;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTile(StenfitTile *tile, void *context)
{
  Cubature *cubature = context;
  const int corners = StenfitShapes[tile->shape].corner_count;
  Piece piece = {.brick = StenfitBrickOfShape(tile->shape, tile->x), .suspect = cubature->suspect_count};
  Suspect suspect = {0};

  PetscFunctionBegin;
  Copy(tile->normal, suspect.normal), Copy(tile->x[0], suspect.place);
  const StenfitBounds bounds = BoundsOn(cubature->load, &piece.brick, &suspect);
  PetscCall(Integrate(cubature, bounds, StenfitMayHide(bounds) ? 0 : cubature->faint, &suspect, &piece));
  if (piece.range == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (int c = 0; c < corners; c++)
    PetscCall(Sample(cubature->load, tile->x[c], piece.measure / corners, &suspect, &suspect.error));
  if (!StenfitMayHide(bounds)) {
    cubature->found.smooth_error = StenfitTallySum(cubature->found.smooth_error, 1, suspect.error);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StenfitReserve(piece.suspect + 1, sizeof(Suspect), &cubature->suspect_capacity, &cubature->suspects));
  cubature->suspects[cubature->suspect_count++] = suspect;
  PetscCall(Keep(cubature, &piece));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The axis along which the load changes most, as the range on the two ends shows: a layer or a line is not cut
   lengthwise. */
static int ChooseAxis(const Cubature *cubature, const Piece *piece)
{
  PetscReal lengths[3] = {0}, longest = 0, best_score = -1;
  int best = 0;

  for (int axis = 0; axis < piece->brick.dim; axis++) {
    lengths[axis] = StenfitBrickLength(&piece->brick, axis);
    longest = PetscMax(longest, lengths[axis]);
  }
  for (int axis = 0; axis < piece->brick.dim; axis++) {
    PetscReal score = length_weight * lengths[axis] / longest;
    for (int end = 0; end < 2; end++) {
      const StenfitBrick side = StenfitBrickSlice(&piece->brick, axis, end, end);
      const StenfitBounds bounds = BoundsOn(cubature->load, &side, &cubature->suspects[piece->suspect]);
      if (bounds.high - bounds.low < piece->range) score += 1 - (bounds.high - bounds.low) / piece->range;
    }
    if (score > best_score) best = axis, best_score = score;
  }
  return best;
}

/* Takes a piece out of the list and the totals, and adds its halves. */
static PetscErrorCode Halve(Cubature *cubature, PetscInt index)
{
  const Piece whole = cubature->pieces[index];
  const int axis = ChooseAxis(cubature, &whole);
  Suspect *suspect = &cubature->suspects[whole.suspect];

  PetscFunctionBegin;
  cubature->pieces[index] = cubature->pieces[--cubature->piece_count];
  cubature->found.integral = StenfitTallySum(cubature->found.integral, -1, whole.integral);
  suspect->error = StenfitTallySum(suspect->error, 1, whole.integral);
  for (int side = 0; side < 2; side++) {
    Piece half = {.brick = StenfitBrickSlice(&whole.brick, axis, side / 2.0, (side + 1) / 2.0),
                  .suspect = whole.suspect};
    for (int k = 0; k < 3; k++) half.depths[k] = whole.depths[k] + (k == axis);
    const StenfitBounds bounds = BoundsOn(cubature->load, &half.brick, suspect);
    PetscCall(Integrate(cubature, bounds, 0, suspect, &half));
    if (half.range > 0 && StenfitMayHide(bounds) && half.depths[axis] < DEEPEST) PetscCall(Keep(cubature, &half));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The most by which a piece's integral can be off. */
static PetscReal Doubt(const Piece *piece)
{
  return piece->measure * piece->range;
}

/* The state on all ranks together. */
typedef struct {
  StenfitSurvey survey;
  PetscReal threshold;
  PetscReal due; /* how many pieces reach the threshold */
} Round;

static PetscErrorCode PlanRound(const Cubature *cubature, Round *round)
{
  MPI_Comm comm = StenfitPDEComm(cubature->load->pde);
  const StenfitSurvey *own = &cubature->found;
  PetscReal largest = 0, doubt = 0, due = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < cubature->piece_count; k++) largest = PetscMax(largest, Doubt(&cubature->pieces[k]));
  PetscCall(StenfitReduce(comm, 1, MPIU_REAL, MPI_MAX, &largest));
  for (PetscInt k = 0; k < cubature->piece_count; k++) {
    doubt += Doubt(&cubature->pieces[k]);
    due += Doubt(&cubature->pieces[k]) >= round_share * largest;
  }
  PetscReal sums[] = {own->integral.in, own->integral.out, own->smooth_error.in, own->smooth_error.out, doubt, due};
  PetscCall(StenfitReduce(comm, PETSC_STATIC_ARRAY_LENGTH(sums), MPIU_REAL, MPI_SUM, sums));
  *round = (Round){.survey = {.integral = {sums[0], sums[1]}, .smooth_error = {sums[2], sums[3]}, .doubt = sums[4]},
                   .threshold = round_share * largest,
                   .due = sums[5]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsSettled(const Round *round, StenfitTally delivered, PetscReal tolerance)
{
  const PetscReal gross = StenfitTallyGross(round->survey.integral),
                  error = StenfitTallyGross(StenfitTallySum(delivered, -1, round->survey.integral));

  return round->due == 0 || round->survey.doubt <= enough * gross || error + round->survey.doubt <= tolerance * gross;
}

/* Of the suspects with the largest error, which symmetry makes many, the one whose place has the lowest coordinates. */
static PetscErrorCode FindPlace(const Cubature *cubature, PetscReal place[3])
{
  MPI_Comm comm = StenfitPDEComm(cubature->load->pde);
  PetscReal largest = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < cubature->suspect_count; k++)
    largest = PetscMax(largest, StenfitTallyGross(cubature->suspects[k].error));
  PetscCall(StenfitReduce(comm, 1, MPIU_REAL, MPI_MAX, &largest));
  for (int axis = 0; axis < 3; axis++) {
    place[axis] = INFINITY;
    for (PetscInt k = 0; k < cubature->suspect_count; k++) {
      const Suspect *suspect = &cubature->suspects[k];
      bool is_tied = StenfitTallyGross(suspect->error) >= (1 - tie) * largest;
      for (int earlier = 0; earlier < axis; earlier++) is_tied = is_tied && suspect->place[earlier] == place[earlier];
      if (is_tied) place[axis] = PetscMin(place[axis], suspect->place[axis]);
    }
    PetscCall(StenfitReduce(comm, 1, MPIU_REAL, MPI_MIN, &place[axis]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLoadSurvey(const StenfitLoad *load, StenfitTally delivered, PetscReal tolerance,
                                 StenfitSurvey *survey)
{
  StenfitMesh mesh = load->pde->mesh;
  PetscReal budget = BASE_BUDGET + budget_per_vertex * (PetscReal)mesh->layout->N;
  Cubature cubature = {.load = load};
  Round round;

  PetscFunctionBegin;
  cubature.faint = faint_share * StenfitTallyGross(delivered) / (PetscReal)mesh->cell_count;
  PetscCall(StenfitLoadVisitTiles(load, AddTile, &cubature));
  PetscCall(PlanRound(&cubature, &round));
  while (round.due <= budget && !IsSettled(&round, delivered, tolerance)) {
    budget -= round.due;
    /* Backwards, as a halving moves and adds pieces only from its own place on. */
    for (PetscInt k = cubature.piece_count - 1; k >= 0; k--)
      if (Doubt(&cubature.pieces[k]) >= round.threshold) PetscCall(Halve(&cubature, k));
    PetscCall(PlanRound(&cubature, &round));
  }
  *survey = round.survey;
  PetscCall(FindPlace(&cubature, survey->place));
  PetscCall(PetscFree(cubature.suspects));
  PetscCall(PetscFree(cubature.pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}
