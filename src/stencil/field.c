#include "peers.h"

enum {
  MOST_JUMPS = 32, /* in one window of u; the rest of it counts as smooth */
  HALVINGS = 40    /* that locate a jump, or the end of a range, far more finely than any solver's tolerance */
};

static inline void Position(StenfitMesh mesh, const StenfitSite *site, PetscReal x[3])
{
  Copy(mesh->local.x[site->from], x);
  if (site->to != site->from) {
    PetscReal offset[3];
    StenfitMeshOffset(mesh, site->from, site->to, offset);
    AddScaled(site->share, offset, x);
  }
  if (site->shift) AddScaled(1, site->shift, x);
  StenfitMeshBringIntoPeriod(mesh, x);
}

static inline PetscScalar Solution(const StenfitMoment *moment, const StenfitSite *site)
{
  return moment->nudge + (!moment->u               ? 0
                          : site->blend            ? site->blend->u
                          : site->from == site->to ? moment->u[site->from]
                                                   : StenfitSiteValue(moment->u, 1, site));
}

void StenfitFieldFault(const StenfitField *field, const StenfitMoment *moment, StenfitSite site, const char value[],
                       const char complaint[])
{
  char time[48] = "", solution[256] = "";
  PetscReal x[3];

  if (moment->fault->code) return;
  moment->fault->is_about_solution = field->varies & STENFIT_VARIES_UNKNOWNS;
  Position(moment->mesh, &site, x);
  if (field->varies & STENFIT_VARIES_TIME) (void)snprintf(time, sizeof(time), ", t = %g", moment->t);
  if (field->varies & STENFIT_VARIES_SOLUTION)
    (void)snprintf(solution, sizeof(solution), ", %s = %g", field->peers ? field->peers->names.items[field->own] : "u",
                   Solution(moment, &site));
  for (PetscInt k = 0; field->peers && k < field->peers->names.count; k++)
    if (field->reads.values >> k & 1)
      (void)snprintf(solution + strlen(solution), sizeof(solution) - strlen(solution), ", %s = %g",
                     field->peers->names.items[k], StenfitPeerValue(field->peers, k, &site));
  StenfitFaultSet(moment->fault, PETSC_ERR_USER_INPUT, "%s is %s at %s%s%s%s", field->name, value,
                  StenfitFormatPoint(moment->mesh->dim, x).text, time, solution, complaint);
}

/* The cells at a site. Start with {0}. */
typedef struct {
  PetscInt visited;
  PetscReal weight; /* of the latest; both ends of a link give a cell the same */
} CellWalk;

/* Puts the data of the next cell into the place. */
static bool NextCell(StenfitPlace *place, CellWalk *walk)
{
  const StenfitCellData *data = &place->mesh->local.by_cell;
  const size_t width = (size_t)place->mesh->input.cell_columns.count;
  const StenfitSite *site = &place->site;
  const PetscInt v = PetscMin(site->from, site->to); /* an owned vertex has all its cells */
  const PetscInt count = site->cell ? 1 : v < place->mesh->local.near ? data->start[v + 1] - data->start[v] : 0;

  while (walk->visited < count) {
    const PetscInt cell =
        site->cell ? site->cell - 1 : data->places[data->start[v] + walk->visited] / STENFIT_MAX_CORNERS;
    const PetscInt *vertices = StenfitElementVertices(&data->cells, cell);
    int ends = 0;
    walk->visited++;
    walk->weight = 0;
    for (int c = 0; c < StenfitElementCorners(&data->cells, cell); c++) {
      if (vertices[c] != site->from && vertices[c] != site->to) continue;
      walk->weight += data->volumes[(size_t)cell * data->cells.width + c];
      ends++;
    }
    if (ends <= (site->from != site->to) || (site->label && data->cells.items[cell].label != site->label - 1)) continue;
    memcpy(place->columns, data->values + cell * width, width * sizeof(PetscReal));
    return true;
  }
  return false;
}

