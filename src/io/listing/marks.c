/* The labelled points, lines and faces of a file. A group that strays from the cells is left out as a whole, so
   that no condition can hold on just a part of what it names. */
#include "listing.h"
#include "sys/span.h"

static bool FindVertices(const StenfitElements *list, PetscInt k, const PetscInt vertex_of_node[], PetscInt vertices[])
{
  bool is_attached = true;

  for (PetscInt c = 0; c < list->width; c++) {
    vertices[c] = vertex_of_node[StenfitElementVertices(list, k)[c]];
    is_attached = is_attached && vertices[c] >= 0;
  }
  return is_attached;
}

/* A point beside the cells, such as the centre of a circle, is ordinary and does not count. */
static void FindStrays(const StenfitListing *listing, const PetscInt vertex_of_node[], bool strays[])
{
  const StenfitGroups *groups = &listing->input->groups;
  PetscInt vertices[STENFIT_MAX_CORNERS];

  for (PetscInt dim = 1; dim < listing->input->frame.dim; dim++) {
    const StenfitElements *list = &listing->elements[dim];
    for (PetscInt k = 0; k < list->count; k++) {
      if (FindVertices(list, k, vertex_of_node, vertices)) continue;
      for (PetscInt label = list->items[k].label; label; label = groups->links[label].rest)
        strays[groups->links[label].group] = true;
    }
  }
}

static PetscErrorCode WarnOfStrays(const StenfitListing *listing, const bool strays[])
{
  StenfitInput *input = listing->input;
  const char *group = input->frame.dim == 3 ? " to a Physical Volume" : " to a Physical Surface";
  char names[512] = "", name[96];

  PetscFunctionBegin;
  for (PetscInt g = 0; g < input->groups.count; g++) {
    if (!strays[g]) continue;
    (void)snprintf(name, sizeof(name), "\"%.80s\"", input->groups.names.items[g]);
    StenfitEnumerate(sizeof(names), names, name);
  }
  if (*names)
    PetscCall(StenfitStringsNote(&input->warnings,
                                 "%s has groups with elements that are no edge or face of any cell, and they are "
                                 "ignored: %s. To use one, embed it in the mesh, or add the cells beside it%s",
                                 input->frame.source, names, listing->is_gmsh ? group : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates, for each label, that of its groups which do not stray. */
static PetscErrorCode StripLabels(StenfitGroups *groups, const bool strays[], PetscInt **stripped)
{
  const PetscInt count = groups->label_count;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count, stripped));
  for (PetscInt label = 1; label < count; label++) {
    const struct StenfitLabelLink link = groups->links[label];
    PetscInt *kept = &(*stripped)[label];
    *kept = (*stripped)[link.rest];
    if (strays[link.group]) continue;
    if (*kept == link.rest) *kept = label;
    else PetscCall(StenfitLabelAdd(groups, link.group, kept));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitListingMoveMarks(StenfitListing *listing, const PetscInt vertex_of_node[])
{
  StenfitInput *input = listing->input;
  PetscInt *stripped, vertices[STENFIT_MAX_CORNERS];
  bool *strays;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(input->groups.count + 1, &strays));
  FindStrays(listing, vertex_of_node, strays);
  PetscCall(WarnOfStrays(listing, strays));
  PetscCall(StripLabels(&input->groups, strays, &stripped));
  for (PetscInt dim = input->frame.dim - 1; dim >= 0; dim--) {
    const StenfitElements *list = &listing->elements[dim];
    for (PetscInt k = 0; k < list->count; k++) {
      StenfitElement element = list->items[k];
      element.label = stripped[element.label];
      if (element.label && FindVertices(list, k, vertex_of_node, vertices))
        PetscCall(StenfitElementsAdd(&input->marks, element, vertices));
    }
  }
  PetscCall(PetscFree(strays));
  PetscCall(PetscFree(stripped));
  PetscFunctionReturn(PETSC_SUCCESS);
}
