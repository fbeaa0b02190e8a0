/* Normals of a curved boundary, to the stencil's order: the slope of a polynomial fitted to the heights of the nearby
   boundary vertices over the tangent plane. The search stops at creases. */
#include "stencil.h"

/* Heights over the tangent plane must stay a gentle graph. These bound the cosine of a neighbour's normal with the
   plane's, and the sine of its elevation: in the first ring, where a crease shows, and beyond. */
static const PetscReal graph_cosine = 0.4, first_elevation = 0.35, later_elevation = 0.55;
/* Cosine of the largest angle between facets of one smooth piece: 35 degrees. */
static const PetscReal smooth_cosine = 0.819;

typedef struct {
  StenfitStencil stencil;
  PetscReal (*smooth)[3]; /* for each local vertex: its normal, or zero at a crease and off the boundary */
  PetscReal normal[3];    /* of the piece in hand */
  StenfitSearch search;
  StenfitBatch batch;
  PetscReal *heights;
  PetscInt height_capacity;
} Fitter;

/* The mean normal of the patches on the same piece as patch `own`. Returns how many they are. */
static PetscInt PieceNormal(const StenfitGeometry *local, PetscInt own, PetscReal normal[3], bool *is_flat)
{
  const PetscInt v = local->patches[own].vertex;
  PetscInt count = 0;

  normal[0] = normal[1] = normal[2] = 0;
  *is_flat = true;
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    PetscReal turn[3];
    if (Dot(local->patches[p].normal, local->patches[own].normal) < smooth_cosine) continue;
    Subtract(local->patches[p].normal, local->patches[own].normal, turn);
    *is_flat = *is_flat && Length(turn) < 1e-9;
    AddScaled(local->patches[p].area, local->patches[p].normal, normal);
    count++;
  }
  (void)Normalize(normal);
  return count;
}

static PetscErrorCode ShareSmoothNormals(Fitter *fitter)
{
  StenfitMesh mesh = fitter->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  bool is_flat;

  PetscFunctionBegin;
  PetscCall(PetscFree(fitter->smooth));
  PetscCall(PetscCalloc1(local->count + 1, &fitter->smooth));
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
      if (PieceNormal(local, p, fitter->smooth[v], &is_flat) == local->patch_start[v + 1] - local->patch_start[v])
        continue;
      Scale(0, fitter->smooth[v]);
      break;
    }
  PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(*fitter->smooth), fitter->smooth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool Admits(void *context, PetscInt centre, PetscInt from, StenfitLink link)
{
  const Fitter *fitter = context;
  const PetscReal *here = from == centre ? fitter->normal : fitter->smooth[from], *there = fitter->smooth[link.vertex];
  PetscReal offset[3];

  if (!link.on_boundary || Length(here) == 0) return false;
  if (Length(there) > 0 && (Dot(here, there) < smooth_cosine || Dot(fitter->normal, there) < graph_cosine))
    return false;
  StenfitMeshOffset(fitter->stencil->mesh, centre, link.vertex, offset);
  return PetscAbsReal(Dot(offset, fitter->normal)) <
         (from == centre ? first_elevation : later_elevation) * Length(offset);
}

/* Whether the nearest few points lie in the tangent plane: a flat side must not feel a bend further off. */
static bool IsFlat(const Fitter *fitter)
{
  const StenfitSearch *search = &fitter->search;

  for (PetscInt j = 0; j < PetscMin(search->count, search->mesh->dim == 2 ? 2 : 8); j++)
    if (PetscAbsReal(Dot(search->found[j].offset, fitter->normal)) > 1e-9 * Length(search->found[j].offset))
      return false;
  return true;
}