PetscErrorCode StenfitFieldCall(const StenfitField *field, StenfitPlace *place, PetscScalar values[])
{
  PetscScalar own[9];
  PetscReal total = 0;

  PetscFunctionBegin;
  if (field->peers) place->fields[field->own][0] = place->point.u;
  if (!field->is_by_cell) PetscFunctionReturn(field->function(&place->point, values, field->context));
  PetscCall(PetscArrayzero(values, field->components));
  for (CellWalk walk = {0}; NextCell(place, &walk);) {
    total += walk.weight;
    PetscCall(field->function(&place->point, own, field->context));
    for (PetscInt c = 0; c < field->components; c++) values[c] += walk.weight * own[c];
  }
  for (PetscInt c = 0; c < field->components; c++) values[c] /= total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitFieldPlace(const StenfitField *field, const StenfitMoment *moment, StenfitSite site, StenfitPlace *place)
{
  StenfitMesh mesh = moment->mesh;
  const PetscInt column_count = mesh->input.columns.count, first = mesh->input.cell_columns.count;
  StenfitPoint *point = &place->point;
  PetscReal x[3];

  *point =
      (StenfitPoint){.t = field->varies & STENFIT_VARIES_TIME ? moment->t : NAN, .u = NAN, .columns = place->columns};
  Position(mesh, &site, x);
  StenfitFrameToSource(&mesh->input.frame, x, point->x);
  if (site.normal) StenfitFrameToSource(&mesh->input.frame, site.normal, point->normal);
  if (field->varies & STENFIT_VARIES_SOLUTION) point->u = Solution(moment, &site);
  if (field->peers) StenfitPeersPlace(field, moment, &site, place);
  if (!field->has_columns) return;
  for (PetscInt c = 0; c < first; c++) place->columns[c] = NAN;
  for (PetscInt c = 0; c < column_count; c++)
    place->columns[first + c] = StenfitSiteValue(mesh->local.data + c, column_count, &site);
  if (!field->is_by_cell) return;
  place->mesh = mesh;
  place->site = site;
  (void)NextCell(place, &(CellWalk){0});
}

StenfitCourse StenfitFieldCourse(const StenfitField *field, const StenfitPoint *point, int side)
{
  StenfitCourse course = {.bound = field->bound, .context = field->context, .side = side};
  StenfitArguments *arguments = &course.arguments;

  Copy(point->x, arguments->low + STENFIT_BOX_X);
  Copy(point->normal, arguments->low + STENFIT_BOX_NORMAL);
  arguments->low[STENFIT_BOX_T] = point->t;
  arguments->low[STENFIT_BOX_U] = point->u;
  memcpy(arguments->high, arguments->low, sizeof(arguments->low));
  arguments->columns = point->columns;
  arguments->fields = point->fields;
  arguments->watched = side == STENFIT_BOX_T   ? STENFIT_VARIES_TIME
                       : side == STENFIT_BOX_U ? STENFIT_VARIES_SOLUTION
                                               : STENFIT_VARIES_FIELDS;
  /* Nobody knows beforehand when u will reach a threshold. */
  arguments->ignored = side == STENFIT_BOX_T ? STENFIT_VARIES_UNKNOWNS : 0;
  return course;
}

static bool IsInRange(const StenfitField *field, const PetscScalar values[])
{
  for (PetscInt c = 0; c < field->components; c++)
    if (!isfinite(values[c])) return false;
  return !field->is_nonnegative || values[0] >= 0;
}

/* No scheme of high order keeps u from undershooting a little, and diffusion u or a rate sqrt(u) must survive that. A
   field that grows towards the end of its range, as log(u) does, has no value to offer there. `argument` is the place's
   u, or its value of a peer. */
static PetscErrorCode Extend(const StenfitField *field, PetscReal slack, StenfitPlace *place, PetscScalar *argument,
                             PetscScalar values[])
{
  PetscScalar inner[9], edge[9], trial[9];
  PetscReal outside = *argument;
  bool is_near = false;

  PetscFunctionBegin;
  for (int side = 1; side >= -1 && !is_near; side -= 2) {
    *argument = outside + side * slack;
    PetscCall(StenfitFieldCall(field, place, inner));
    is_near = IsInRange(field, inner);
  }
  PetscReal inside = *argument;
  *argument = outside;
  if (!is_near) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(edge, inner, field->components));
  for (int k = 0; k < HALVINGS; k++) {
    *argument = (inside + outside) / 2;
    PetscCall(StenfitFieldCall(field, place, trial));
    *(IsInRange(field, trial) ? &inside : &outside) = *argument;
    if (inside == *argument) PetscCall(PetscArraycpy(edge, trial, field->components));
  }
  for (PetscInt c = 0; c < field->components; c++)
    if (PetscAbsReal(edge[c]) > 2 * PetscAbsReal(inner[c])) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(values, edge, field->components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExtendAny(const StenfitField *field, const StenfitMoment *moment, StenfitPlace *place,
                                PetscScalar values[])
{
  PetscFunctionBegin;
  if (moment->slack > 0 && (field->varies & STENFIT_VARIES_SOLUTION))
    PetscCall(Extend(field, moment->slack, place, &place->point.u, values));
  for (PetscInt k = 0; field->peers && k < field->peers->names.count && !IsInRange(field, values); k++)
    if ((field->reads.values >> k & 1) && field->peers->items[k].slack > 0)
      PetscCall(Extend(field, field->peers->items[k].slack, place, &place->fields[k][0], values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode CallAt(const StenfitField *field, const StenfitMoment *moment, StenfitPlace *place,
                                    PetscScalar values[])
{
  PetscFunctionBegin;
  PetscCall(StenfitFieldCall(field, place, values));
  if ((field->varies & STENFIT_VARIES_UNKNOWNS) && PetscUnlikely(!IsInRange(field, values)))
    PetscCall(ExtendAny(field, moment, place, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

StenfitCourse StenfitFieldCourseEverywhere(const StenfitField *field, int side)
{
  StenfitCourse course = StenfitFieldCourse(field, &(StenfitPoint){0}, side);

  for (int k = 0; k < STENFIT_BOX_SIDES; k++) course.arguments.low[k] = -INFINITY, course.arguments.high[k] = INFINITY;
  course.arguments.ignored =
      (STENFIT_VARIES_SPACE | STENFIT_VARIES_TIME | STENFIT_VARIES_UNKNOWNS) & ~course.arguments.watched;
  return course;
}

/* The values that u, or a peer, stands for at a site. */
typedef struct {
  PetscScalar *argument; /* in the place */
  PetscInt peer;         /* -1 for u */
  PetscReal reach;       /* to either side */
} Window;

/* The first switch on the way up. */
static bool FindSwitch(const StenfitField *field, const StenfitPoint *point, PetscInt peer, PetscReal from,
                       PetscReal to, PetscReal around[2])
{
  StenfitSwitchMemo *memo = field->thresholds;
  StenfitCourse course;

  if (memo && memo->has_begun && !memo->is_full && from >= memo->low && to <= memo->high)
    return StenfitMemoSwitch(memo, from, to, around);
  course = StenfitFieldCourseEverywhere(field, STENFIT_BOX_U);
  if (memo && StenfitMemoCover(memo, &course, from, to)) return StenfitMemoSwitch(memo, from, to, around);
  course = StenfitFieldCourse(field, point, peer < 0 ? STENFIT_BOX_U : STENFIT_BOX_FIELD);
  course.arguments.field = peer + 1;
  course.halvings = HALVINGS;
  return StenfitCourseSwitch(&course, from, to, around);
}

/* The mean over a window, by the midpoint rule between the jumps, if there are any. It is continuous in u, which
   Newton's method needs. Across a link it is Kirchhoff's transform, and at a vertex it lets a thermostat hold its set
   point. A u that is exactly on a threshold keeps the value that the user wrote for it. */
static PetscErrorCode CallOverWindow(const StenfitField *field, const StenfitMoment *moment, const StenfitSite *site,
                                     Window window, StenfitPlace *place, PetscScalar values[], bool *is_done)
{
  const PetscReal centre = *window.argument, end = centre + window.reach;
  PetscReal start = centre - window.reach, around[2];
  PetscScalar piece[9];

  PetscFunctionBegin;
  bool jumps = FindSwitch(field, &place->point, window.peer, start, end, around);
  *is_done = jumps && (site->spans || centre < around[0] || around[1] < centre);
  if (!*is_done) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal width = end - start;
  PetscCall(PetscArrayzero(values, field->components));
  for (int count = 1; start < end; count++) {
    const PetscReal stop = jumps ? around[1] : end;
    *window.argument = (start + stop) / 2;
    PetscCall(CallAt(field, moment, place, piece));
    for (PetscInt c = 0; c < field->components; c++) values[c] += (stop - start) / width * piece[c];
    start = stop;
    jumps = jumps && count < MOST_JUMPS && FindSwitch(field, &place->point, window.peer, start, end, around);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A jump in a peer gets the very ramp that the peer's own terms have, so that what one loses there the other gains. */
static PetscErrorCode CallAcrossJumps(const StenfitField *field, const StenfitMoment *moment, const StenfitSite *site,
                                      StenfitPlace *place, PetscScalar values[], bool *is_done)
{
  PetscFunctionBegin;
  if ((field->jumps & STENFIT_VARIES_SOLUTION) && moment->blur > 0) {
    const PetscReal rise =
        site->spans ? moment->u[site->to] - moment->u[site->from] + 2 * moment->lean * moment->nudge : 0;
    const Window window = {&place->point.u, -1, PetscAbsReal(rise) / 2 + moment->blur};
    PetscCall(CallOverWindow(field, moment, site, window, place, values, is_done));
  }
  for (PetscInt k = 0; (field->jumps & STENFIT_VARIES_FIELDS) && k < field->peers->names.count && !*is_done; k++) {
    const StenfitPeer *peer = &field->peers->items[k];
    if (!(field->reads.values >> k & 1) || !(peer->blur > 0)) continue;
    const PetscReal rise = site->spans ? peer->values[site->to] - peer->values[site->from] : 0;
    const Window window = {&place->fields[k][0], k, PetscAbsReal(rise) / 2 + peer->blur};
    PetscCall(CallOverWindow(field, moment, site, window, place, values, is_done));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Call(const StenfitField *field, const StenfitMoment *moment, const StenfitSite *site,
                           PetscScalar values[])
{
  StenfitPlace place;
  bool is_done = false;

  PetscFunctionBegin;
  StenfitFieldPlace(field, moment, *site, &place);
  if (field->foresee) PetscCall(field->foresee(field, moment, site, &place.point));
  if ((field->jumps & STENFIT_VARIES_UNKNOWNS) && (site->spans || site->from == site->to))
    PetscCall(CallAcrossJumps(field, moment, site, &place, values, &is_done));
  if (!is_done) PetscCall(CallAt(field, moment, &place, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFieldSample(const StenfitField *field, const StenfitMoment *moment, StenfitSite site,
                                  PetscScalar values[])
{
  PetscFunctionBegin;
  if (field->derive) PetscFunctionReturn(field->derive(field, moment, site, values));
  if (field->varies && field->function) PetscCall(Call(field, moment, &site, values));
  for (PetscInt c = 0; c < field->components; c++) {
    if (field->vec)
      values[c] = (field->function ? values[c] : 1) * StenfitSiteValue(field->values + c, field->components, &site);
    else if (!field->varies) values[c] = field->constant[c];
    if (PetscLikely(isfinite(values[c]))) continue;
    StenfitFieldFault(field, moment, site, isnan(values[c]) ? "not a number (NaN)" : "infinite", "");
    values[c] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
