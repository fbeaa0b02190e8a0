/* Which curve or surface of the model each facet lies on.

   Version 4 gives each node's entity, and what bounds each entity, whether or not the facets are saved. Version 2 has
   just a tag on each element that is. */
#include "gmsh.h"

/* A node is off a line if it is by more than this share of the line's length. */
static const PetscReal straight_share = 1e-6;

typedef struct {
  GmshReader *reader;
  int dim;                  /* of the facets */
  PetscInt *entity_of_node; /* -1 inside the cells */
  PetscInt *start, *around; /* for each entity: those of the facets' dimension that it is part of */
} Model;

static PetscErrorCode FindEntity(const GmshReader *reader, int dim, int tag, PetscInt *entity)
{
  return PetscHMapIGet(reader->entity_places[dim], tag, entity);
}

static PetscErrorCode PlaceNodes(Model *model)
{
  const GmshReader *reader = model->reader;
  PetscInt entity;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(reader->input->count, &model->entity_of_node));
  for (PetscInt node = 0; node < reader->input->count; node++) model->entity_of_node[node] = -1;
  for (const GmshRun *run = reader->runs; run && run < reader->runs + reader->run_count; run++) {
    if (run->is_elements) continue;
    PetscCall(FindEntity(reader, run->dim, run->entity, &entity));
    for (PetscInt k = 0; entity >= 0 && reader->entities[entity].dim <= model->dim && k < run->count; k++)
      model->entity_of_node[run->first + k] = entity;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts `whole` among those around an entity and around all that bounds it; once `around` is there, it lists it. */
static PetscErrorCode Surround(Model *model, PetscInt whole, PetscInt entity, PetscInt last_whole[])
{
  const GmshEntity *own = &model->reader->entities[entity];
  PetscInt bound;

  PetscFunctionBegin;
  if (last_whole[entity] == whole) PetscFunctionReturn(PETSC_SUCCESS);
  last_whole[entity] = whole;
  if (model->around) model->around[model->start[entity + 1]++] = whole;
  else model->start[entity + 2]++;
  for (PetscInt k = 0; k < own->bound_count; k++) {
    PetscCall(FindEntity(model->reader, own->dim - 1, model->reader->bounds[own->first_bound + k], &bound));
    if (bound >= 0 && model->reader->entities[bound].dim < own->dim)
      PetscCall(Surround(model, whole, bound, last_whole));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An entity that nothing bounds is a converter's, and need not be smooth. */
static PetscErrorCode ListSurroundings(Model *model)
{
  const GmshReader *reader = model->reader;
  const PetscInt count = reader->entity_count;
  PetscInt *last_whole;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count + 2, &model->start));
  PetscCall(PetscMalloc1(count, &last_whole));
  for (int pass = 0; pass < 2; pass++) {
    for (PetscInt k = 0; k < count; k++) last_whole[k] = -1;
    for (PetscInt k = 0; k < count; k++)
      if (reader->entities[k].dim == model->dim && reader->entities[k].bound_count)
        PetscCall(Surround(model, k, k, last_whole));
    for (PetscInt k = 0; !pass && k < count; k++) model->start[k + 2] += model->start[k + 1];
    if (!pass) PetscCall(PetscMalloc1(model->start[count + 1] + 1, &model->around));
  }
  PetscCall(PetscFree(last_whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsPartOf(const Model *model, PetscInt entity, PetscInt whole)
{
  for (PetscInt k = model->start[entity]; k < model->start[entity + 1]; k++)
    if (model->around[k] == whole) return true;
  return false;
}

/* The entity that has a corner inside it, or else the only one that has all on its rim; otherwise -1. */
static PetscInt EntityOfFace(const Model *model, int count, const PetscInt nodes[])
{
  const PetscInt first = model->entity_of_node[nodes[0]];
  PetscInt found = -1;

  for (int c = 0; c < count; c++) {
    const PetscInt own = model->entity_of_node[nodes[c]];
    if (model->reader->entities[own].dim == model->dim) return IsPartOf(model, own, own) ? own : -1;
  }
  for (PetscInt k = model->start[first]; k < model->start[first + 1]; k++) {
    int c = 1;
    while (c < count && IsPartOf(model, model->entity_of_node[nodes[c]], model->around[k])) c++;
    if (c == count && found >= 0) return -1;
    if (c == count) found = model->around[k];
  }
  return found;
}

/* Whether the inner nodes of any curve are off the line between its ends. */
static PetscErrorCode HasCurvedEdge(const Model *model, bool *is_curved)
{
  const GmshReader *reader = model->reader;
  PetscReal(*x)[3] = reader->input->x;
  PetscInt *node_of_point;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(reader->entity_count, &node_of_point));
  for (PetscInt node = 0; node < reader->input->count; node++)
    if (model->entity_of_node[node] >= 0) node_of_point[model->entity_of_node[node]] = node;
  for (PetscInt node = 0; node < reader->input->count && !*is_curved; node++) {
    const GmshEntity *curve = model->entity_of_node[node] < 0 ? NULL : &reader->entities[model->entity_of_node[node]];
    PetscReal chord[3], offset[3], across[3];
    PetscInt ends[2];
    if (!curve || curve->dim != 1 || curve->bound_count != 2) continue;
    for (int k = 0; k < 2; k++) PetscCall(FindEntity(reader, 0, reader->bounds[curve->first_bound + k], &ends[k]));
    if (ends[0] < 0 || ends[1] < 0) continue;
    Subtract(x[node_of_point[ends[1]]], x[node_of_point[ends[0]]], chord);
    Subtract(x[node], x[node_of_point[ends[0]]], offset);
    Cross(chord, offset, across);
    *is_curved = !(Length(across) < straight_share * Dot(chord, chord));
  }
  PetscCall(PetscFree(node_of_point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListByNodes(Model *model)
{
  StenfitInput *input = model->reader->input;
  StenfitElements faces = {0};
  bool *is_outer, is_curved = false;

  PetscFunctionBegin;
  PetscCall(PlaceNodes(model));
  PetscCall(ListSurroundings(model));
  PetscCall(PetscMalloc1(input->count, &is_outer));
  for (PetscInt node = 0; node < input->count; node++) is_outer[node] = model->entity_of_node[node] >= 0;
  PetscCall(StenfitElementsAddFaces(&model->reader->listing.elements[model->dim + 1], is_outer, &faces));
  for (PetscInt k = 0; k < faces.count; k++) {
    const PetscInt *nodes = StenfitElementVertices(&faces, k);
    faces.items[k].number = 1 + EntityOfFace(model, StenfitElementCorners(&faces, k), nodes);
    if (faces.items[k].number) PetscCall(StenfitElementsAdd(&input->model, faces.items[k], nodes));
  }
  PetscCall(HasCurvedEdge(model, &is_curved));
  if (input->model.count) input->frame.entities = is_curved ? STENFIT_ENTITIES_CURVED : STENFIT_ENTITIES_STRAIGHT;
  PetscCall(StenfitElementsReset(&faces));
  PetscCall(PetscFree(is_outer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other programs fill the tag with the number of the group, or with one number throughout. */
static PetscErrorCode ListByTags(GmshReader *reader, int dim)
{
  const StenfitElements *facets = &reader->listing.elements[dim];
  StenfitElements *model = &reader->input->model;
  bool has_several = false;

  PetscFunctionBegin;
  for (const GmshRun *run = reader->runs; run && run < reader->runs + reader->run_count; run++)
    for (PetscInt k = run->first; run->dim == dim && run->entity > 0 && k < run->first + run->count; k++) {
      PetscCall(StenfitElementsAdd(model, (StenfitElement){facets->items[k].shape, 0, run->entity},
                                   StenfitElementVertices(facets, k)));
      has_several |= run->entity != model->items[0].number;
    }
  if (!has_several || !reader->has_own_entities[dim]) PetscCall(StenfitElementsReset(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGmshListModel(GmshReader *reader, int dim)
{
  Model model = {.reader = reader, .dim = dim - 1};

  PetscFunctionBegin;
  if (reader->listing.has_high_order) PetscFunctionReturn(PETSC_SUCCESS);
  if (reader->version == 22) PetscCall(ListByTags(reader, dim - 1));
  else if (reader->entity_count) PetscCall(ListByNodes(&model));
  PetscCall(PetscFree(model.entity_of_node));
  PetscCall(PetscFree(model.start));
  PetscCall(PetscFree(model.around));
  PetscFunctionReturn(PETSC_SUCCESS);
}
