#include "singular.h"
#include "vicinity.h"

/* A jump or pole is located to a billionth of a link. Over the last ten halvings a jump keeps the share below of its
   height, which even the tenth root of the distance does not. */
enum { HALVINGS = 30, LAST_HALVINGS = 10 };
static const PetscReal persisting_share = 0.9;
/* Of a link: a jump this near to a vertex is at it. Of the mesh: a point this near to a pole is. */
static const PetscReal coincident = 1e-6;
/* Of the values: what the rounding of an expression may leave of a difference. */
static const PetscReal round_off = 1e-12;
/* A pole's power is measured between these shares of a link, and is allowed for that much too low. */
static const PetscReal distances[2] = {1e-6, 1e-3}, power_slack = 0.02;

typedef struct {
  StenfitPDE pde;
  StenfitTransport transport;
  StenfitSingularities *found;
} Search;

static StenfitCauses Note(const Search *search, StenfitSingularityKind kind, const char what[], const PetscReal x[3])
{
  StenfitFaultSet(&search->found->places[kind], PETSC_ERR_USER_INPUT, "%s at %s", what,
                  StenfitFormatPoint(search->pde->mesh->dim, x).text);
  return 1U << kind;
}

static bool LabelHas(const StenfitGroups *groups, PetscInt label, PetscInt group)
{
  while (label && groups->links[label].group != group) label = groups->links[label].rest;
  return label != 0;
}

/* ---- Jumps of the held value ---- */

static PetscErrorCode SampleHeld(const Search *search, PetscInt patch, PetscInt to, PetscReal share, PetscScalar *value)
{
  const StenfitPatch *own = &search->pde->mesh->local.patches[patch];
  const StenfitSite site = {
      .from = own->vertex, .to = to, .share = share, .normal = search->pde->stencil->normals[patch]};

  return StenfitFieldValue(search->pde->unknown.fields[STENFIT_DIRICHLET][own->label], &search->transport.moment, site,
                           value);
}

static PetscReal Gap(PetscScalar a, PetscScalar b)
{
  return PetscAbsReal(a - b) > round_off * (PetscAbsReal(a) + PetscAbsReal(b)) ? PetscAbsReal(a - b) : 0;
}

