#include "flow.h"

/* The sine from which a turn of a surface is a crease. */
static const PetscReal crease = 0.5;
/* Of the speed: a flow across a flat wall that is round-off. */
static const PetscReal round_off = 1e-12;

/* The links over which errors of either sign make up for each other, as counted from both ends. */
static const PetscReal nearby = 8;
/* Of a link, and of the speed over that link: central differences leave far less of a divergence that is none. */
static const PetscReal difference_step = 1e-5, least_divergence = 1e-7;

typedef struct {
  const StenfitTransport *transport;
  StenfitFlowSurvey *survey;
  struct Sample {
    PetscInt label; /* 1 more; 0 before the first */
    PetscReal velocity[3];
  } * samples; /* the latest at each near vertex */
} Surveyor;

static PetscErrorCode Sample(const StenfitTransport *transport, PetscInt label, StenfitSite site, PetscReal velocity[3])
{
  site.label = label + 1;
  velocity[0] = velocity[1] = velocity[2] = 0;
  return transport->velocity[label] ? StenfitFieldSample(transport->velocity[label], &transport->moment, site, velocity)
                                    : PETSC_SUCCESS;
}

static PetscErrorCode SampleAt(Surveyor *surveyor, PetscInt label, PetscInt vertex, PetscReal velocity[3])
{
  struct Sample *sample = &surveyor->samples[vertex];

  PetscFunctionBegin;
  if (sample->label != label + 1) PetscCall(Sample(surveyor->transport, label, StenfitAt(vertex), sample->velocity));
  sample->label = label + 1;
  Copy(sample->velocity, velocity);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far a facet with this normal may be tilted from the true surface, by how that falls away from it. */
static PetscReal Tilt(StenfitMesh mesh, PetscInt v, const PetscReal normal[3])
{
  PetscReal most = 0, offset[3];

  for (PetscInt l = mesh->local.link_start[v]; l < mesh->local.link_start[v + 1]; l++) {
    if (!StenfitLinkIsOnSurface(&mesh->local, v, l)) continue;
    StenfitMeshOffset(mesh, v, mesh->local.links[l].vertex, offset);
    const PetscReal sine = PetscAbsReal(Dot(offset, normal)) / Length(offset);
    if (sine < crease) most = PetscMax(most, sine);
  }
  return most;
}

/* A formula in the coordinates can be asked between the vertices. */
static PetscErrorCode FindDivergence(Surveyor *surveyor, PetscInt v, PetscInt label, PetscReal length, PetscReal speed)
{
  StenfitMesh mesh = surveyor->transport->stencil->mesh;
  const StenfitField *field = surveyor->transport->velocity[label];
  PetscReal divergence = 0, velocity[3];

  PetscFunctionBegin;
  if (!field->bound || field->has_columns || field->jumps || (field->varies & STENFIT_VARIES_UNKNOWNS) ||
      StenfitMeshIsOnAxis(mesh, v) || mesh->local.patch_start[v] < mesh->local.patch_start[v + 1])
    PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 2 * mesh->dim; k++) {
    PetscReal shift[3] = {0};
    shift[k / 2] = (k % 2 ? 1 : -1) * difference_step * length;
    PetscCall(Sample(surveyor->transport, label, (StenfitSite){.from = v, .to = v, .shift = shift}, velocity));
    divergence += velocity[k / 2] * StenfitMeshGirth(mesh, mesh->local.x[v][0] + shift[0]) / (2 * shift[k / 2]);
  }
  surveyor->survey->diverges[label] |=
      PetscAbsReal(divergence) > least_divergence * speed / length * StenfitMeshGirth(mesh, mesh->local.x[v][0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The links from `first` to `end` are those of one label. In simplices between flat walls their flows are exact for
   a linear velocity. So the error is that by which a linear fit misses it, that of other cells, and that of the walls.
 */
static PetscErrorCode SurveyPart(Surveyor *surveyor, PetscInt v, PetscInt first, PetscInt end)
{
  StenfitStencil stencil = surveyor->transport->stencil;
  const StenfitGeometry *local = &stencil->mesh->local;
  const PetscInt label = local->links[first].label, dim = stencil->mesh->dim;
  PetscReal own[3], other[3], gradient[3][3] = {{0}}, weights[3], offset[3] = {0}, normal[3], surface[3] = {0};
  StenfitFlowSurvey *survey = surveyor->survey;

  PetscFunctionBegin;
  PetscCall(SampleAt(surveyor, label, v, own));
  PetscReal speed = Length(own), linear = 0; /* the net flow of the fit, less its divergence */
  for (PetscInt l = first; l < end; l++) {
    PetscCall(SampleAt(surveyor, label, local->links[l].vertex, other));
    speed = PetscMax(speed, Length(other));
    Widen(dim, stencil->link_gradients + (size_t)l * dim, weights);
    for (int a = 0; a < dim; a++) AddScaled(other[a] - own[a], weights, gradient[a]);
  }
  for (PetscInt l = first; l < end; l++) {
    PetscCall(SampleAt(surveyor, label, local->links[l].vertex, other));
    StenfitMeshOffset(stencil->mesh, v, local->links[l].vertex, offset);
    Widen(dim, local->link_normals + (size_t)l * dim, normal);
    AddScaled(1, normal, surface);
    for (int a = 0; a < dim; a++) {
      other[a] -= own[a] + Dot(gradient[a], offset);
      linear += normal[a] * Dot(gradient[a], offset) / 2;
    }
    survey->error += Length(normal) * Length(other), survey->size += Length(normal) * Length(own);
    if (stencil->space) continue;
    PetscCall(Sample(surveyor->transport, label, StenfitAcross(v, local->links[l].vertex), other));
    survey->net[v] += Dot(other, normal);
  }
  for (PetscInt p = local->part_start[v]; p < local->part_start[v + 1]; p++)
    if (local->parts[p].label == label)
      linear -= local->parts[p].volume * (gradient[0][0] + gradient[1][1] + gradient[2][2]);
  if (!stencil->space && stencil->mesh->input.cells.width > dim + 1) survey->error += nearby * PetscAbsReal(linear);
  if (local->patch_start[v] < local->patch_start[v + 1] || local->part_start[v + 1] - local->part_start[v] > 1) {
    const PetscReal area = Normalize(surface);
    survey->error += 2 * area * speed * Tilt(stencil->mesh, v, surface);
  }
  survey->speeds[v] = PetscMax(survey->speeds[v], speed);
  PetscCall(FindDivergence(surveyor, v, label, Length(offset), speed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SurveyPatch(Surveyor *surveyor, PetscInt p)
{
  const StenfitTransport *transport = surveyor->transport;
  const StenfitPatch *patch = &transport->stencil->mesh->local.patches[p];
  const PetscInt v = patch->vertex;
  StenfitFlowSurvey *survey = surveyor->survey;
  PetscReal velocity[3];

  PetscFunctionBegin;
  if (!transport->stencil->space) {
    PetscCall(Sample(transport, patch->cell_label, (StenfitSite){.from = v, .to = v, .shift = patch->point}, velocity));
    survey->patches[p] = patch->area * Dot(velocity, patch->normal);
  }
  PetscCall(SampleAt(surveyor, patch->cell_label, v, velocity));
  survey->loaded[p] = transport->conditions ? survey->patches[p] : patch->area * Dot(velocity, patch->normal);
  if (!StenfitTransportIsOpen(transport, patch))
    survey->error += nearby * PetscAbsReal(survey->loaded[p] - survey->patches[p]);
  survey->grazes[p] = PetscAbsReal(survey->patches[p]) <=
                      patch->area * survey->speeds[v] * (Tilt(transport->stencil->mesh, v, patch->normal) + round_off);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFlowSurveyCreate(const StenfitTransport *transport, StenfitFlowSurvey *survey)
{
  StenfitStencil stencil = transport->stencil;
  const StenfitGeometry *local = &stencil->mesh->local;
  Surveyor surveyor = {transport, survey, NULL};

  PetscFunctionBegin;
  *survey = (StenfitFlowSurvey){0};
  PetscCall(StenfitStencilNeedLinkGradients(stencil));
  const PetscInt patch_count = local->patch_start[local->owned];
  PetscCall(PetscCalloc6(local->owned, &survey->net, transport->label_count, &survey->diverges, patch_count,
                         &survey->patches, patch_count, &survey->loaded, patch_count, &survey->grazes, local->count + 1,
                         &survey->speeds));
  PetscCall(PetscCalloc1(local->near + 1, &surveyor.samples));
  if (stencil->space) PetscCall(stencil->scheme->flows(transport, survey->net, survey->patches));
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt first = local->link_start[v], l = first; first < local->link_start[v + 1]; first = l) {
      while (l < local->link_start[v + 1] && local->links[l].label == local->links[first].label) l++;
      if (transport->velocity[local->links[first].label]) PetscCall(SurveyPart(&surveyor, v, first, l));
    }
  for (PetscInt p = 0; p < patch_count; p++) PetscCall(SurveyPatch(&surveyor, p));
  PetscCall(PetscFree(surveyor.samples));
  PetscCall(StenfitMeshUpdateGhosts(stencil->mesh, sizeof(PetscReal), survey->speeds));
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)stencil), transport->label_count, MPI_C_BOOL, MPI_LOR,
                          survey->diverges));
  PetscReal sums[2] = {survey->size / 2, survey->error / 2};
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)stencil), 2, MPIU_REAL, MPI_SUM, sums));
  survey->size = sums[0], survey->error = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFlowSurveyDestroy(StenfitFlowSurvey *survey)
{
  return PetscFree6(survey->net, survey->diverges, survey->patches, survey->loaded, survey->grazes, survey->speeds);
}

/* It is as small as the scheme's error, so plain upwinding of it costs no order. */
void StenfitFlowAddCorrection(const StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  const StenfitGeometry *local = &transport->stencil->mesh->local;
  const StenfitFlowCorrection *correction = &transport->correction;

  for (PetscInt l = local->link_start[vertex]; correction->links && l < local->link_start[vertex + 1]; l++) {
    if (!StenfitTransportTakes(transport, local->links[l].label)) continue;
    StenfitRowAdd(row, vertex, PetscMax(correction->links[l], 0));
    StenfitRowAdd(row, local->links[l].vertex, PetscMin(correction->links[l], 0));
  }
  for (PetscInt p = local->patch_start[vertex]; correction->links && p < local->patch_start[vertex + 1]; p++)
    if (StenfitTransportTakes(transport, local->patches[p].cell_label))
      StenfitRowAdd(row, vertex, correction->patches[p]);
}
