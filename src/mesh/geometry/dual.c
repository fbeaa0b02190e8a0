/* The median dual: each owned vertex's links, control volume and boundary patches, from the cells around it. */
#include "mesh/mesh.h"
#include "simplex.h"

/* The edges at a corner of a parallelogram span 4 times its share of the cell, and 8 times in 3D. Less than this is a
   corner within about 2 degrees of straight. */
static const PetscReal straight_share = 0.1;
/* The area vectors of a control volume do not close if the square of their sum is this share of their squares. */
static const PetscReal open_share = 1e-10;

/* A face of a cell at the vertex in hand. */
typedef struct {
  PetscInt key[4];                    /* its vertices, sorted */
  PetscInt cell, label, label_beyond; /* the last is that of its second cell */
  int corner, face;
  int cell_count;  /* that share it */
  bool is_rotated; /* it is on the seam of a sector */
} Face;

typedef struct {
  StenfitLink link;
  PetscReal normal[3];
  StenfitFlat flat; /* once the link is flat */
} Spoke;

typedef struct {
  StenfitMesh mesh;
  const StenfitElements *cells, *marks;
  PetscInt *cell_start, *cell_places, *mark_start, *mark_places;
  PetscInt normal_capacity;
  bool *is_round; /* for each cell: it is a simplex that is neither flat nor revolved, as most are */
  StenfitSides *boundary;
  StenfitFault fault;
  /* Around the vertex in hand. */
  PetscInt vertex, spoke_count, spoke_capacity, face_count, face_capacity;
  PetscReal opening[3], size; /* the sum of its corners' plain area vectors, and of their squares, if it is revolved */
  PetscInt64 earlier_spokes;  /* at all vertices before it */
  PetscInt64 *spoke_of;       /* for each local vertex: how many spokes there were with its last */
  Spoke *spokes;
  Face *faces;
} Builder;

void StenfitMeshNoteContents(StenfitMesh mesh, PetscInt label, PetscInt contents)
{
  const StenfitGroups *groups = &mesh->input.groups;

  for (; label; label = groups->links[label].rest) groups->items[groups->links[label].group].contents |= contents;
}

static void FaultElement(Builder *builder, const StenfitElement *element, const char complaint[])
{
  char number[32] = "";

  if (element->number) (void)snprintf(number, sizeof(number), " %" PetscInt_FMT, element->number);
  StenfitFaultSet(&builder->fault, PETSC_ERR_USER_INPUT, "%s: element%s, a %s at %s, %s",
                  builder->mesh->input.frame.source, number, StenfitShapes[element->shape].name,
                  StenfitMeshWhere(builder->mesh, builder->vertex).text, complaint);
}

/* On a seam the join is the likelier cause: it has put two cells on the same side of a face. */
static const char *OverlapRemedy(const Builder *builder)
{
  const StenfitSeams *seams = builder->mesh->local.seams;

  if (!seams || !seams[builder->vertex]) return "remove what is meshed twice, or untangle the mesh";
  return "a periodic link joins them here, but only opposite boundaries can be joined. If the link is just there to "
         "get matching meshes, use -mesh_periodic false";
}

static void FaultCrowded(Builder *builder, PetscInt cell)
{
  char complaint[256];

  (void)snprintf(complaint, sizeof(complaint), "shares one side with two other cells, so they overlap; %s",
                 OverlapRemedy(builder));
  FaultElement(builder, &builder->cells->items[cell], complaint);
}

/* The cell's corners relative to the vertex in hand. */
static inline void CellOffsets(const Builder *builder, PetscInt cell, PetscReal x[][3])
{
  const PetscInt *vertices = StenfitElementVertices(builder->cells, cell);

  for (int c = 0; c < StenfitElementCorners(builder->cells, cell); c++)
    StenfitMeshOffset(builder->mesh, builder->vertex, vertices[c], x[c]);
}

