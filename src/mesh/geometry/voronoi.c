/* Control volumes for a cloud: Voronoi cells, cut off at the tangent planes of the boundary points. */
#include "mesh/mesh.h"
#include "polytope.h"

/* The mean direction to the inner neighbours is shorter than this if they surround the point. */
static const PetscReal surrounded = 0.25;
/* A little over the cosine of a right angle, so that the two sides of a corner are not one wall. */
static const PetscReal same_wall_cosine = 0.05;

typedef struct {
  PetscReal normal[3];
  PetscInt label;
  bool on_boundary, normal_is_given;
} Site;

typedef struct {
  StenfitMesh mesh;
  Site *sites;          /* for the local vertices */
  StenfitPlane *planes; /* of the vertex in hand: one per link, then the boundary's */
  PetscReal *weights;   /* one per link */
} Cloud;

static PetscErrorCode BuildLinks(StenfitMesh mesh, const StenfitElements *edges, PetscInt *most)
{
  StenfitGeometry *local = &mesh->local;
  PetscInt *start, *places, count = 0;
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(StenfitElementsIncidence(mesh->local.owned, edges, &start, &places));
  PetscCall(StenfitReserve(start[local->owned] + 1, sizeof(StenfitLink), &local->link_capacity, &local->links));
  for (PetscInt v = 0; v < local->owned; v++) {
    for (PetscInt k = start[v]; k < start[v + 1]; k++) {
      const PetscInt other =
          StenfitElementVertices(edges, places[k] / STENFIT_MAX_CORNERS)[1 - places[k] % STENFIT_MAX_CORNERS];
      PetscReal offset[3];
      PetscInt l = local->link_start[v];
      while (l < count && local->links[l].vertex != other) l++;
      if (l == count) local->links[count++] = (StenfitLink){.vertex = other};
      StenfitMeshOffset(mesh, v, other, offset);
      if (Length(offset) == 0)
        StenfitFaultSet(&fault, PETSC_ERR_USER_INPUT, "%s: an edge at %s has no length", mesh->input.frame.source,
                        StenfitMeshWhere(mesh, v).text);
    }
    local->link_start[v + 1] = count;
    *most = PetscMax(*most, count - local->link_start[v]);
  }
  PetscCall(PetscCalloc1((size_t)count * mesh->dim + 1, &local->link_normals));
  PetscCall(PetscFree(start));
  PetscCall(PetscFree(places));
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)mesh), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in one plane per link and returns the longest link. */
static PetscReal LinkPlanes(const Cloud *cloud, PetscInt v, PetscInt *count)
{
  const StenfitGeometry *local = &cloud->mesh->local;
  PetscReal offset[3], longest = 0;

  *count = local->link_start[v + 1] - local->link_start[v];
  for (PetscInt k = 0; k < *count; k++) {
    StenfitMeshOffset(cloud->mesh, v, local->links[local->link_start[v] + k].vertex, offset);
    cloud->planes[k] = StenfitBisector(offset);
    longest = PetscMax(longest, 2 * cloud->planes[k].distance);
  }
  return longest;
}

static bool IsOpen(const Cloud *cloud, PetscInt v)
{
  PetscInt count;
  const PetscReal longest = LinkPlanes(cloud, v, &count);
  PetscReal faces = 0;
  bool open = false;

  for (PetscInt k = 0; k < count && !open; k++)
    faces += StenfitPolytopeFace(cloud->mesh->dim, count, cloud->planes, k, 50 * longest, &open);
  return open || (cloud->mesh->dim == 1 && faces < 2);
}

