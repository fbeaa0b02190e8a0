#include "field.h"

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
  /* Back into the period, where the user's expression is defined; both ends of a link then see the same value. */
  for (PetscInt k = 0; k < mesh->input.frame.period_count; k++)
    AddScaled(-floor(Dot(mesh->reciprocal[k], x) - mesh->phase[k] + 1e-10), mesh->input.frame.periods[k], x);
}

static inline PetscScalar Between(const PetscScalar values[], PetscInt stride, const StenfitSite *site)
{
  PetscScalar sum = 0;

  if (!site->blend)
    return (1 - site->share) * values[(size_t)site->from * stride] + site->share * values[(size_t)site->to * stride];
  for (int c = 0; c < site->blend->count; c++)
    sum += site->blend->weights[c] * values[(size_t)site->blend->vertices[c] * stride];
  return sum;
}

static inline PetscScalar Solution(const StenfitMoment *moment, const StenfitSite *site)
{
  return moment->nudge + (!moment->u               ? 0
                          : site->blend            ? site->blend->u
                          : site->from == site->to ? moment->u[site->from]
                                                   : Between(moment->u, 1, site));
}

void StenfitFieldFault(const StenfitField *field, const StenfitMoment *moment, StenfitSite site, const char value[],
                       const char complaint[])
{
  char time[48] = "", solution[48] = "";
  PetscReal x[3];

  if (moment->fault->code) return;
  moment->fault->is_about_solution = field->varies & STENFIT_VARIES_SOLUTION;
  Position(moment->mesh, &site, x);
  if (field->varies & STENFIT_VARIES_TIME) (void)snprintf(time, sizeof(time), ", t = %g", moment->t);
  if (field->varies & STENFIT_VARIES_SOLUTION)
    (void)snprintf(solution, sizeof(solution), ", u = %g", Solution(moment, &site));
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
  if (!field->has_columns) return;
  for (PetscInt c = 0; c < first; c++) place->columns[c] = NAN;
  for (PetscInt c = 0; c < column_count; c++)
    place->columns[first + c] = Between(mesh->local.data + c, column_count, &site);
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
  arguments->watched = side == STENFIT_BOX_T ? STENFIT_VARIES_TIME : STENFIT_VARIES_SOLUTION;
  /* Nobody knows beforehand when u will reach a threshold. */
  arguments->ignored = side == STENFIT_BOX_T ? STENFIT_VARIES_SOLUTION : 0;
  return course;
}

static bool IsInRange(const StenfitField *field, const PetscScalar values[])
{
  for (PetscInt c = 0; c < field->components; c++)
    if (!isfinite(values[c])) return false;
  return !field->is_nonnegative || values[0] >= 0;
}

/* No scheme of high order keeps u from undershooting a little, and diffusion u or a rate sqrt(u) must survive that. A
   field that grows towards the end of its range, as log(u) does, has no value to offer there. */