/* Tilts fitter->normal by the slope of the highest degree that the points found determine. */
static PetscErrorCode Tilt(Fitter *fitter)
{
  StenfitSearch *search = &fitter->search;
  const PetscInt dim = search->mesh->dim - 1;
  const StenfitDerivatives gradient = StenfitDerivativesOf(STENFIT_GRADIENT, dim);
  const StenfitFit *fit = &fitter->batch.fits[0];
  PetscReal tangents[2][3];

  PetscFunctionBegin;
  Tangents(fitter->normal, tangents[0], tangents[1]);
  PetscCall(StenfitReserve(search->count, sizeof(PetscReal), &fitter->height_capacity, &fitter->heights));
  for (PetscInt j = 0; j < search->count; j++) {
    PetscReal *offset = search->found[j].offset;
    const PetscReal along[3] = {Dot(offset, tangents[0]), Dot(offset, tangents[1]), 0};
    fitter->heights[j] = Dot(offset, fitter->normal);
    Copy(along, offset);
  }
  for (PetscInt degree = fitter->stencil->degree; degree >= 2; degree--) {
    if (search->count < (dim == 1 ? degree : 3 * (StenfitFitTermCount(2, (int)degree) - 1) / 2)) continue;
    StenfitBatchBegin(&fitter->batch, dim, degree, 2, &gradient);
    PetscCall(StenfitBatchAdd(&fitter->batch, search->count, search->found, NULL, NULL));
    PetscCall(StenfitBatchRun(&fitter->batch));
    if (!fit->full_rank) continue;
    for (PetscInt axis = 0; axis < dim; axis++)
      for (PetscInt j = 0; j < search->count; j++)
        AddScaled(-fit->weights[axis * search->count + j] * fitter->heights[j], tangents[axis], fitter->normal);
    (void)Normalize(fitter->normal);
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fits each smooth piece at a vertex once. */
static PetscErrorCode FitVertex(Fitter *fitter, PetscInt v, bool *is_complete)
{
  StenfitStencil stencil = fitter->stencil;
  const StenfitGeometry *local = &stencil->mesh->local;
  PetscReal start[3], previous[3] = {0};
  bool is_flat;

  PetscFunctionBegin;
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    const PetscInt count = PieceNormal(local, p, start, &is_flat);
    if (local->patches[p].normal_is_given || (is_flat && count >= stencil->mesh->dim)) continue;
    if (Dot(start, previous) < 1 - 1e-14) {
      Copy(start, previous);
      Copy(start, fitter->normal);
      PetscCall(StenfitSearchRun(&fitter->search, v));
      if (!(*is_complete = fitter->search.is_complete)) break;
      if (!IsFlat(fitter)) PetscCall(Tilt(fitter));
      if (Dot(fitter->normal, start) < smooth_cosine) Copy(start, fitter->normal);
    }
    Copy(fitter->normal, stencil->normals[p]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilFitNormals(StenfitStencil stencil)
{
  StenfitMesh mesh = stencil->mesh;
  Fitter fitter = {.stencil = stencil, .batch = {.stencil = stencil}};
  const PetscInt wanted =
      mesh->dim == 2 ? (stencil->degree + 1) / 2 * 2 : 2 * StenfitFitTermCount(2, (int)stencil->degree);
  PetscInt count = 0, *pending;

  PetscFunctionBegin;
  if (mesh->dim == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(STENFIT_Weights, stencil, 0, 0, 0));
  fitter.search =
      (StenfitSearch){.mesh = mesh, .wanted = wanted, .whole_rings = 1, .admits = Admits, .context = &fitter};
  PetscCall(PetscMalloc1(mesh->local.patch_start[mesh->local.owned], &pending));
  for (PetscInt v = 0; v < mesh->local.owned; v++)
    if (mesh->local.patch_start[v] < mesh->local.patch_start[v + 1]) pending[count++] = v;
  for (bool needs_more = true; needs_more;) {
    const PetscInt tried = count;
    PetscCall(ShareSmoothNormals(&fitter));
    count = 0;
    for (PetscInt k = 0; k < tried; k++) {
      bool is_complete = true;
      PetscCall(FitVertex(&fitter, pending[k], &is_complete));
      if (!is_complete) pending[count++] = pending[k];
    }
    needs_more = count > 0;
    PetscCall(StenfitAnyRank(PetscObjectComm((PetscObject)mesh), &needs_more));
    if (needs_more) PetscCall(StenfitMeshGrow(mesh));
  }
  PetscCall(PetscFree(pending));
  PetscCall(PetscFree(fitter.smooth));
  PetscCall(PetscFree(fitter.heights));
  PetscCall(StenfitSearchReset(&fitter.search));
  PetscCall(StenfitBatchReset(&fitter.batch));
  PetscCall(PetscLogEventEnd(STENFIT_Weights, stencil, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