/* The boundary is what is marked or has a normal, and any other point whose cell is unbounded. */
static PetscErrorCode FindBoundary(Cloud *cloud, const StenfitElements *marks)
{
  StenfitMesh mesh = cloud->mesh;
  StenfitInput *input = &mesh->input;
  const PetscInt owned = mesh->local.owned;
  PetscReal(*normals)[3];
  StenfitFault first = {0};
  PetscInt exposed = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(owned, &normals));
  if (input->frame.has_normals)
    PetscCall(StenfitFetch(input->layout, sizeof(*normals), input->normals, owned, mesh->local.input_number, normals));
  for (size_t k = 0; k < (size_t)marks->count * marks->width; k++)
    if (marks->vertices[k] < owned)
      PetscCall(StenfitLabelJoin(&input->groups, marks->items[k / marks->width].label,
                                 &cloud->sites[marks->vertices[k]].label));
  for (PetscInt v = 0; v < owned; v++) {
    Site *site = &cloud->sites[v];
    Copy(normals[v], site->normal);
    site->normal_is_given = Normalize(site->normal) > 0;
    site->on_boundary = site->label || site->normal_is_given;
    if (site->on_boundary || !IsOpen(cloud, v)) continue;
    site->on_boundary = true;
    if (!exposed++) StenfitFaultSet(&first, PETSC_ERR_USER_INPUT, "%s", StenfitMeshWhere(mesh, v).text);
  }
  PetscCall(PetscFree(normals));
  PetscCall(StenfitReduce(mesh->layout->comm, 1, MPIU_INT, MPI_SUM, &exposed));
  PetscCall(StenfitFaultShare(mesh->layout->comm, &first));
  if (exposed && !mesh->is_set_up)
    PetscCall(
        StenfitStringsNote(&input->warnings,
                           "%" PetscInt_FMT " unmarked points on the cloud's hull, such as %s, were taken as "
                           "boundary. Concave parts of a boundary are not found this way; name all boundary points",
                           exposed, first.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Away from the inner neighbours. It stays zero at a marked point that they surround. */
static void GuessNormal(const Cloud *cloud, PetscInt v)
{
  const StenfitGeometry *local = &cloud->mesh->local;
  PetscReal *normal = cloud->sites[v].normal;
  PetscInt count, inner = 0;

  (void)LinkPlanes(cloud, v, &count);
  for (PetscInt k = 0; k < count; k++)
    inner += !cloud->sites[local->links[local->link_start[v] + k].vertex].on_boundary;
  for (PetscInt k = 0; k < count; k++)
    if (!inner || !cloud->sites[local->links[local->link_start[v] + k].vertex].on_boundary)
      AddScaled(-1, cloud->planes[k].normal, normal);
  if (Normalize(normal) <= surrounded * (PetscReal)inner + 1e-9) Scale(0, normal);
}

/* Whether a link cuts past another boundary point, as across a corner: that point is within the link's sphere. */
static bool IsShortcut(const Cloud *cloud, PetscInt v, PetscInt link)
{
  const StenfitGeometry *local = &cloud->mesh->local;
  PetscReal way[3], other[3];

  StenfitMeshOffset(cloud->mesh, v, local->links[link].vertex, way);
  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
    StenfitMeshOffset(cloud->mesh, v, local->links[l].vertex, other);
    if (l != link && cloud->sites[local->links[l].vertex].on_boundary && Dot(way, other) > 0.99 * Dot(other, other))
      return true;
  }
  return false;
}

/* Flags the links that run along the boundary, within the point's own named part if that has any. */
static void FlagBoundaryLinks(const Cloud *cloud, PetscInt v)
{
  const StenfitGeometry *local = &cloud->mesh->local;
  const Site *site = &cloud->sites[v];
  PetscInt flagged = 0;

  for (int any_label = 0; any_label < 2 && flagged < cloud->mesh->dim - 1; any_label++)
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      const Site *other = &cloud->sites[local->links[l].vertex];
      local->links[l].on_boundary = Dot(site->normal, other->normal) > same_wall_cosine &&
                                    (any_label || other->label == site->label) && !IsShortcut(cloud, v, l);
      flagged += local->links[l].on_boundary;
    }
}

static void RefineNormal(const Cloud *cloud, PetscInt v)
{
  const StenfitGeometry *local = &cloud->mesh->local;
  PetscInt count;

  (void)LinkPlanes(cloud, v, &count);
  for (PetscInt k = 0; k < count; k++) cloud->weights[k] = local->links[local->link_start[v] + k].on_boundary;
  for (int pass = 0; pass < 3; pass++)
    StenfitSquareNormal(cloud->mesh->dim, count, cloud->planes, cloud->weights, cloud->sites[v].normal);
}