static PetscErrorCode Extend(const StenfitField *field, PetscReal slack, StenfitPlace *place, PetscScalar values[])
{
  PetscScalar inner[9], edge[9], trial[9];
  PetscReal outside = place->point.u;
  bool is_near = false;

  PetscFunctionBegin;
  for (int side = 1; side >= -1 && !is_near; side -= 2) {
    place->point.u = outside + side * slack;
    PetscCall(StenfitFieldCall(field, place, inner));
    is_near = IsInRange(field, inner);
  }
  if (!is_near) PetscFunctionReturn(PETSC_SUCCESS);
  PetscReal inside = place->point.u;
  PetscCall(PetscArraycpy(edge, inner, field->components));
  for (int k = 0; k < HALVINGS; k++) {
    place->point.u = (inside + outside) / 2;
    PetscCall(StenfitFieldCall(field, place, trial));
    *(IsInRange(field, trial) ? &inside : &outside) = place->point.u;
    if (inside == place->point.u) PetscCall(PetscArraycpy(edge, trial, field->components));
  }
  for (PetscInt c = 0; c < field->components; c++)
    if (PetscAbsReal(edge[c]) > 2 * PetscAbsReal(inner[c])) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(values, edge, field->components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode CallAt(const StenfitField *field, const StenfitMoment *moment, StenfitPlace *place,
                                    PetscScalar values[])
{
  PetscFunctionBegin;
  PetscCall(StenfitFieldCall(field, place, values));
  if (moment->slack > 0 && (field->varies & STENFIT_VARIES_SOLUTION) && PetscUnlikely(!IsInRange(field, values)))
    PetscCall(Extend(field, moment->slack, place, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

StenfitCourse StenfitFieldCourseEverywhere(const StenfitField *field, int side)
{
  StenfitCourse course = StenfitFieldCourse(field, &(StenfitPoint){0}, side);

  for (int k = 0; k < STENFIT_BOX_SIDES; k++) course.arguments.low[k] = -INFINITY, course.arguments.high[k] = INFINITY;
  course.arguments.ignored =
      (STENFIT_VARIES_SPACE | STENFIT_VARIES_TIME | STENFIT_VARIES_SOLUTION) & ~course.arguments.watched;
  return course;
}

/* The first switch in u on the way up. */
static bool FindSwitch(const StenfitField *field, const StenfitPoint *point, PetscReal from, PetscReal to,
                       PetscReal around[2])
{
  StenfitSwitchMemo *memo = field->thresholds;
  StenfitCourse course;

  if (memo && memo->has_begun && !memo->is_full && from >= memo->low && to <= memo->high)
    return StenfitMemoSwitch(memo, from, to, around);
  course = StenfitFieldCourseEverywhere(field, STENFIT_BOX_U);
  if (memo && StenfitMemoCover(memo, &course, from, to)) return StenfitMemoSwitch(memo, from, to, around);
  course = StenfitFieldCourse(field, point, STENFIT_BOX_U);
  course.halvings = HALVINGS;
  return StenfitCourseSwitch(&course, from, to, around);
}

/* The mean over a window of u, by the midpoint rule between the jumps. It is continuous in u, which Newton's method
   needs. Across a link it is Kirchhoff's transform, and at a vertex it lets a thermostat hold its set point. A u that
   is exactly on a threshold keeps the value that the user wrote for it. */
static PetscErrorCode CallOverWindow(const StenfitField *field, const StenfitMoment *moment, const StenfitSite *site,
                                     StenfitPlace *place, PetscScalar values[])
{
  const PetscReal rise =
      site->spans ? moment->u[site->to] - moment->u[site->from] + 2 * moment->lean * moment->nudge : 0;
  const PetscReal reach = PetscAbsReal(rise) / 2 + moment->blur, centre = place->point.u, end = centre + reach;
  PetscReal start = centre - reach, around[2];
  PetscScalar piece[9];

  PetscFunctionBegin;
  bool jumps = FindSwitch(field, &place->point, start, end, around);
  if (!jumps || (!site->spans && around[0] <= centre && centre <= around[1]))
    PetscFunctionReturn(CallAt(field, moment, place, values));
  const PetscReal width = end - start;
  PetscCall(PetscArrayzero(values, field->components));
  for (int count = 1; start < end; count++) {
    const PetscReal stop = jumps ? around[1] : end;
    place->point.u = (start + stop) / 2;
    PetscCall(CallAt(field, moment, place, piece));
    for (PetscInt c = 0; c < field->components; c++) values[c] += (stop - start) / width * piece[c];
    start = stop;
    jumps = jumps && count < MOST_JUMPS && FindSwitch(field, &place->point, start, end, around);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Call(const StenfitField *field, const StenfitMoment *moment, const StenfitSite *site,
                           PetscScalar values[])
{
  StenfitPlace place;

  PetscFunctionBegin;
  StenfitFieldPlace(field, moment, *site, &place);
  if ((field->jumps & STENFIT_VARIES_SOLUTION) && moment->blur > 0 && (site->spans || site->from == site->to))
    PetscCall(CallOverWindow(field, moment, site, &place, values));
  else PetscCall(CallAt(field, moment, &place, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFieldSample(const StenfitField *field, const StenfitMoment *moment, StenfitSite site,
                                  PetscScalar values[])
{
  PetscFunctionBegin;
  if (field->varies && field->function) PetscCall(Call(field, moment, &site, values));
  for (PetscInt c = 0; c < field->components; c++) {
    if (field->vec)
      values[c] = (field->function ? values[c] : 1) * Between(field->values + c, field->components, &site);
    else if (!field->varies) values[c] = field->constant[c];
    if (PetscLikely(isfinite(values[c]))) continue;
    StenfitFieldFault(field, moment, site, isnan(values[c]) ? "not a number (NaN)" : "infinite", "");
    values[c] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