/* `girth` is that at the centre of the cell. */
static void AddFlat(const StenfitCorner *corner, const PetscReal normal[3], int edge, PetscReal flatness,
                    PetscReal girth, Spoke *spoke)
{
  if (!spoke->link.is_flat)
    spoke->flat = (StenfitFlat){.normal = {spoke->normal[0], spoke->normal[1], spoke->normal[2]}};
  spoke->link.is_flat = true;
  AddScaled(1 - flatness, normal, spoke->flat.normal);
  if (flatness > 0) StenfitShapeAddStiffness(corner, edge, flatness * girth, spoke->flat.stiffness);
}

/* Finds or adds a spoke among those from `first` on, which have the label. No branch could predict which it does. */
static inline Spoke *FindSpoke(Builder *builder, PetscInt other, PetscInt label, PetscInt first)
{
  const PetscInt64 last = builder->spoke_of[other] - builder->earlier_spokes - 1;
  const PetscInt next = builder->spoke_count, is_new = last < first, s = (PetscInt)(last + is_new * (next - last));

  builder->spokes[next].link = (StenfitLink){.vertex = other, .label = (unsigned)label};
  Copy((PetscReal[3]){0}, builder->spokes[next].normal);
  builder->spoke_of[other] = builder->earlier_spokes + s + 1;
  builder->spoke_count = next + is_new;
  return &builder->spokes[s];
}

STENFIT_INLINE void SimplexEdges(int dim, const Builder *builder, PetscInt place, PetscInt ends[3],
                                 PetscReal edges[3][3])
{
  const PetscInt *vertices = StenfitElementVertices(builder->cells, place / STENFIT_MAX_CORNERS);
  const int corner = (int)(place % STENFIT_MAX_CORNERS);

#pragma GCC unroll 3
  for (int k = 0; k < dim; k++) {
    ends[k] = vertices[StenfitSimplexEnd(dim, corner, k)];
    StenfitMeshOffset(builder->mesh, vertices[corner], ends[k], edges[k]);
  }
}

STENFIT_INLINE void FindRound(int dim, Builder *builder)
{
  PetscReal edges[3][3], normals[3][3];
  PetscInt ends[3];

  for (PetscInt cell = 0; cell < builder->cells->count; cell++) {
    if (StenfitElementCorners(builder->cells, cell) != dim + 1) continue;
    SimplexEdges(dim, builder, cell * STENFIT_MAX_CORNERS, ends, edges);
    builder->is_round[cell] = StenfitSimplexStretch(dim, edges, StenfitSimplexCorner(dim, edges, normals)) < 1;
  }
}

STENFIT_INLINE PetscReal AddRoundCorner(int dim, Builder *builder, PetscInt place, PetscInt label, PetscInt first)
{
  PetscReal edges[3][3], normals[3][3];
  PetscInt ends[3];

  SimplexEdges(dim, builder, place, ends, edges);
  const PetscReal volume = StenfitSimplexCorner(dim, edges, normals);
#pragma GCC unroll 3
  for (int k = 0; k < dim; k++) {
    Spoke *spoke = FindSpoke(builder, ends[k], label, first);
    if (PetscUnlikely(spoke->link.is_flat)) AddScaled(1, normals[k], spoke->flat.normal);
    AddScaled(1, normals[k], spoke->normal);
  }
  return PetscAbsReal(volume);
}

/* Fills in the corner of the body of revolution, and returns the girth at the centre of the cell. */
static PetscReal Revolve(Builder *builder, StenfitShape shape, PetscReal x[][3], const StenfitCorner *plain,
                         StenfitCorner *revolved)
{
  PetscReal centre[3];

  for (int edge = 0; edge < plain->edge_count; edge++) {
    AddScaled(1, plain->normal[edge], builder->opening);
    builder->size += Dot(plain->normal[edge], plain->normal[edge]);
  }
  *revolved = *plain;
  StenfitMeshRevolveCorner(builder->mesh, builder->vertex, shape, x, revolved);
  MeanOf(StenfitShapes[shape].corner_count, NULL, x, centre);
  return StenfitMeshGirth(builder->mesh, builder->mesh->local.x[builder->vertex][0] + centre[0]);
}

