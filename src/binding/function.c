/* A term whose function takes many points at once.

   The schemes ask for one point at a time, mostly in the mesh's order. So a point that is new is evaluated together
   with those like it that come next, and the values are kept under their arguments. As when a file is read ahead, the
   guesses grow with their success: a wrong one costs a few times the useful work at most, and cannot change a value. */
#include "binding.h"
#include "expression/expression.h"
#include "problem/problem.h"
#include "stencil/quadratic/space.h"

enum {
  MOST_ARGUMENTS = 8 + 4 * STENFIT_MOST_FIELDS,
  MOST_AHEAD = 1 << 14,
  SLOTS = 1 << 18, /* of the memo, which starts anew when it is half full */
  CREDIT_PER_HIT = 4,
  RECENT = 128 /* more than the places that are watched for a switch in time */
};

/* The arguments of a point, by their place here. Those of the fields follow. */
static const char *const plain_names[] = {"x", "y", "z", "t", "u", "nx", "ny", "nz"};
enum { TIME = 3, SOLUTION, NORMAL, FIELDS = 8 };

/* Two hashes of the arguments; the first is never 0. */
typedef struct {
  uint64_t first, second;
} Key;

typedef struct {
  StenfitPDE pde;
  StenfitTerm term;
  StenfitBatchFn *function;
  PetscInt components;
  int width, arguments[MOST_ARGUMENTS];
  /* The memo. */
  Key *keys;
  double *values;
  PetscInt slots, filled;
  int64_t credit;
  /* The arguments of the latest points, in a ring. */
  double *recent;
  int64_t asked;
  /* The points in hand, whose rows of arguments are MOST_AHEAD apart. */
  PetscInt count, *places;
  double *inputs, *outputs;
} Function;

