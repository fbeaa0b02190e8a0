/* Bodies of revolution. The mesh is their section, and its volumes and faces are weighted by their girth. That is
   integrated exactly, so the faces of a control volume close as those of the ring or shell do. */
#include "mesh/mesh.h"

/* Of the largest radius: what a mesh generator's rounding may leave of a zero. */
static const PetscReal axis_share = 1e-9;

PetscErrorCode StenfitMeshSetCoordinateSystem(StenfitMesh mesh, StenfitCoordinateSystem system)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshCheckOpen(mesh));
  PetscCheck((unsigned)system <= STENFIT_SPHERICAL, PetscObjectComm((PetscObject)mesh), PETSC_ERR_ARG_OUTOFRANGE,
             "there is no coordinate system %d", (int)system);
  mesh->system = system;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCheckSystem(StenfitMesh mesh)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  const StenfitFrame *frame = &mesh->input.frame;
  const bool is_spherical = mesh->system == STENFIT_SPHERICAL;
  const char *name = is_spherical ? "spherical" : "cylindrical";
  PetscReal lower[3], upper[3];

  PetscFunctionBegin;
  if (mesh->system == STENFIT_CARTESIAN && frame->is_section)
    PetscCall(StenfitStringsNote(
        &mesh->input.warnings,
        "%s has axisymmetric elements, but is taken as plane; give -mesh_coordinates cylindrical", frame->source));
  if (mesh->system == STENFIT_CARTESIAN) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(mesh->dim + (PetscInt)mesh->system <= 3, comm, PETSC_ERR_USER_INPUT,
             "-mesh_coordinates %s needs a mesh %s, but %s has %" PetscInt_FMT " dimensions", name,
             is_spherical ? "along the radius; for a section through a sphere, use cylindrical"
                          : "of the section, in one or two dimensions",
             frame->source, mesh->dim);
  PetscCheck(frame->axis[0] == 0, comm, PETSC_ERR_USER_INPUT,
             "-mesh_coordinates %s takes x for the radius, but %s does not extend along x", name, frame->source);
  PetscCall(StenfitInputBounds(comm, &mesh->input, lower, upper));
  mesh->axis_reach = axis_share * PetscAbsReal(upper[0]);
  PetscCheck(lower[0] >= -mesh->axis_reach, comm, PETSC_ERR_USER_INPUT,
             "%s reaches x = %g, which is a negative radius in %s coordinates; mesh only the side where x >= 0",
             frame->source, lower[0], name);
  PetscCheck(!frame->rotation.label, comm, PETSC_ERR_USER_INPUT,
             "%s is periodic by a rotation, which changes the radius of %s coordinates; use -mesh_periodic false",
             frame->source, name);
  for (PetscInt k = 0; k < frame->period_count; k++)
    PetscCheck(PetscAbsReal(frame->periods[k][0]) <= mesh->axis_reach, comm, PETSC_ERR_USER_INPUT,
               "%s is periodic along x, which is the radius in %s coordinates", frame->source, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitMeshRevolveCorner(StenfitMesh mesh, PetscInt vertex, StenfitShape shape, PetscReal x[][3],
                              StenfitCorner *corner)
{
  const PetscReal radius = mesh->local.x[vertex][0];
  PetscReal centre[3], volume = 0;

  MeanOf(StenfitShapes[shape].corner_count, NULL, x, centre);
  for (int edge = 0; edge < corner->edge_count; edge++) {
    const PetscReal *end = x[corner->other[edge]];
    /* Simpson's rule on half a segment; in 2D, the triangle between the vertex and the dual face. */
    if (mesh->dim == 1)
      volume = corner->volume *
               (StenfitMeshGirth(mesh, radius) + 4 * StenfitMeshGirth(mesh, radius + end[0] / 4) +
                StenfitMeshGirth(mesh, radius + end[0] / 2)) /
               6;
    else volume += Dot(end, corner->normal[edge]) / 4 * StenfitMeshGirth(mesh, radius + (end[0] / 2 + centre[0]) / 3);
    Scale(StenfitMeshGirth(mesh, radius + (end[0] / 2 + centre[0]) / 2), corner->normal[edge]);
  }
  corner->volume = volume;
}

/* The cell of a point on the axis has its centre a quarter of the way to the next point. */
static PetscReal CloudGirth(StenfitMesh mesh, PetscInt v)
{
  const StenfitGeometry *local = &mesh->local;
  PetscReal nearest = INFINITY;

  if (!StenfitMeshIsOnAxis(mesh, v)) return StenfitMeshGirth(mesh, local->x[v][0]);
  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
    if (!StenfitMeshIsOnAxis(mesh, local->links[l].vertex))
      nearest = PetscMin(nearest, local->x[local->links[l].vertex][0]);
  return StenfitMeshGirth(mesh, isfinite(nearest) ? nearest / 4 : mesh->axis_reach);
}

PetscErrorCode StenfitMeshRevolveCloud(StenfitMesh mesh)
{
  const PetscReal facing_axis = -0.999; /* a normal's radial component; a corner on the axis has less */
  StenfitGeometry *local = &mesh->local;
  PetscInt kept = 0;

  PetscFunctionBegin;
  for (PetscInt v = 0, p = 0; v < local->owned; v++) {
    const PetscReal girth = CloudGirth(mesh, v);
    local->parts[v].volume = local->volumes[v] *= girth;
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
      for (PetscInt axis = 0; axis < mesh->dim; axis++)
        local->link_normals[(size_t)l * mesh->dim + axis] *=
            StenfitMeshGirth(mesh, (local->x[v][0] + local->x[local->links[l].vertex][0]) / 2);
    for (; p < local->patch_start[v + 1]; p++) {
      if (StenfitMeshIsOnAxis(mesh, v) && local->patches[p].normal[0] < facing_axis) continue;
      local->patches[kept] = local->patches[p];
      local->patches[kept++].area *= girth;
    }
    local->patch_start[v + 1] = kept;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