/* Adds a cell's corner to the spokes from `first` on, which have its label. */
static PetscReal AddAnyCorner(Builder *builder, PetscInt place, PetscInt first, PetscInt *edge_total)
{
  const PetscInt cell = place / STENFIT_MAX_CORNERS, *vertices = StenfitElementVertices(builder->cells, cell);
  const StenfitElement *element = &builder->cells->items[cell];
  PetscReal x[STENFIT_MAX_CORNERS][3], scale = 1;
  const bool is_revolved = builder->mesh->system != STENFIT_CARTESIAN;
  StenfitCorner corner, revolved;
  const StenfitCorner *whole = is_revolved ? &revolved : &corner;

  CellOffsets(builder, cell, x);
  StenfitShapeCorner((StenfitShape)element->shape, (int)(place % STENFIT_MAX_CORNERS), x, &corner);
  const PetscReal flatness = StenfitShapeFlatness((StenfitShape)element->shape, x, &corner);
  const PetscReal girth = is_revolved ? Revolve(builder, (StenfitShape)element->shape, x, &corner, &revolved) : 1;
  for (int edge = 0; edge < corner.edge_count; edge++) {
    Spoke *spoke = FindSpoke(builder, vertices[corner.other[edge]], element->label, first);
    if (flatness > 0 || spoke->link.is_flat) AddFlat(&corner, whole->normal[edge], edge, flatness, girth, spoke);
    AddScaled(1, whole->normal[edge], spoke->normal);
    if (edge < 3) scale *= Dot(x[corner.other[edge]], x[corner.other[edge]]);
  }
  if (PetscUnlikely(!(corner.volume * corner.volume > 1e-28 * scale && scale > 0)))
    FaultElement(builder, element, "has no size; merge its vertices or mesh again");
  *edge_total += corner.edge_count;
  return whole->volume;
}

STENFIT_INLINE PetscReal AddCorner(Builder *builder, PetscInt place, PetscInt label, PetscInt first,
                                   PetscInt *edge_total)
{
  const PetscInt dim = builder->mesh->dim;

  if (!builder->is_round[place / STENFIT_MAX_CORNERS]) return AddAnyCorner(builder, place, first, edge_total);
  *edge_total += dim;
  return dim == 3 ? AddRoundCorner(3, builder, place, label, first) : AddRoundCorner(2, builder, place, label, first);
}

/* Whether the edges at a corner fail to span the space, as at an angle of 180 degrees. */
static bool IsStraight(const Builder *builder, PetscInt place)
{
  const PetscInt cell = place / STENFIT_MAX_CORNERS, dim = builder->mesh->dim;
  const StenfitShape shape = (StenfitShape)builder->cells->items[cell].shape;
  PetscReal x[STENFIT_MAX_CORNERS][3], spanned[3];
  StenfitCorner corner;

  if (StenfitShapes[shape].corner_count == dim + 1) return false;
  CellOffsets(builder, cell, x);
  StenfitShapeCorner(shape, (int)(place % STENFIT_MAX_CORNERS), x, &corner);
  if (corner.edge_count != dim) return false;
  Cross(x[corner.other[0]], x[corner.other[1]], spanned);
  return PetscAbsReal(dim == 2 ? spanned[2] : Dot(spanned, x[corner.other[2]])) < straight_share * corner.volume;
}

/* Where all corners of a label are straight, its spokes from `first` on give no gradient. The other corners of its
   cells then get spokes too, with no dual face. */
static void AddDiagonals(Builder *builder, PetscInt label, PetscInt first)
{
  const PetscInt *begin = builder->cell_places + builder->cell_start[builder->vertex];
  const PetscInt *end = builder->cell_places + builder->cell_start[builder->vertex + 1];

  for (const PetscInt *place = begin; place < end; place++)
    if (builder->cells->items[*place / STENFIT_MAX_CORNERS].label == label && !IsStraight(builder, *place)) return;
  for (const PetscInt *place = begin; place < end; place++) {
    const PetscInt cell = *place / STENFIT_MAX_CORNERS, *vertices = StenfitElementVertices(builder->cells, cell);
    for (int c = 0; builder->cells->items[cell].label == label && c < StenfitElementCorners(builder->cells, cell); c++)
      if (vertices[c] != builder->vertex) (void)FindSpoke(builder, vertices[c], label, first);
  }
}