static PetscErrorCode Destroy(void *context)
{
  Function *function = context;

  PetscFunctionBegin;
  PetscCall(PetscFree6(function->keys, function->recent, function->values, function->places, function->inputs,
                       function->outputs));
  PetscCall(PetscFree(function));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Argument(const StenfitPoint *point, int place)
{
  if (place >= FIELDS) return point->fields[(place - FIELDS) / 4][(place - FIELDS) % 4];
  return place < TIME        ? point->x[place]
         : place == TIME     ? point->t
         : place == SOLUTION ? point->u
                             : point->normal[place - NORMAL];
}

static void Read(const Function *function, const StenfitPoint *point, double arguments[])
{
  for (int k = 0; k < function->width; k++) arguments[k] = Argument(point, function->arguments[k]);
}

/* The slot that has the point, or else the empty one where it belongs. */
static PetscInt Find(const Function *function, const double arguments[], Key *key)
{
  *key = (Key){1, 2};
  for (int k = 0; k < function->width; k++) {
    uint64_t bits;
    memcpy(&bits, &arguments[k], sizeof(bits));
    *key = (Key){StenfitScramble(key->first ^ bits), StenfitScramble(key->second + StenfitScramble(bits))};
  }
  key->first |= 1;
  PetscInt slot = (PetscInt)(key->second % (uint64_t)function->slots);
  while (function->keys[slot].first &&
         (function->keys[slot].first != key->first || function->keys[slot].second != key->second))
    slot = (slot + 1) % function->slots;
  return slot;
}

static void Queue(Function *function, const double arguments[])
{
  Key key;
  const PetscInt slot = Find(function, arguments, &key);

  if (function->keys[slot].first) return;
  function->keys[slot] = key;
  function->filled++;
  for (int k = 0; k < function->width; k++) function->inputs[(size_t)k * MOST_AHEAD + function->count] = arguments[k];
  function->places[function->count++] = slot;
}

/* Makes room for so many points. */
static void Begin(Function *function, PetscInt count)
{
  function->count = 0;
  if (function->filled + count <= function->slots / 2) return;
  memset(function->keys, 0, (size_t)function->slots * sizeof(Key));
  function->filled = 0;
}

/* After an exception the values are NaN, which all ranks learn of in the usual way. */
static void Flush(Function *function)
{
  const PetscInt count = function->count, components = function->components;

  for (int k = 1; k < function->width; k++)
    memmove(function->inputs + (size_t)k * count, function->inputs + (size_t)k * MOST_AHEAD,
            (size_t)count * sizeof(double));
  const bool has_failed = function->function(count, function->inputs, function->outputs);
  for (PetscInt k = 0; k < count * components; k++)
    function->values[function->places[k / components] * components + k % components] =
        has_failed ? NAN : function->outputs[k];
}

static PetscErrorCode Evaluate(const StenfitPoint *point, PetscScalar values[], void *context)
{
  Function *function = context;
  double *arguments = function->recent + function->asked++ % RECENT * function->width;
  Key key;

  Read(function, point, arguments);
  PetscInt slot = Find(function, arguments, &key);
  if (function->keys[slot].first) function->credit += CREDIT_PER_HIT;
  else {
    Begin(function, 1);
    Queue(function, arguments);
    Flush(function);
    slot = function->places[0];
  }
  return PetscArraycpy(values, function->values + (size_t)slot * function->components, function->components);
}

typedef struct {
  Function *function;
  const StenfitField *field;
  const StenfitMoment *moment;
  PetscInt room; /* for more sites */
} Guess;

static void Offer(Guess *guess, PetscInt label, StenfitSite site)
{
  const Function *function = guess->function;
  const StenfitField *there = function->pde->unknown.fields[function->term][label];
  double arguments[MOST_ARGUMENTS];
  StenfitPlace place;

  if (guess->room-- <= 0 || !there || (there->shape ? there->shape : there)->context != function) return;
  StenfitFieldPlace(guess->field, guess->moment, site, &place);
  Read(function, &place.point, arguments);
  Queue(guess->function, arguments);
}

/* A look ahead in time asks for a few places again and again. */
static void OfferRecent(Function *function, PetscReal t)
{
  double arguments[MOST_ARGUMENTS];

  for (int k = 0; k < function->width; k++)
    for (int64_t r = 0; function->arguments[k] == TIME && r < PetscMin(function->asked, RECENT); r++) {
      memcpy(arguments, function->recent + r * function->width, (size_t)function->width * sizeof(double));
      arguments[k] = t;
      Queue(function, arguments);
    }
}

static void OfferVertices(Guess *guess, const StenfitSite *like)
{
  const StenfitGeometry *local = &guess->moment->mesh->local;

  for (PetscInt v = like->from; v < local->owned && guess->room > 0; v++)
    for (PetscInt p = local->part_start[v]; p < local->part_start[v + 1]; p++)
      Offer(guess, local->parts[p].label,
            (StenfitSite){.from = v, .to = v, .label = like->label ? local->parts[p].label + 1 : 0});
}

static void OfferLinks(Guess *guess, StenfitSite like)
{
  const StenfitGeometry *local = &guess->moment->mesh->local;

  for (; like.from < local->owned && guess->room > 0; like.from++)
    for (PetscInt l = local->link_start[like.from]; l < local->link_start[like.from + 1]; l++) {
      like.to = local->links[l].vertex;
      if (like.label) like.label = local->links[l].label + 1;
      Offer(guess, local->links[l].label, like);
    }
}

static void OfferPatches(Guess *guess, const StenfitSite *like)
{
  const StenfitGeometry *local = &guess->moment->mesh->local;

  for (PetscInt p = local->patch_start[like->from]; p < local->patch_start[local->owned] && guess->room > 0; p++) {
    StenfitSite site = StenfitPatchSite(guess->function->pde, p);
    if (!like->label) site.label = site.cell = 0;
    Offer(guess, local->patches[p].label, site);
  }
}

/* A flow leaves with the material of a patch's own point. */
static void OfferOutlets(Guess *guess, const StenfitSite *like)
{
  const StenfitGeometry *local = &guess->moment->mesh->local;

  for (PetscInt p = local->patch_start[like->from]; p < local->patch_start[local->owned] && guess->room > 0; p++) {
    const StenfitPatch *patch = &local->patches[p];
    Offer(guess, patch->cell_label,
          (StenfitSite){
              .from = patch->vertex, .to = patch->vertex, .shift = patch->point, .label = patch->cell_label + 1});
  }
}

static bool IsOutlet(const StenfitGeometry *local, const StenfitSite *site)
{
  for (PetscInt p = local->patch_start[site->from]; p < local->patch_start[site->from + 1]; p++)
    if (site->shift == local->patches[p].point) return true;
  return false;
}

/* Whether it is of a kind that the Offer functions can continue. */
static bool HasSuccessors(const StenfitGeometry *local, const StenfitSite *site)
{
  if (site->blend) return site->blend->abscissa;
  return site->from < local->owned && (!site->shift || IsOutlet(local, site));
}

static void OfferAbscissas(Guess *guess, const StenfitSpace *space, PetscInt simplex, int opposite, PetscInt label)
{
  const bool is_on_boundary = StenfitTerms[guess->function->term].on_boundary;
  StenfitAbscissa point;
  StenfitCell cell;

  StenfitCellLoad(space, simplex, &cell);
  for (int q = 0; q <= space->dim; q++) {
    if (q == opposite) continue;
    StenfitCellPoint(&cell, q, opposite, guess->moment, &point);
    Offer(guess, is_on_boundary ? label : cell.label, StenfitSiteOf(&point));
  }
}

/* Rows take the cells around them, and so not strictly in order. */
static void OfferCells(Guess *guess, const StenfitCell *like)
{
  const StenfitSpace *space = like->space;
  const PetscInt first = (PetscInt)(like->simplex - space->simplices) - guess->room / (4 * (space->dim + 1));

  for (PetscInt s = PetscMax(first, 0); s < space->simplex_count && guess->room > 0; s++)
    OfferAbscissas(guess, space, s, -1, 0);
}

static void OfferFacets(Guess *guess, const StenfitCell *like)
{
  const StenfitSpace *space = like->space;
  const StenfitGeometry *local = &space->mesh->local;
  PetscInt first = local->owned;

  for (int c = 0; c <= space->dim; c++)
    if (like->vertices[c] < first && local->patch_start[like->vertices[c]] < local->patch_start[like->vertices[c] + 1])
      first = like->vertices[c];
  for (PetscInt p = local->patch_start[first]; p < local->patch_start[local->owned] && guess->room > 0; p++)
    for (PetscInt k = space->facet_start[p]; k < space->facet_start[p + 1]; k++)
      OfferAbscissas(guess, space, space->facets[k].simplex, space->facets[k].opposite, local->patches[p].label);
}

static PetscErrorCode Foresee(const StenfitField *field, const StenfitMoment *moment, const StenfitSite *site,
                              const StenfitPoint *point)
{
  Function *function = (field->shape ? field->shape : field)->context;
  const StenfitAbscissa *abscissa = site->blend ? site->blend->abscissa : NULL;
  const bool is_on_boundary = StenfitTerms[function->term].on_boundary;
  const int64_t most = PetscMin(MOST_AHEAD - 1 - RECENT, function->slots / 4);
  double arguments[MOST_ARGUMENTS];
  Key key;

  Read(function, point, arguments);
  if (!HasSuccessors(&moment->mesh->local, site) || StenfitTerms[function->term].is_total ||
      function->keys[Find(function, arguments, &key)].first)
    return PETSC_SUCCESS;
  function->credit = PetscMin(function->credit, 16 * most);
  Guess guess = {function, field, moment, (PetscInt)PetscMin(function->credit / 2, most)};
  const PetscInt room = guess.room;
  Begin(function, room + 1 + RECENT);
  Queue(function, arguments);
  OfferRecent(function, moment->t);
  if (abscissa) (Dot(abscissa->normal, abscissa->normal) > 0 ? OfferFacets : OfferCells)(&guess, abscissa->owner);
  else if (site->shift) OfferOutlets(&guess, site);
  else if (is_on_boundary) OfferPatches(&guess, site);
  else if (site->from != site->to) OfferLinks(&guess, *site);
  else OfferVertices(&guess, site);
  function->credit -= room - PetscMax(guess.room, 0);
  Flush(function);
  return PETSC_SUCCESS;
}

/* Adds what an argument brings to the field. */
static PetscErrorCode ReadArgument(StenfitPDE pde, const StenfitGivenTerm *given, int k, Function *function,
                                   StenfitField *field)
{
  const char *name = given->arguments[k];
  int place = 0, component = 0;

  PetscFunctionBegin;
  const PetscInt peer =
      pde->coupling ? StenfitFindField(&pde->coupling->peers.names, StenfitSpanOf(name), &component) : -1;
  while (place < FIELDS && strcmp(name, plain_names[place]) != 0) place++;
  if (peer >= 0) place = peer == pde->index && !component ? SOLUTION : FIELDS + 4 * (int)peer + component;
  StenfitRequire(peer >= 0 || (place < FIELDS && (place < NORMAL || StenfitTerms[function->term].on_boundary)),
                 "the function for %s has an argument \"%s\"; it may take x, y, z, t, u%s%s", given->option, name,
                 StenfitTerms[function->term].on_boundary ? ", nx, ny, nz" : "",
                 pde->coupling ? ", the fields and their derivatives" : "");
  bool has_axis = !component;
  for (PetscInt axis = 0; axis < pde->mesh->dim; axis++)
    has_axis = has_axis || pde->mesh->input.frame.axis[axis] == component - 1;
  StenfitRequire(has_axis, "the function for %s takes %s, but the mesh has no such axis", given->option, name);
  function->arguments[k] = place;
  field->varies |= place >= FIELDS     ? STENFIT_VARIES_FIELDS
                   : place == TIME     ? STENFIT_VARIES_TIME
                   : place == SOLUTION ? STENFIT_VARIES_SOLUTION
                                       : STENFIT_VARIES_SPACE;
  if (place >= FIELDS) *(component ? &field->reads.gradients : &field->reads.values) |= UINT64_C(1) << peer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Set(StenfitPDE pde, StenfitTerm term, const char where[], const StenfitGivenTerm *given,
                          Function *function)
{
  StenfitField field = {
      .components = (PetscInt)given->components, .function = Evaluate, .context = function, .foresee = Foresee};

  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(pde->mesh));
  StenfitRequire(given->argument_count <= MOST_ARGUMENTS, "the function for %s has too many arguments", given->option);
  *function = (Function){.pde = pde,
                         .term = StenfitFiledTerm(term),
                         .function = given->function,
                         .components = field.components,
                         .width = (int)given->argument_count,
                         .slots = (PetscInt)PetscMin(SLOTS, 1024 + 256 * (int64_t)pde->mesh->local.count),
                         .credit = MOST_AHEAD};
  for (int k = 0; k < function->width; k++) PetscCall(ReadArgument(pde, given, k, function, &field));
  PetscCall(PetscMalloc6(function->slots, &function->keys, RECENT * function->width + 1, &function->recent,
                         function->slots * field.components, &function->values, MOST_AHEAD, &function->places,
                         MOST_AHEAD * function->width + 1, &function->inputs, MOST_AHEAD * field.components,
                         &function->outputs));
  PetscCall(PetscArrayzero(function->keys, function->slots));
  PetscCall(StenfitProblemSetField(pde, term, where, field, StenfitFormat("the function for %s", given->option).text,
                                   Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBindingSetFunction(StenfitPDE pde, StenfitTerm term, const char where[],
                                         const StenfitGivenTerm *given)
{
  Function *function;

  PetscFunctionBegin;
  PetscCall(PetscNew(&function));
  const PetscErrorCode error = Set(pde, term, where, given, function);
  if (error) PetscCall(Destroy(function));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
