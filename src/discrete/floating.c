/* Steady problems on pieces that nothing anchors, such as an insulated body.

   One vertex of each such piece is constrained to zero, which any solver can handle. The pieces are not coupled, so a
   few further solves with the same matrix release all of them at once. */
#include "equation.h"

/* Facets only approximate a curved wall, so this share of the flow along it may cross even a closed one. */
static const PetscReal wall_leak = 0.01;
/* If the sources jump, quadrature misses their balance by about the share that this many layers of cells have of the
   piece. More than that, or than the second share on a coarse mesh, is the problem's own. The third is worth a warning.
 */
static const PetscReal missed_cells = 1.5, largest_miss = 0.25, notable_miss = 1e-3;

/* Sums `width` values per piece over all ranks. */
static PetscErrorCode Total(StenfitSystem *system, PetscInt width, void *sums)
{
  return StenfitReduce(StenfitPDEComm(system->pde), width * system->floating.count, MPIU_REAL, MPI_SUM, sums);
}

static PetscErrorCode FindPieces(StenfitSystem *system)
{
  const PetscInt label_count = system->mesh->input.groups.label_count;
  const StenfitConductors *conductors = &system->unknown->conductors;
  bool *is_joined;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(label_count + 1, &is_joined));
  for (PetscInt label = 0; label < label_count; label++) {
    const StenfitField *contact = system->unknown->fields[STENFIT_CONTACT][label];
    is_joined[label] = contact && (contact->varies || contact->constant[0] != 0);
  }
  PetscCall(StenfitMeshFindPieces(system->mesh, (StenfitTies){is_joined, conductors->shared_count, conductors->of},
                                  &system->floating.piece));
  PetscCall(PetscFree(is_joined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the names of all pieces, sorted, and replaces each vertex's name by its place in the list. */
static PetscErrorCode ListPieces(StenfitSystem *system)
{
  StenfitFloating *floating = &system->floating;
  const StenfitGeometry *local = &system->mesh->local;
  const PetscInt *all;
  PetscInt count = 0, *own;
  IS part, whole;

  PetscFunctionBegin;
  PetscCall(PetscFree(floating->piece));
  PetscCall(FindPieces(system));
  PetscCall(PetscMalloc1(local->owned + 1, &own));
  for (PetscInt v = 0; v < local->owned; v++)
    if (floating->piece[v] == local->input_number[v]) own[count++] = floating->piece[v];
  PetscCall(ISCreateGeneral(StenfitPDEComm(system->pde), count, own, PETSC_OWN_POINTER, &part));
  PetscCall(ISAllGather(part, &whole));
  PetscCall(ISGetSize(whole, &floating->count));
  PetscCall(StenfitResize((size_t)floating->count, sizeof(PetscInt), &floating->names));
  PetscCall(ISGetIndices(whole, &all));
  PetscCall(PetscArraycpy(floating->names, all, floating->count));
  PetscCall(ISRestoreIndices(whole, &all));
  PetscCall(ISDestroy(&whole));
  PetscCall(ISDestroy(&part));
  PetscCall(PetscSortInt(floating->count, floating->names));
  for (PetscInt v = 0; v < local->owned; v++) {
    if (floating->count == 1) floating->piece[v] = 0;
    else PetscCall(PetscFindInt(floating->piece[v], floating->count, floating->names, &floating->piece[v]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool VariesWithSolution(StenfitSystem *system, StenfitTerm term, PetscInt label)
{
  return system->unknown->fields[term][label] &&
         (system->unknown->fields[term][label]->varies & STENFIT_VARIES_SOLUTION);
}

typedef struct {
  PetscReal anchors, inflow, outflow, speed; /* the last is the integral of |v| over the boundary */
} Survey;

static PetscErrorCode SurveyPieces(StenfitSystem *system, Survey surveys[])
{
  const StenfitGeometry *local = &system->mesh->local;
  StenfitFault ignored = {0}; /* assembly will meet the same */
  const StenfitTransport transport = StenfitSystemTransport(system, &ignored);

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++) {
    const PetscInt label = local->parts[local->part_start[v]].label;
    surveys[system->floating.piece[v]].anchors += system->unknown->is_dirichlet[v] || system->reaction[v] != 0 ||
                                                  VariesWithSolution(system, STENFIT_SOURCE, label) ||
                                                  VariesWithSolution(system, STENFIT_REACTION, label);
  }
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++) {
    const StenfitPatch *patch = &local->patches[p];
    Survey *survey = &surveys[system->floating.piece[patch->vertex]];
    StenfitMaterial material;
    survey->anchors += (system->unknown->fields[STENFIT_ROBIN][patch->label] && system->patch_data[p].transfer != 0) ||
                       VariesWithSolution(system, STENFIT_NEUMANN, patch->label) ||
                       VariesWithSolution(system, STENFIT_FLUX, patch->label) ||
                       VariesWithSolution(system, STENFIT_ROBIN, patch->label);
    if (!system->unknown->has[STENFIT_VELOCITY] || transport.is_nondivergence) continue;
    PetscCall(StenfitTransportEvaluate(&transport, patch->cell_label, StenfitAt(patch->vertex), &material));
    PetscReal area[3];
    if (p > local->patch_start[patch->vertex] || !StenfitStencilBoundaryArea(system->pde->stencil, patch->vertex, area))
      continue;
    for (PetscInt q = p; q < local->patch_start[patch->vertex + 1]; q++)
      if (system->unknown->closed[local->patches[q].label])
        AddScaled(-local->patches[q].area, local->patches[q].normal, area);
    const PetscReal flow = Dot(material.velocity, area);
    *(flow > 0 ? &survey->outflow : &survey->inflow) += PetscAbsReal(flow);
    /* A velocity that vanishes on the wall is round-off there, so the scale comes from inside too. */
    PetscReal speed = Length(material.velocity);
    for (PetscInt l = local->link_start[patch->vertex]; l < local->link_start[patch->vertex + 1]; l++) {
      PetscCall(StenfitTransportEvaluate(
          &transport, local->links[l].label,
          (StenfitSite){.from = patch->vertex, .to = local->links[l].vertex, .share = 0.5}, &material));
      speed = PetscMax(speed, Length(material.velocity));
    }
    survey->speed += speed * Length(area);
  }
  PetscCall(Total(system, sizeof(Survey) / sizeof(PetscReal), surveys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFloatingFind(StenfitSystem *system)
{
  StenfitFloating *floating = &system->floating;
  PetscInt *kept, count = 0;

  Survey *surveys;
  bool is_open = false;

  PetscFunctionBegin;
  PetscCall(ListPieces(system));
  PetscCall(PetscCalloc2(floating->count, &surveys, floating->count, &kept));
  PetscCall(SurveyPieces(system, surveys));

  for (PetscInt k = 0; k < floating->count; k++) {
    const PetscReal leak = wall_leak * surveys[k].speed;
    is_open = is_open || (surveys[k].anchors == 0 && surveys[k].inflow > leak);
    kept[k] = surveys[k].anchors > 0 || surveys[k].outflow > leak ? -1 : count++;
    if (kept[k] >= 0) floating->names[kept[k]] = floating->names[k];
  }
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) floating->piece[v] = kept[floating->piece[v]];
  floating->count = count;
  PetscCall(PetscFree2(surveys, kept));
  PetscCheck(!is_open, StenfitPDEComm(system->pde), PETSC_ERR_USER_INPUT,
             "the flow enters through a boundary, but no condition says what it carries in; give the inlet a Dirichlet "
             "or Robin condition, or a flux");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `net` and `gross` sum the sources with and without their signs. */
static PetscErrorCode CheckSolvable(StenfitSystem *system, PetscReal net, PetscReal gross, PetscReal vertices,
                                    StenfitFault *fault)
{
  const PetscReal allowed = PetscMin(largest_miss, missed_cells * pow(vertices, -1.0 / (PetscReal)system->mesh->dim));

  PetscFunctionBegin;
  if (!(PetscAbsReal(net) <= allowed * gross))
    StenfitFaultSet(
        fault, PETSC_ERR_USER_INPUT,
        "no steady state exists: sources and inflow add up to %.3g on an insulated piece of the mesh; give it a "
        "Dirichlet or Robin condition, balance them, or run in time from an initial value",
        net);
  else if (PetscAbsReal(net) > notable_miss * gross)
    PetscCall(StenfitStringsNote(
        &system->pde->warnings,
        "sources and inflow on an insulated piece miss balance by %.2g%%, which was taken out evenly",
        100 * PetscAbsReal(net) / gross));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFloatingBalance(StenfitSystem *system)
{
  StenfitFloating *floating = &system->floating;
  const StenfitGeometry *local = &system->mesh->local;
  struct {
    PetscReal net, gross, volume, vertices;
  } * sums;
  StenfitFault fault = {0};

  PetscFunctionBegin;
  floating->removed = 0;
  if (!floating->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(floating->count, &sums));
  for (PetscInt v = 0; v < local->owned; v++) {
    const PetscInt k = floating->piece[v];
    if (k < 0) continue;
    sums[k].net += system->source[v] + system->influx[v];
    sums[k].gross += PetscAbsReal(system->source[v]) + PetscAbsReal(system->influx[v]);
    sums[k].volume += local->volumes[v];
    sums[k].vertices++;
  }
  PetscCall(Total(system, 4, sums));
  /* Without a conservation law the sum says nothing, and StenfitFloatingRelease() judges. */
  for (PetscInt k = 0; k < floating->count && !system->equation->is_nondivergence; k++) {
    PetscCall(CheckSolvable(system, sums[k].net, sums[k].gross, sums[k].vertices, &fault));
    floating->removed += sums[k].net;
  }
  StenfitSystemCombine(system);
  for (PetscInt v = 0; v < local->owned && !system->equation->is_nondivergence; v++)
    if (floating->piece[v] >= 0)
      system->load[v] -= sums[floating->piece[v]].net * local->volumes[v] / sums[floating->piece[v]].volume;
  PetscCall(PetscFree(sums));
  PetscCheck(!fault.code, StenfitPDEComm(system->pde), fault.code, "%s", fault.text);
  PetscCall(StenfitStringsNote(&system->pde->warnings,
                               "nothing fixes the level of u on %" PetscInt_FMT
                               " insulated piece%s, so this is the solution with zero mean there",
                               floating->count, floating->count > 1 ? "s" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the equation of each piece's constrained vertex lacks. */
static PetscErrorCode ConstrainedResiduals(StenfitSystem *system, Vec u, const PetscReal load[], PetscReal residuals[])
{
  const StenfitRows *border = &system->border;
  PetscScalar *x = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGhostVec(system->mesh, u, 1, &x));
  for (PetscInt r = 0; r < border->count; r++) {
    const PetscInt v = system->border_rows[r], piece = system->floating.piece[v];
    if (piece < 0 || !system->is_constrained[v]) continue;
    residuals[piece] = load[v];
    for (PetscInt k = border->start[r]; k < border->start[r + 1]; k++)
      residuals[piece] -= border->values[k] * x[border->columns[k]];
  }
  PetscCall(PetscFree(x));
  PetscCall(Total(system, 1, residuals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u -= (above / below) v, piece by piece. */
static PetscErrorCode SubtractShare(StenfitSystem *system, const PetscReal above[], const PetscReal below[], Vec other,
                                    Vec u)
{
  const PetscInt *piece = system->floating.piece;
  const PetscScalar *y;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(other, &y));
  PetscCall(VecGetArray(u, &x));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (piece[v] >= 0) x[v] -= above[piece[v]] / below[piece[v]] * y[v];
  PetscCall(VecRestoreArray(u, &x));
  PetscCall(VecRestoreArrayRead(other, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrals(StenfitSystem *system, Vec u, PetscReal integrals[])
{
  const PetscReal *measure;
  const PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(StenfitStencilGetMeasure(system->pde->stencil, &measure));
  PetscCall(PetscArrayzero(integrals, system->floating.count));
  PetscCall(VecGetArrayRead(u, &x));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (system->floating.piece[v] >= 0) integrals[system->floating.piece[v]] += measure[v] * x[v];
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscCall(Total(system, 1, integrals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A scheme that does not conserve leaves a residual at the constrained vertex; an even source of the right size removes
 * it. */
static PetscErrorCode SpreadResidual(StenfitSystem *system, StenfitInverse *inverse, PetscReal load[], Vec response,
                                     Vec u, StenfitFault *fault)
{
  const StenfitGeometry *local = &system->mesh->local;
  const PetscInt count = system->floating.count, *piece = system->floating.piece;
  PetscReal *left, *per_unit, (*sums)[3];

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(count, &left, count, &per_unit, count, &sums));
  for (PetscInt v = 0; v < local->owned; v++) {
    load[v] = piece[v] < 0 ? 0 : local->volumes[v];
    if (piece[v] >= 0) AddScaled(1, (PetscReal[3]){load[v], PetscAbsReal(system->load[v]), 1}, sums[piece[v]]);
  }
  PetscCall(Total(system, 3, sums));
  PetscCall(StenfitSystemSolve(system, inverse, load, NULL, response));
  PetscCall(ConstrainedResiduals(system, u, system->load, left));
  PetscCall(ConstrainedResiduals(system, response, load, per_unit));
  for (PetscInt k = 0; k < count && system->equation->is_nondivergence; k++)
    PetscCall(CheckSolvable(system, left[k] / per_unit[k] * sums[k][0], sums[k][1], sums[k][2], fault));
  PetscCall(SubtractShare(system, left, per_unit, response, u));
  PetscCall(PetscFree3(left, per_unit, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFloatingRelease(StenfitSystem *system, StenfitInverse *inverse, Vec u)
{
  const StenfitGeometry *local = &system->mesh->local;
  PetscReal *load, *ones, *of_u, *of_mode;
  StenfitFault fault = {0};
  Vec mode;

  PetscFunctionBegin;
  if (!system->floating.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc4(local->owned, &load, local->count, &ones, system->floating.count, &of_u,
                         system->floating.count, &of_mode));
  PetscCall(VecDuplicate(u, &mode));
  if (!system->pde->stencil->scheme->is_conservative) PetscCall(SpreadResidual(system, inverse, load, mode, u, &fault));
  /* The free mode is constant, unless a flow compresses it. */
  PetscCall(VecSet(mode, !system->unknown->has[STENFIT_VELOCITY]));
  if (system->unknown->has[STENFIT_VELOCITY]) {
    PetscCall(PetscArrayzero(load, local->owned));
    for (PetscInt v = 0; v < local->count; v++)
      ones[v] = system->is_constrained[v] && !system->unknown->is_dirichlet[v];
    StenfitSystemLift(system, ones, load);
    PetscCall(StenfitSystemSolve(system, inverse, load, ones, mode));
  }
  PetscCall(Integrals(system, u, of_u));
  PetscCall(Integrals(system, mode, of_mode));
  PetscCall(SubtractShare(system, of_u, of_mode, mode, u));
  PetscCall(VecDestroy(&mode));
  PetscCall(PetscFree4(load, ones, of_u, of_mode));
  PetscCheck(!fault.code, StenfitPDEComm(system->pde), fault.code, "%s", fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