/* Adds the tangent planes of the point and its neighbours, where the point is behind them. */
static PetscInt AddWalls(const Cloud *cloud, PetscInt v, PetscInt count, PetscReal longest)
{
  const StenfitGeometry *local = &cloud->mesh->local;

  for (PetscInt l = local->link_start[v]; l <= local->link_start[v + 1]; l++) {
    const PetscInt wall = l < local->link_start[v + 1] ? local->links[l].vertex : v;
    PetscReal offset[3];
    StenfitMeshOffset(cloud->mesh, v, wall, offset);
    const PetscReal distance = Dot(offset, cloud->sites[wall].normal);
    if (Length(cloud->sites[wall].normal) == 0 || distance < -1e-9 * longest) continue;
    Copy(cloud->sites[wall].normal, cloud->planes[count].normal);
    cloud->planes[count++].distance = PetscMax(distance, 0);
  }
  return count;
}

static PetscErrorCode BuildVolume(const Cloud *cloud, PetscInt v)
{
  StenfitMesh mesh = cloud->mesh;
  StenfitGeometry *local = &mesh->local;
  const Site *site = &cloud->sites[v];
  PetscInt link_count, patch = local->patch_start[v];
  const PetscReal longest = LinkPlanes(cloud, v, &link_count);
  const PetscInt count = AddWalls(cloud, v, link_count, longest);
  PetscReal opening[3] = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    const PetscReal area = StenfitPolytopeFace(mesh->dim, count, cloud->planes, k, 2 * longest, NULL);
    local->volumes[v] += area * cloud->planes[k].distance / (PetscReal)mesh->dim;
    if (k >= link_count) continue;
    AddScaled(area, cloud->planes[k].normal, opening);
    for (PetscInt axis = 0; axis < mesh->dim; axis++)
      local->link_normals[(size_t)(local->link_start[v] + k) * mesh->dim + axis] = area * cloud->planes[k].normal[axis];
  }
  if (!(local->volumes[v] > 0)) local->volumes[v] = PetscPowRealInt(longest > 0 ? longest / 2 : 1, mesh->dim);
  local->parts[v] = (StenfitPart){0, local->volumes[v]};
  local->part_start[v + 1] = v + 1;
  if (Length(site->normal) > 0) {
    PetscCall(StenfitReserve(patch + 1, sizeof(StenfitPatch), &local->patch_capacity, &local->patches));
    local->patches[patch] = (StenfitPatch){.vertex = v, .label = site->label, .normal_is_given = site->normal_is_given};
    local->patches[patch].area = PetscMax(Length(opening), 1e-3 * PetscPowRealInt(longest, mesh->dim - 1));
    Copy(site->normal, local->patches[patch++].normal);
    StenfitMeshNoteContents(mesh, site->label, STENFIT_GROUP_FACETS);
  } else if (site->label) {
    PetscCall(StenfitReserve(local->pin_count + 1, sizeof(StenfitPin), &local->pin_capacity, &local->pins));
    local->pins[local->pin_count++] = (StenfitPin){.vertex = v, .label = site->label, .measure = 1, .face = -1};
    StenfitMeshNoteContents(mesh, site->label, STENFIT_GROUP_PINS);
  }
  local->patch_start[v + 1] = patch;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshBuildVoronoi(StenfitMesh mesh, const StenfitElements *edges, const StenfitElements *marks)
{
  StenfitGeometry *local = &mesh->local;
  Cloud cloud = {.mesh = mesh};
  PetscInt most = 0;

  PetscFunctionBegin;
  PetscCall(BuildLinks(mesh, edges, &most));
  PetscCall(PetscCalloc3(local->count + 1, &cloud.sites, 2 * most + 1, &cloud.planes, most, &cloud.weights));
  PetscCall(StenfitReserve(local->owned + 1, sizeof(StenfitPart), &local->part_capacity, &local->parts));
  PetscCall(FindBoundary(&cloud, marks));
  PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(Site), cloud.sites));
  for (PetscInt v = 0; v < local->owned; v++)
    if (cloud.sites[v].on_boundary && !cloud.sites[v].normal_is_given) GuessNormal(&cloud, v);
  PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(Site), cloud.sites));
  for (PetscInt v = 0; v < local->owned; v++)
    if (cloud.sites[v].on_boundary) FlagBoundaryLinks(&cloud, v);
  for (PetscInt v = 0; v < local->owned; v++)
    if (cloud.sites[v].on_boundary && !cloud.sites[v].normal_is_given) RefineNormal(&cloud, v);
  PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(Site), cloud.sites));
  for (PetscInt v = 0; v < local->owned; v++) PetscCall(BuildVolume(&cloud, v));
  PetscCall(PetscFree3(cloud.sites, cloud.planes, cloud.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}
