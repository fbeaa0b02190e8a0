#include "misses.h"
#include "quadratic/space.h"

/* The gradient is that of the first ring, with weights of one over the distance. */
static void MissLinearly(StenfitMesh mesh, const PetscScalar u[], PetscInt v, PetscInt first, PetscInt end,
                         PetscReal misses[])
{
  const StenfitLink *links = mesh->local.links;
  PetscReal moments[3][3] = {{0}}, inverse[3][3], rise[3] = {0}, offset[3];

  for (PetscInt l = first; l < end; l++) {
    StenfitMeshOffset(mesh, v, links[l].vertex, offset);
    const PetscReal weight = 1 / Dot(offset, offset);
    AddScaled(weight * (u[links[l].vertex] - u[v]), offset, rise);
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++) AddScaled(weight * offset[a], offset, moments[a]);
  }
  (void)Invert(mesh->dim, moments, inverse);
  const PetscReal gradient[3] = {Dot(inverse[0], rise), Dot(inverse[1], rise), Dot(inverse[2], rise)};
  for (PetscInt l = first; l < end; l++) {
    StenfitMeshOffset(mesh, v, links[l].vertex, offset);
    misses[l - first] = u[links[l].vertex] - u[v] - Dot(gradient, offset);
  }
}

static void MissQuadratically(const StenfitSpace *space, const PetscScalar u[], PetscInt v, PetscInt first,
                              PetscInt end, PetscReal misses[])
{
  const StenfitLink *links = space->mesh->local.links;
  const StenfitQuadratic fitted = StenfitSpaceQuadratic(space, StenfitSpaceNode(space, v, links[first].label), u);
  PetscReal offset[3];

  for (PetscInt l = first; l < end; l++) {
    StenfitMeshOffset(space->mesh, v, links[l].vertex, offset);
    misses[l - first] = u[links[l].vertex] - u[v] - StenfitQuadraticAt(&fitted, offset);
  }
}

void StenfitStencilFindMisses(StenfitStencil stencil, const PetscScalar u[], PetscInt v, PetscReal misses[])
{
  const StenfitGeometry *local = &stencil->mesh->local;

  for (PetscInt first = local->link_start[v], l = first; first < local->link_start[v + 1];
       misses += l - first, first = l) {
    while (l < local->link_start[v + 1] && local->links[l].label == local->links[first].label) l++;
    if (stencil->space) MissQuadratically(stencil->space, u, v, first, l, misses);
    else MissLinearly(stencil->mesh, u, v, first, l, misses);
  }
}

static PetscInt CountLinks(const StenfitGeometry *local, PetscInt v, PetscInt label)
{
  PetscInt count = 0;

  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
    count += (PetscInt)local->links[l].label == label;
  return count;
}

bool StenfitStencilIsBlind(StenfitStencil stencil, PetscInt v, StenfitLink link)
{
  const StenfitSpace *space = stencil->space;
  StenfitMesh mesh = stencil->mesh;

  if (space) return space->nodes[StenfitSpaceNode(space, v, link.label)].count <= space->dim + space->edges_per_simplex;
  return CountLinks(&mesh->local, v, link.label) <= mesh->dim &&
         CountLinks(&mesh->local, link.vertex, link.label) <= mesh->dim;
}
