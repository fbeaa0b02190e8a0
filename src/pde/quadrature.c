/* A better quadrature of the source, for plain diffusion on triangles.

   On equilateral triangles the conservative scheme's Laplacian is off by h^2 / 16 times its own Laplacian. Adding as
   much of the source's takes that leading error out on the meshes that generators make. The term vanishes for a linear
   source. With convection, reaction, varying diffusion or a flux boundary the leading error has another form, which the
   term would enlarge, so there it is left out. */
#include "pde.h"

static bool IsZero(const StenfitField *field)
{
  return !field || (!field->varies && Length(field->constant) == 0);
}

static bool IsPlain(StenfitPDE pde, PetscInt label)
{
  const StenfitField *diffusion = pde->fields[STENFIT_DIFFUSION][label];

  return !diffusion->varies && diffusion->components == 1 && IsZero(pde->fields[STENFIT_VELOCITY][label]) &&
         IsZero(pde->fields[STENFIT_REACTION][label]);
}

PetscErrorCode StenfitCorrectSource(StenfitPDE pde, PetscReal integrals[])
{
  StenfitMesh mesh = pde->mesh;
  const StenfitGeometry *local = &mesh->local;
  const StenfitField *const *sources = pde->fields[STENFIT_SOURCE];
  const bool applies = pde->stencil->scheme->is_conservative && mesh->input.cells.width == 3 &&
                       (pde->varies[STENFIT_SOURCE] & ~STENFIT_VARIES_TIME) == STENFIT_VARIES_SPACE;
  PetscReal *f, offset[3];
  bool has_flux = false;

  PetscFunctionBegin;

  if (!applies) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++)
    has_flux = has_flux || !pde->is_fixed[local->patches[p].vertex];
  PetscCall(StenfitAnyRank(StenfitPDEComm(pde), &has_flux));
  if (has_flux) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(local->count + 1, &f));
  /* NaN marks the vertices where two sources meet, and keeps the term from reaching across. */
  for (PetscInt v = 0; v < local->owned; v++) {
    const StenfitPart *first = &local->parts[local->part_start[v]];
    f[v] = integrals[v] / local->volumes[v];
    for (const StenfitPart *part = first + 1; part < &local->parts[local->part_start[v + 1]]; part++)
      if (sources[part->label] != sources[first->label]) f[v] = NAN;
  }
  PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(PetscReal), f));
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscReal moment[2] = {0}, slope[2] = {0}, sum = 0;
    if (local->patch_start[v] < local->patch_start[v + 1] || local->part_start[v + 1] - local->part_start[v] > 1 ||
        !IsPlain(pde, local->parts[local->part_start[v]].label))
      continue;
    for (size_t l = local->link_start[v]; l < (size_t)local->link_start[v + 1]; l++) {
      StenfitMeshOffset(mesh, v, local->links[l].vertex, offset);
      const PetscReal share =
          (offset[0] * local->link_normals[2 * l] + offset[1] * local->link_normals[2 * l + 1]) / 16;
      const PetscReal rise = f[local->links[l].vertex] - f[v];
      sum += share * rise;
      for (int axis = 0; axis < 2; axis++) {
        moment[axis] += share * offset[axis];
        slope[axis] += pde->stencil->link_gradients[2 * l + axis] * rise;
      }
    }
    if (!isnan(sum)) integrals[v] += sum - moment[0] * slope[0] - moment[1] * slope[1];
  }
  PetscCall(PetscFree(f));
  PetscFunctionReturn(PETSC_SUCCESS);
}