/* Sums the corners label by label. Sets `enclosed` if the counts show that the cells surround the vertex. */
static PetscErrorCode GatherSpokes(Builder *builder, bool *enclosed)
{
  StenfitGeometry *local = &builder->mesh->local;
  const PetscInt v = builder->vertex, first = builder->cell_start[v], end = builder->cell_start[v + 1];
  const PetscInt dim = builder->mesh->dim;
  PetscInt part = local->part_start[v], edge_total = 0, spokes = 0;

  PetscFunctionBegin;
  builder->earlier_spokes += builder->spoke_count;
  builder->spoke_count = 0;
  builder->opening[0] = builder->opening[1] = builder->size = 0;
  PetscCall(
      StenfitReserve(STENFIT_MAX_CORNERS * (end - first), sizeof(Spoke), &builder->spoke_capacity, &builder->spokes));
  for (PetscInt next = first < end ? 0 : PETSC_INT_MAX; next < PETSC_INT_MAX;) {
    const PetscInt label = next, first_spoke = builder->spoke_count;
    PetscReal volume = 0;
    next = PETSC_INT_MAX;
    for (PetscInt k = first; k < end; k++) {
      const PetscInt own = builder->cells->items[builder->cell_places[k] / STENFIT_MAX_CORNERS].label;
      if (own == label) volume += AddCorner(builder, builder->cell_places[k], label, first_spoke, &edge_total);
      else if (own > label) next = PetscMin(next, own);
    }
    if (builder->spoke_count == first_spoke) continue;
    spokes += builder->spoke_count - first_spoke;
    if (builder->cells->width > dim + 1 && builder->spoke_count - first_spoke < 2 * dim)
      AddDiagonals(builder, label, first_spoke);
    PetscCall(StenfitReserve(part + 1, sizeof(StenfitPart), &local->part_capacity, &local->parts));
    local->parts[part++] = (StenfitPart){label, volume};
    local->volumes[v] += volume;
    StenfitMeshNoteContents(builder->mesh, label, STENFIT_GROUP_CELLS);
  }
  local->part_start[v + 1] = part;
  if (first == end)
    StenfitFaultSet(&builder->fault, PETSC_ERR_USER_INPUT, "%s: the vertex at %s belongs to no cell",
                    builder->mesh->input.frame.source, StenfitMeshWhere(builder->mesh, v).text);

  /* Euler's formula for the small sphere around the vertex, on which spokes are points and cells are faces. */
  const PetscInt cells = end - first;
  *enclosed = part - local->part_start[v] == 1 &&
              (dim == 3 ? 2 * spokes - edge_total + 2 * cells == 4 : spokes == cells && (dim == 2 || cells == 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The counts overlook an opening between just two faces, which takes a quadrilateral: a straight corner on the
   boundary, which leaves the dual faces open, or a cell's face against half of another's, which takes two shapes. */
static bool MayHideFaces(const Builder *builder)
{
  const PetscInt *places = builder->cell_places, first = builder->cell_start[builder->vertex];
  const StenfitElement *cells = builder->cells->items;
  PetscReal sum[3] = {0}, size = 0;

  if (builder->cells->width <= 4) return false;
  for (PetscInt k = first + 1; k < builder->cell_start[builder->vertex + 1]; k++)
    if (cells[places[k] / STENFIT_MAX_CORNERS].shape != cells[places[first] / STENFIT_MAX_CORNERS].shape) return true;
  for (PetscInt s = 0; s < builder->spoke_count; s++) {
    AddScaled(1, builder->spokes[s].normal, sum);
    size += Dot(builder->spokes[s].normal, builder->spokes[s].normal);
  }
  return Dot(sum, sum) > open_share * size;
}

static Face *FindFace(const Builder *builder, const PetscInt key[4])
{
  for (PetscInt f = 0; f < builder->face_count; f++)
    if (!memcmp(builder->faces[f].key, key, sizeof(builder->faces[f].key))) return &builder->faces[f];
  return NULL;
}

static PetscErrorCode GatherFaces(Builder *builder)
{
  const PetscInt first = builder->cell_start[builder->vertex], end = builder->cell_start[builder->vertex + 1];

  PetscFunctionBegin;
  PetscCall(StenfitReserve(4 * (end - first), sizeof(Face), &builder->face_capacity, &builder->faces));
  for (PetscInt k = first; k < end; k++) {
    Face face = {.cell = builder->cell_places[k] / STENFIT_MAX_CORNERS, .cell_count = 1};
    const StenfitShape shape = (StenfitShape)builder->cells->items[face.cell].shape;
    const StenfitShapeInfo *info = &StenfitShapes[shape];
    face.corner = (int)(builder->cell_places[k] % STENFIT_MAX_CORNERS);
    for (face.face = 0; face.face < info->face_count; face.face++) {
      if (StenfitShapeFacePlace(shape, face.face, face.corner) < 0) continue;
      StenfitFaceKey(info->faces[face.face].count, info->faces[face.face].corners,
                     StenfitElementVertices(builder->cells, face.cell), face.key);
      Face *known = FindFace(builder, face.key);
      if (!known) builder->faces[builder->face_count++] = face;
      else if (++known->cell_count > 2) FaultCrowded(builder, face.cell);
      else known->label_beyond = builder->cells->items[face.cell].label;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool HasSpoke(const Builder *builder, PetscInt other)
{
  for (PetscInt s = 0; s < builder->spoke_count; s++)
    if (builder->spokes[s].link.vertex == other) return true;
  return false;
}

/* What a marked inner face gives its groups if it is where a periodic boundary was joined to its image, or else 0. */
static PetscInt SeamContents(StenfitMesh mesh, const Face *face)
{
  StenfitSeams common = UINT32_MAX;

  for (int k = 0; k < 4 && face->key[k] < PETSC_INT_MAX; k++) {
    if (!mesh->local.seams || !mesh->local.seams[face->key[k]]) return 0;
    common &= mesh->local.seams[face->key[k]];
  }
  return STENFIT_GROUP_PERIODIC | (PetscInt)(STENFIT_GROUP_SEAM * common);
}

/* With the area of the mesh's own facet, whatever the coordinates. */
static StenfitPatch MakePatch(const Builder *builder, const Face *face)
{
  const StenfitElement *element = &builder->cells->items[face->cell];
  const StenfitShape shape = (StenfitShape)element->shape;
  const int *corners = StenfitShapes[shape].faces[face->face].corners,
            count = StenfitShapes[shape].faces[face->face].count;
  const PetscInt dim = builder->mesh->dim;
  StenfitPatch patch = {.vertex = builder->vertex,
                        .label = face->label,
                        .cell_label = element->label,
                        .cell = face->cell,
                        .face = face->face};
  PetscReal x[STENFIT_MAX_CORNERS][3];
  StenfitCorner corner;

  CellOffsets(builder, face->cell, x);
  StenfitShapeCorner(shape, face->corner, x, &corner);
  StenfitShapeFaceShare(shape, face->corner, face->face, x, patch.normal);
  Scale(corner.orientation, patch.normal);
  patch.area = Normalize(patch.normal);
  for (int k = 0; k < count && StenfitShapes[shape].corner_count == dim + 1; k++)
    AddScaled(0.5 / (PetscReal)(dim + 1), x[corners[k]], patch.point);
  return patch;
}

/* Both take the vertices of an element, as StenfitFaceKey() lists them. */
static bool IsOnAxis(StenfitMesh mesh, const PetscInt key[4])
{
  for (int k = 0; k < 4 && key[k] < PETSC_INT_MAX; k++)
    if (!StenfitMeshIsOnAxis(mesh, key[k])) return false;
  return true;
}

/* At the centre of the share that the vertex in hand has of a point or a segment. */
static PetscReal GirthOfShare(const Builder *builder, const PetscInt key[4])
{
  PetscReal(*x)[3] = builder->mesh->local.x;
  const PetscInt other = key[key[0] == builder->vertex && key[1] < PETSC_INT_MAX];

  return StenfitMeshGirth(builder->mesh, (3 * x[builder->vertex][0] + x[other][0]) / 4);
}

/* `face` is NULL unless the element is one. */
static PetscErrorCode AddPin(Builder *builder, const StenfitElement *element, const PetscInt key[4], const Face *face)
{
  StenfitMesh mesh = builder->mesh;
  StenfitGeometry *local = &mesh->local;
  StenfitPin pin = {.vertex = builder->vertex,
                    .label = element->label,
                    .dim = StenfitShapes[element->shape].dim,
                    .is_on_axis = IsOnAxis(mesh, key),
                    .measure = 1,
                    .face = -1};
  PetscReal offset[3];

  PetscFunctionBegin;
  if (face && !pin.is_on_axis) {
    const StenfitPatch patch = MakePatch(builder, face);
    pin.measure = patch.area * GirthOfShare(builder, key);
    pin.cell = patch.cell, pin.face = patch.face;
    pin.sides[0] = patch.cell_label, pin.sides[1] = face->label_beyond;
    Copy(patch.normal, pin.normal);
  } else if (pin.dim == 1) {
    StenfitMeshOffset(mesh, key[0], key[1], offset);
    pin.measure = Length(offset) / 2;
  }
  PetscCall(StenfitReserve(local->pin_count + 1, sizeof(StenfitPin), &local->pin_capacity, &local->pins));
  local->pins[local->pin_count++] = pin;
  StenfitMeshNoteContents(mesh, element->label, face && pin.is_on_axis ? STENFIT_GROUP_AXIS : STENFIT_GROUP_PINS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a marked surface passes between regions, the flow across it depends on their other faces too. Those get pins
   without a label. */
static PetscErrorCode PinInterfaces(Builder *builder, PetscInt first_pin)
{
  const StenfitGeometry *local = &builder->mesh->local;
  const PetscInt end = local->pin_count;
  bool has_surface = false;

  PetscFunctionBegin;
  for (PetscInt k = first_pin; k < end; k++) has_surface |= local->pins[k].face >= 0;
  for (const Face *face = builder->faces; has_surface && face < builder->faces + builder->face_count; face++) {
    const StenfitShape shape = builder->mesh->dim == 3 ? STENFIT_TRIANGLE : (StenfitShape)(builder->mesh->dim - 1);
    PetscInt k = first_pin;
    while (k < end && (local->pins[k].face != face->face || local->pins[k].cell != face->cell)) k++;
    if (k == end && face->cell_count == 2 && face->label_beyond != builder->cells->items[face->cell].label)
      PetscCall(AddPin(builder, &(StenfitElement){.shape = shape}, face->key, face));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The face around the vertex in hand that a mark lies on, or NULL. */
static Face *FaceOfMark(Builder *builder, PetscInt mark, PetscInt key[4])
{
  const StenfitShapeInfo *info = &StenfitShapes[builder->marks->items[mark].shape];

  StenfitFaceKey(info->corner_count, NULL, StenfitElementVertices(builder->marks, mark), key);
  return info->dim == builder->mesh->dim - 1 ? FindFace(builder, key) : NULL;
}

static void FindRotatedFaces(Builder *builder, PetscInt label)
{
  PetscInt key[4];

  for (PetscInt k = builder->mark_start[builder->vertex]; k < builder->mark_start[builder->vertex + 1]; k++) {
    const PetscInt mark = builder->mark_places[k] / STENFIT_MAX_CORNERS;
    Face *face = builder->marks->items[mark].label == label ? FaceOfMark(builder, mark, key) : NULL;
    if (face) face->is_rotated = true;
  }
}

/* Labels the boundary faces that are marked; any other marked element pins the vertex. */
static PetscErrorCode ApplyMarks(Builder *builder)
{
  StenfitMesh mesh = builder->mesh;
  const PetscInt seam = mesh->input.frame.rotation.label;

  PetscFunctionBegin;
  if (seam) FindRotatedFaces(builder, seam);
  for (PetscInt k = builder->mark_start[builder->vertex]; k < builder->mark_start[builder->vertex + 1]; k++) {
    const PetscInt mark = builder->mark_places[k] / STENFIT_MAX_CORNERS;
    const PetscInt *vertices = StenfitElementVertices(builder->marks, mark);
    const StenfitElement *element = &builder->marks->items[mark];
    const StenfitShapeInfo *info = &StenfitShapes[element->shape];
    PetscInt key[4];
    Face *face = FaceOfMark(builder, mark, key);
    const bool on_edge = info->dim == 1 && HasSpoke(builder, vertices[vertices[0] == builder->vertex]);
    if (face && face->is_rotated) {
      if (element->label != seam)
        StenfitMeshNoteContents(mesh, element->label, STENFIT_GROUP_PERIODIC | STENFIT_GROUP_ROTATED);
    } else if (face && face->cell_count == 1 && !IsOnAxis(mesh, key)) {
      PetscCall(StenfitLabelJoin(&mesh->input.groups, element->label, &face->label));
      StenfitMeshNoteContents(mesh, element->label, STENFIT_GROUP_FACETS);
    } else if (face && SeamContents(mesh, face)) {
      StenfitMeshNoteContents(mesh, element->label, SeamContents(mesh, face));
    } else if (face || on_edge || !info->dim) {
      PetscCall(AddPin(builder, element, key, face));
    } else {
      FaultElement(builder, element,
                   info->dim == 1 ? "is in a physical group but is no edge of any cell; embed its curve in the mesh"
                                  : "is in a physical group but is no face of any cell; embed its surface in the mesh");
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A face of the boundary is listed at its first corner. */
static PetscErrorCode ListSide(Builder *builder, const Face *face, const PetscReal normal[3])
{
  StenfitSides *sides = builder->boundary;
  PetscReal x[STENFIT_MAX_CORNERS][3], centre[3];
  int axis = 0;

  PetscFunctionBegin;
  if (StenfitShapes[builder->cells->items[face->cell].shape].faces[face->face].corners[0] != face->corner)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitReserve(sides->count + 1, sizeof(StenfitSide), &sides->capacity, &sides->items));
  CellOffsets(builder, face->cell, x);
  MeanOf(StenfitElementCorners(builder->cells, face->cell), NULL, x, centre);
  for (int k = 1; k < 3; k++) axis = PetscAbsReal(normal[k]) > PetscAbsReal(normal[axis]) ? k : axis;
  sides->items[sides->count++] =
      (StenfitSide){face->cell, face->face, 2 * axis + (normal[axis] > 0), PetscAbsReal(Dot(centre, normal))};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stores the patches, and adds up their plain area vectors. The axis has none, as it has no area, and nor has a seam.
 */
static PetscErrorCode StorePatches(Builder *builder, PetscReal sum[3])
{
  StenfitGeometry *local = &builder->mesh->local;
  PetscInt count = local->patch_start[builder->vertex];

  PetscFunctionBegin;
  for (const Face *face = builder->faces; face < builder->faces + builder->face_count; face++) {
    if (face->cell_count > 1) continue;
    StenfitPatch patch = MakePatch(builder, face);
    AddScaled(patch.area, patch.normal, sum);
    PetscCall(ListSide(builder, face, patch.normal));
    for (PetscInt s = 0; s < builder->spoke_count; s++)
      for (int k = 0; k < 4; k++) builder->spokes[s].link.on_boundary |= builder->spokes[s].link.vertex == face->key[k];
    if (face->is_rotated || IsOnAxis(builder->mesh, face->key)) continue;
    patch.area *= GirthOfShare(builder, face->key);
    PetscCall(StenfitReserve(count + 1, sizeof(StenfitPatch), &local->patch_capacity, &local->patches));
    local->patches[count++] = patch;
  }
  local->patch_start[builder->vertex + 1] = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stores the links and patches. Their plain area vectors must sum to zero, or else cells overlap. */
static PetscErrorCode Store(Builder *builder)
{
  StenfitMesh mesh = builder->mesh;
  StenfitGeometry *local = &mesh->local;
  const PetscInt v = builder->vertex, first = local->link_start[v];
  PetscInt flat = local->flat_start[v];
  PetscReal sum[3] = {builder->opening[0], builder->opening[1]}, size = builder->size;

  PetscFunctionBegin;
  PetscCall(StorePatches(builder, sum));
  const PetscInt64 end = (PetscInt64)first + builder->spoke_count;
  PetscCall(StenfitReserve(end, sizeof(StenfitLink), &local->link_capacity, &local->links));
  PetscCall(StenfitReserve(end, mesh->dim * sizeof(PetscReal), &builder->normal_capacity, &local->link_normals));
  for (PetscInt s = 0; s < builder->spoke_count; s++) {
    const Spoke *spoke = &builder->spokes[s];
    local->links[first + s] = spoke->link;
    Narrow(mesh->dim, spoke->normal, local->link_normals + (size_t)(first + s) * mesh->dim);
    if (mesh->system == STENFIT_CARTESIAN) AddScaled(1, spoke->normal, sum), size += Dot(spoke->normal, spoke->normal);
    if (!spoke->link.is_flat) continue;
    PetscCall(StenfitReserve(flat + 1, sizeof(StenfitFlat), &local->flat_capacity, &local->flats));
    local->flats[flat] = spoke->flat;
    local->flats[flat++].link = first + s;
  }
  local->flat_start[v + 1] = flat;
  local->link_start[v + 1] = (PetscInt)end;
  if (Dot(sum, sum) > open_share * size)
    StenfitFaultSet(&builder->fault, PETSC_ERR_USER_INPUT, "%s: the cells around %s overlap; %s",
                    mesh->input.frame.source, StenfitMeshWhere(mesh, v).text, OverlapRemedy(builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshBuildDual(StenfitMesh mesh, const StenfitElements *cells, const StenfitElements *marks,
                                    const bool only[], StenfitSides *boundary, StenfitFault *fault)
{
  StenfitGeometry *local = &mesh->local;
  Builder builder = {.mesh = mesh, .cells = cells, .marks = marks, .boundary = boundary};
  const PetscInt64 usual_links = (PetscInt64)local->owned * (mesh->dim == 3 ? 15 : 3 * mesh->dim);

  PetscFunctionBegin;
  PetscCall(StenfitElementsIncidence(mesh->local.owned, cells, &builder.cell_start, &builder.cell_places));
  PetscCall(StenfitElementsIncidence(mesh->local.owned, marks, &builder.mark_start, &builder.mark_places));
  PetscCall(PetscCalloc1(local->count, &builder.spoke_of));
  PetscCall(PetscCalloc1(cells->count, &builder.is_round));
  PetscCall(StenfitReserve(local->owned + 1, sizeof(StenfitPart), &local->part_capacity, &local->parts));
  PetscCall(StenfitReserve(usual_links, sizeof(StenfitLink), &local->link_capacity, &local->links));
  PetscCall(StenfitReserve(usual_links, mesh->dim * sizeof(PetscReal), &builder.normal_capacity, &local->link_normals));
  if (!only && mesh->system == STENFIT_CARTESIAN && mesh->dim == 3) FindRound(3, &builder);
  if (!only && mesh->system == STENFIT_CARTESIAN && mesh->dim == 2) FindRound(2, &builder);
  for (PetscInt v = 0; v < local->owned && !builder.fault.code; v++) {
    bool enclosed = false;
    if (only && !only[v]) continue;
    builder.vertex = v;
    builder.face_count = 0;
    PetscCall(GatherSpokes(&builder, &enclosed));
    if (!enclosed || MayHideFaces(&builder) || builder.mark_start[v] < builder.mark_start[v + 1])
      PetscCall(GatherFaces(&builder));
    const PetscInt first_pin = local->pin_count;
    PetscCall(ApplyMarks(&builder));
    PetscCall(PinInterfaces(&builder, first_pin));
    PetscCall(Store(&builder));
  }
  void *arrays[] = {builder.cell_start, builder.cell_places, builder.mark_start, builder.mark_places,
                    builder.spoke_of,   builder.spokes,      builder.faces,      builder.is_round};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  *fault = builder.fault;
  PetscCall(StenfitFaultShare(PetscObjectComm((PetscObject)mesh), fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
