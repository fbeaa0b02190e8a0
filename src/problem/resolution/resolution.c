/* Compares the total that the scheme gives a load with its integral. */
#include "resolution.h"
#include "stencil/quadratic/space.h"
#include "survey.h"

/* Of a load's gross total: an error above this shows in any result. */
static const PetscReal tolerance = 0.05;
/* Of the error: a sign that has less of it is not worth figures of its own. */
static const PetscReal notable_sign = 0.1;

/* Room for any of the texts below; names and places are short. */
typedef struct {
  char text[512];
} Clause;

static bool IsExaminable(StenfitPDE pde, const StenfitEntry *entry)
{
  const StenfitField *field = &entry->field;
  /* In 1D a boundary is a point, and beside a Dirichlet value a Neumann one is a slope. */
  const bool is_flux =
      (entry->term == STENFIT_NEUMANN || entry->term == STENFIT_FLUX) && pde->mesh->dim > 1 && !pde->rules->takes_pairs;

  return (entry->term == STENFIT_SOURCE || is_flux) && field->bound && !field->has_columns &&
         (field->varies & STENFIT_VARIES_SPACE) && !(field->varies & STENFIT_VARIES_UNKNOWNS);
}

/* The total from the sites that StenfitSampleVolume() and StenfitSamplePatch() use. */
static PetscErrorCode DeliverAtVertices(const StenfitLoad *load, const StenfitMoment *moment, StenfitTally *tally)
{
  StenfitMesh mesh = load->pde->mesh;
  const StenfitGeometry *local = &mesh->local;
  const StenfitField *field = &load->entry->field;
  const bool is_flux = StenfitLoadIsOnBoundary(load);
  const PetscInt *start = is_flux ? local->patch_start : local->part_start;
  PetscReal shift[3];
  PetscScalar value;

  PetscFunctionBegin;
  for (PetscInt k = 0, v; StenfitReaches(&load->entry->vertices, k, &v); k++)
    for (PetscInt p = start[v]; p < start[v + 1]; p++) {
      if (!StenfitLoadHolds(load, is_flux ? local->patches[p].label : local->parts[p].label)) continue;
      const StenfitSite site = is_flux ? (StenfitSite){.from = v, .to = v, .normal = load->pde->stencil->normals[p]}
                                       : StenfitPartSite(mesh, field, v, p, shift);
      PetscCall(StenfitFieldSample(field, moment, site, &value));
      StenfitTallyAdd(value * (is_flux ? local->patches[p].area : local->parts[p].volume), tally);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What one corner of a simplex gets: from its inside, or from the face without the corner `opposite`. */
static PetscErrorCode DeliverToCorner(const StenfitLoad *load, const StenfitMoment *moment, StenfitFacet place,
                                      StenfitTally *tally)
{
  StenfitAbscissa point;
  StenfitCell cell;
  PetscScalar value;

  PetscFunctionBegin;
  StenfitCellLoad(load->pde->stencil->space, place.simplex, &cell);
  if (place.opposite < 0 && !StenfitLoadHolds(load, cell.label)) PetscFunctionReturn(PETSC_SUCCESS);
  /* Each point is counted whole, at the corner that it is near. */
  StenfitCellPoint(&cell, place.corner, place.opposite, moment, &point);
  PetscCall(StenfitFieldSample(&load->entry->field, moment, StenfitSiteOf(&point), &value));
  StenfitTallyAdd(point.weight * value, tally);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DeliverInSpace(const StenfitLoad *load, const StenfitMoment *moment, StenfitTally *tally)
{
  const StenfitSpace *space = load->pde->stencil->space;
  const StenfitGeometry *local = &space->mesh->local;
  const bool is_flux = StenfitLoadIsOnBoundary(load);

  PetscFunctionBegin;
  for (PetscInt j = 0, v; StenfitReaches(&load->entry->vertices, j, &v); j++) {
    for (PetscInt p = local->patch_start[v]; is_flux && p < local->patch_start[v + 1]; p++)
      for (PetscInt k = space->facet_start[p]; k < space->facet_start[p + 1]; k++)
        if (StenfitLoadHolds(load, local->patches[p].label))
          PetscCall(DeliverToCorner(load, moment, space->facets[k], tally));
    for (PetscInt k = space->place_start[v]; !is_flux && k < space->place_start[v + 1]; k++) {
      const StenfitFacet place = {space->places[k] / STENFIT_SIMPLEX_CORNERS,
                                  (int)(space->places[k] % STENFIT_SIMPLEX_CORNERS), -1, 0};
      PetscCall(DeliverToCorner(load, moment, place, tally));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Deliver(const StenfitLoad *load, StenfitTally *delivered)
{
  StenfitFault ignored = {0}; /* the solver will meet the same, if it gets there */
  const StenfitMoment moment = {.mesh = load->pde->mesh, .t = load->t, .fault = &ignored};
  StenfitTally own = {0};

  PetscFunctionBegin;
  PetscCall((StenfitProblemSpace(load->pde) ? DeliverInSpace : DeliverAtVertices)(load, &moment, &own));
  PetscReal sums[2] = {own.in, own.out};
  PetscCall(StenfitReduce(StenfitPDEComm(load->pde), 2, MPIU_REAL, MPI_SUM, sums));
  *delivered = (StenfitTally){sums[0], sums[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How the warning of an entry starts, whatever the time. An option's name says where it holds; a host's does not. */
static Clause Opening(const StenfitEntry *entry)
{
  const char *name = entry->field.name, *where = entry->where && name[0] != '-' ? entry->where : NULL;
  Clause clause;

  if (where) (void)snprintf(clause.text, sizeof(clause), "the mesh does not resolve %s on \"%s\" near", name, where);
  else (void)snprintf(clause.text, sizeof(clause), "the mesh does not resolve %s near", name);
  return clause;
}

static bool IsWarnedOf(StenfitPDE pde, const StenfitEntry *entry)
{
  const Clause opening = Opening(entry);

  for (PetscInt k = 0; k < pde->warnings.count; k++)
    if (!strncmp(pde->warnings.items[k], opening.text, strlen(opening.text))) return true;
  return false;
}

static Clause Totals(StenfitTally delivered, const StenfitSurvey *survey)
{
  const StenfitTally integral = survey->integral, error = StenfitTallySum(delivered, -1, integral);
  const char *about = survey->doubt > StenfitTallyGross(integral) ? "roughly" : "about";
  Clause clause;

  if (PetscMin(PetscAbsReal(error.in), PetscAbsReal(error.out)) > notable_sign * StenfitTallyGross(error))
    (void)snprintf(clause.text, sizeof(clause), "%.4g in and %.4g out where the integrals are %s %.4g and %.4g",
                   delivered.in, delivered.out, about, integral.in, integral.out);
  else
    (void)snprintf(clause.text, sizeof(clause), "%.4g where the integral is %s %.4g", delivered.in - delivered.out,
                   about, integral.in - integral.out);
  return clause;
}

static PetscErrorCode Warn(const StenfitLoad *load, StenfitTally delivered, const StenfitSurvey *survey)
{
  StenfitMesh mesh = load->pde->mesh;
  char time[48] = "";
  PetscReal x[3];

  PetscFunctionBegin;
  for (int axis = 0; axis < 3; axis++) x[axis] = survey->place[mesh->input.frame.axis[axis]];
  if (load->entry->field.varies & STENFIT_VARIES_TIME) (void)snprintf(time, sizeof(time), " at t = %g", load->t);
  PetscCall(StenfitStringsNote(&load->pde->warnings, "%s %s%s: it delivers %s; refine the mesh there",
                               Opening(load->entry).text, StenfitFormatPoint(mesh->dim, x).text, time,
                               Totals(delivered, survey).text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error where the load is smooth is the scheme's ordinary one, and no news. Yet it counts where it makes up for the
   rest, as the core of a bell does for its tails. */
static bool IsUnresolved(StenfitTally delivered, const StenfitSurvey *survey)
{
  const StenfitTally error = StenfitTallySum(delivered, -1, survey->integral),
                     hidden = StenfitTallySum(error, -1, survey->smooth_error);

  return PetscMin(StenfitTallyGross(error), StenfitTallyGross(hidden)) >
         tolerance * StenfitTallyGross(survey->integral);
}

static PetscErrorCode CheckLoad(const StenfitLoad *load)
{
  StenfitTally delivered;
  StenfitSurvey survey;
  PetscReal doubt;

  PetscFunctionBegin;
  PetscCall(StenfitLoadScreen(load, &doubt));
  if (doubt == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Deliver(load, &delivered));
  if (doubt <= tolerance * (StenfitTallyGross(delivered) - doubt)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitLoadSurvey(load, delivered, tolerance, &survey));
  /* A quadrature has next to none of the error that the vertices make on a smooth load. */
  if (StenfitProblemSpace(load->pde)) survey.smooth_error = (StenfitTally){0};
  if (IsUnresolved(delivered, &survey)) PetscCall(Warn(load, delivered, &survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProblemCheckResolution(StenfitPDE pde, PetscReal t, PetscInt varies)
{
  StenfitTiling tiling = {0};

  PetscFunctionBegin;
  /* A cloud has no cells to integrate over. */
  if (!pde->mesh->cell_count) PetscFunctionReturn(PETSC_SUCCESS);
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next)
    if ((entry->field.varies & varies) == varies && IsExaminable(pde, entry) && !IsWarnedOf(pde, entry))
      PetscCall(CheckLoad(&(StenfitLoad){pde, entry, t, &tiling}));
  PetscCall(StenfitTilingReset(&tiling));
  PetscFunctionReturn(PETSC_SUCCESS);
}