/* The height of a jump of a patch's field on the way to another vertex, or 0, and the share of the way before it. */
static PetscErrorCode FindJump(const Search *search, PetscInt patch, PetscInt to, PetscReal *height, PetscReal *place)
{
  PetscReal shares[2] = {0, 1}, earlier = 0;
  PetscScalar ends[2], middle;

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(SampleHeld(search, patch, to, shares[k], &ends[k]));
  for (int left = HALVINGS; left > 0 && Gap(ends[0], ends[1]) > 0; left--) {
    if (left == LAST_HALVINGS) earlier = Gap(ends[0], ends[1]);
    PetscCall(SampleHeld(search, patch, to, (shares[0] + shares[1]) / 2, &middle));
    const int moved = PetscAbsReal(middle - ends[0]) > PetscAbsReal(middle - ends[1]);
    shares[moved] = (shares[0] + shares[1]) / 2;
    ends[moved] = middle;
  }
  *height = Gap(ends[0], ends[1]) > persisting_share * earlier ? Gap(ends[0], ends[1]) : 0;
  *place = shares[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The highest jump at an owned vertex itself, and on any of its links. `first` is its first held patch. */
static PetscErrorCode MeasureJumps(const Search *search, PetscInt first, PetscReal *at_vertex, PetscReal *on_links)
{
  const StenfitGeometry *local = &search->pde->mesh->local;
  const StenfitField *const *fields = search->pde->unknown.fields[STENFIT_DIRICHLET];
  const StenfitField *field = fields[local->patches[first].label];
  const PetscInt v = local->patches[first].vertex;
  PetscReal own = 0, other = 0, height = 0, place = 0;

  PetscFunctionBegin;
  PetscCall(SampleHeld(search, first, v, 0, &own));
  for (PetscInt p = first + 1; p < local->patch_start[v + 1]; p++) {
    if (!fields[local->patches[p].label]) continue;
    PetscCall(SampleHeld(search, p, v, 0, &other));
    *at_vertex = PetscMax(*at_vertex, Gap(own, other));
    if (fields[local->patches[p].label] != field) field = NULL;
  }
  /* Where fields meet, a link does not tell which holds on it. A host's function does not tell whether it can jump. */
  if (!field || !field->function || !((field->bound ? field->jumps : field->varies) & STENFIT_VARIES_SPACE))
    PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
    if (!local->links[l].on_boundary || !search->pde->unknown.is_dirichlet[local->links[l].vertex]) continue;
    PetscCall(FindJump(search, first, local->links[l].vertex, &height, &place));
    *on_links = PetscMax(*on_links, height);
    if (place < coincident) *at_vertex = PetscMax(*at_vertex, height);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What enters on one side of a jump leaves on the other, so it counts only for the boundaries that end there. */
static void BlameEndingBoundaries(const Search *search, PetscInt v)
{
  StenfitMesh mesh = search->pde->mesh;
  const StenfitGeometry *local = &mesh->local;
  const StenfitGroups *groups = &mesh->input.groups;

  for (PetscInt g = 0; g <= groups->count; g++) {
    bool has[2] = {false, false}; /* held patches outside the group, and in it */
    for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
      const PetscInt label = local->patches[p].label;
      if (search->pde->unknown.fields[STENFIT_DIRICHLET][label])
        has[g < groups->count ? LabelHas(groups, label, g) : !label] = true;
    }
    if (has[0] && has[1])
      search->found->of_inflows[mesh->boundary_of_group[g]] |=
          Note(search, STENFIT_HELD_JUMP, "the held value jumps", local->x[v]);
  }
}

static PetscErrorCode ExamineHeldVertex(const Search *search, PetscInt v)
{
  StenfitMesh mesh = search->pde->mesh;
  const StenfitGeometry *local = &mesh->local;
  PetscReal at_vertex = 0, on_links = 0;
  PetscInt first = local->patch_start[v];
  StenfitMaterial material;

  PetscFunctionBegin;
  while (first < local->patch_start[v + 1] &&
         !search->pde->unknown.fields[STENFIT_DIRICHLET][local->patches[first].label])
    first++;
  if (first == local->patch_start[v + 1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureJumps(search, first, &at_vertex, &on_links));
  if (at_vertex == 0 && on_links == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitTransportEvaluate(&search->transport, local->patches[first].cell_label, StenfitAt(v), &material));
  /* About what a jump of 1 adds to an inflow whenever the spacing falls tenfold. */
  const PetscReal flow = material.diffusion[0][0] * PetscPowRealInt(search->found->size, mesh->dim - 2);
  const PetscReal noticed = search->found->least_flow;
  search->found->is_singular[v] = flow * PetscMax(at_vertex, on_links) > noticed;
  if (flow * at_vertex > noticed) BlameEndingBoundaries(search, v);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Poles of the loads ---- */

/* Shrinks a box on which the field has no bounds around a point where it has none, if there is such a point. */
static bool CloseIn(StenfitVicinity *box, int halvings) /* NOLINT(misc-no-recursion) */
{
  const StenfitBounds bounds = StenfitVicinityBounds(box);
  const int dim = (int)box->moment->mesh->dim;

  if (isfinite(bounds.high - bounds.low)) return false;
  if (halvings == HALVINGS * dim) return true;
  const int axis = halvings % dim;
  for (int side = 0; side < 1 + (box->high[axis] > box->low[axis]); side++) {
    StenfitVicinity half = *box;
    (side ? half.low : half.high)[axis] = (box->low[axis] + box->high[axis]) / 2;
    if (!CloseIn(&half, halvings + 1)) continue;
    *box = half;
    return true;
  }
  return false;
}

/* The load at some distance from a pole, into the box and along no line that a pole is likely to fill. */
static PetscErrorCode SampleNearPole(const StenfitVicinity *box, const PetscReal pole[3], PetscReal distance,
                                     PetscScalar *value)
{
  static const PetscReal slant[3] = {1, 0.618, 0.382};
  PetscReal shift[3];

  for (int axis = 0; axis < 3; axis++) {
    const PetscReal inwards = 2 * pole[axis] < box->low[axis] + box->high[axis] ? 1 : -1;
    shift[axis] = pole[axis] + inwards * distance * slant[axis] * (box->high[axis] - box->low[axis]);
  }
  const StenfitSite site = {.from = box->vertex, .to = box->vertex, .shift = shift, .normal = box->normal};
  return StenfitFieldSample(box->field, box->moment, site, value);
}

static void BlamePoints(const Search *search, const PetscReal pole[3], StenfitCauses cause)
{
  const StenfitSingularities *found = search->found;
  const PetscInt dim = search->pde->mesh->dim;
  PetscReal offset[3];

  for (PetscInt k = 0; k < found->point_count; k++) {
    Widen(dim, found->points + k * dim, offset);
    AddScaled(-1, pole, offset);
    if (Length(offset) < coincident * found->size) found->of_points[k] |= cause;
  }
}

static void NotePole(const Search *search, PetscInt vertex, PetscReal load, const char what[], const PetscReal x[3])
{
  const StenfitCauses cause = Note(search, STENFIT_POLE, what, x);

  search->found->is_singular[vertex] = true;
  search->found->unbounded[vertex] |= 1 << (load > 0);
  search->found->of_extremes[load > 0] |= cause;
  BlamePoints(search, x, cause);
}

/* u is unbounded under a source like 1 / r^2 and a flux like 1 / r. In 2D the total of either is infinite too. */
static PetscErrorCode ExamineLoad(const StenfitVicinity *vicinity, void *context)
{
  const Search *search = context;
  StenfitMesh mesh = search->pde->mesh;
  const int on_boundary = vicinity->normal != NULL;
  StenfitVicinity pole = *vicinity;
  PetscScalar values[2];

  PetscFunctionBegin;
  if (!CloseIn(&pole, 0)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 2; k++) PetscCall(SampleNearPole(vicinity, pole.low, distances[k], &values[k]));
  const PetscReal power = log(PetscAbsReal(values[0] / values[1])) / log(distances[1] / distances[0]) + power_slack;
  if (!(power >= (PetscReal)(PetscMin(mesh->dim, 2) - on_boundary)) || !isfinite(power) || mesh->dim == on_boundary)
    PetscFunctionReturn(PETSC_SUCCESS);
  AddScaled(1, mesh->local.x[pole.vertex], pole.low);
  /* Digits beyond those that the search has found would hide a plain 0. */
  const PetscReal grain = pow(10, floor(log10(coincident * search->found->size)) - 1);
  for (int axis = 0; axis < 3; axis++) pole.low[axis] = grain * nearbyint(pole.low[axis] / grain) + 0.0;
  NotePole(search, pole.vertex, values[0], "a load has a pole", pole.low);
  if (power >= (PetscReal)(mesh->dim - on_boundary)) search->found->of_all |= 1U << STENFIT_POLE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Points and curves ---- */

static void ExamineSpot(const Search *search, const StenfitSpot *spot, PetscReal load)
{
  StenfitMesh mesh = search->pde->mesh;
  const PetscReal *x = spot->pin >= 0 ? mesh->local.x[spot->vertex] : search->pde->points[spot->point].x;

  if (load == 0) return;
  if (spot->pin >= 0 && StenfitPinIsThin(mesh, &mesh->local.pins[spot->pin]))
    NotePole(search, spot->vertex, load, "a load has no width", x);
  if (spot->pin < 0 && (mesh->dim > 1 || (mesh->system != STENFIT_CARTESIAN && x[0] <= mesh->axis_reach)))
    NotePole(search, spot->vertex, load, "there is a point source", x);
}

static void ExaminePin(const Search *search, const StenfitPin *pin)
{
  StenfitMesh mesh = search->pde->mesh;
  const StenfitGroups *groups = &mesh->input.groups;
  StenfitSingularities *found = search->found;
  const bool floats = pin->dim && StenfitPinField(search->pde, STENFIT_FLOATING, pin);

  if (!StenfitPinIsThin(mesh, pin) || !(floats || StenfitPinField(search->pde, STENFIT_DIRICHLET, pin))) return;
  for (PetscInt label = pin->label; label; label = groups->links[label].rest) {
    const PetscInt boundary = mesh->boundary_of_group[groups->links[label].group];
    if (!floats && !(PetscAbsReal(found->inflows[boundary]) > found->least_flow)) continue;
    found->is_singular[pin->vertex] = true;
    found->of_all |=
        Note(search, STENFIT_HELD_POINT, pin->dim ? "a curve without width is held" : "a point without width is held",
             mesh->local.x[pin->vertex]);
  }
}

static PetscErrorCode Share(MPI_Comm comm, PetscInt boundary_count, StenfitSingularities *found)
{
  PetscFunctionBegin;
  PetscCall(StenfitReduce(comm, boundary_count, MPI_UNSIGNED, MPI_BOR, found->of_inflows));
  PetscCall(StenfitReduce(comm, found->point_count, MPI_UNSIGNED, MPI_BOR, found->of_points));
  PetscCall(StenfitReduce(comm, 2, MPI_UNSIGNED, MPI_BOR, found->of_extremes));
  PetscCall(StenfitReduce(comm, 1, MPI_UNSIGNED, MPI_BOR, &found->of_all));
  for (int kind = 0; kind < STENFIT_SINGULARITY_KINDS; kind++) PetscCall(StenfitFaultShare(comm, &found->places[kind]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFindSingularities(const StenfitSystem *system, PetscReal t, const PetscScalar u[],
                                        StenfitSingularities *found)
{
  static const StenfitTerm loads[] = {STENFIT_SOURCE, STENFIT_NEUMANN, STENFIT_FLUX};
  const StenfitGeometry *local = &system->mesh->local;
  StenfitFault ignored = {0}; /* the data may be anything just beyond the boundary */
  Search search = {system->pde, StenfitSystemTransport(system, &ignored), found};

  PetscFunctionBegin;
  search.transport.moment.t = t;
  search.transport.moment.u = u;
  for (PetscInt v = 0; v < local->owned; v++)
    if (system->unknown->is_dirichlet[v]) PetscCall(ExamineHeldVertex(&search, v));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(loads); k++)
    PetscCall(StenfitVisitVicinities(system->pde, loads[k], &search.transport.moment, ExamineLoad, &search));
  for (PetscInt k = 0; k < system->unknown->spot_count; k++)
    ExamineSpot(&search, &system->unknown->spots[k], system->source_parts.spots[k]);
  for (PetscInt k = 0; found->inflows && k < local->pin_count; k++) ExaminePin(&search, &local->pins[k]);
  PetscCall(Share(StenfitPDEComm(system->pde), system->mesh->boundaries.count, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
