/* From the meetings of facets to a verdict on the mesh. */
#include "contact.h"
#include "mesh/geometry/tree.h"

/* What an owned facet has met. */
typedef struct {
  uint8_t shared, doubled; /* a bit for each corner that a facing facet has too, or has another vertex at */
  bool has_gap, touches, is_slanted, crosses, abuts;
  bool is_split; /* what it has a gap to lies right against it, or is a piece of it */
  bool meets_image;
  PetscInt other_label;
} Notes;

typedef struct {
  StenfitSurface surface;
  Notes *notes;
  PetscReal (*places)[3]; /* where each owned facet touches or crosses, if it does */
  bool *is_probed;
  bool has_curved_contact;
  StenfitFindings findings[STENFIT_FLAW_COUNT];
} Survey;

static void NoteCorners(const StenfitOuterFacet *facet, const StenfitOuterFacet *other, Notes *notes)
{
  for (int j = 0; j < facet->count; j++)
    for (int k = 0; k < other->count; k++) {
      PetscReal offset[3];
      Subtract(facet->x[j], other->x[k], offset);
      if (facet->vertices[j] == other->vertices[k]) notes->shared |= 1U << j;
      else if (Length(offset) <= PetscMin(facet->noise, other->noise)) notes->doubled |= 1U << j;
    }
}

static void Note(Survey *survey, PetscInt f, const StenfitOuterFacet *other, const StenfitMeeting *meeting)
{
  if (f >= survey->surface.owned) return;
  const StenfitOuterFacet *facet = StenfitSurfaceFacet(&survey->surface, f);
  Notes *notes = &survey->notes[f];
  if (other->is_image) {
    notes->meets_image |= meeting->touches;
    return;
  }
  if (meeting->touches || meeting->crosses) Copy(meeting->place, survey->places[f]);
  if (meeting->touches || meeting->crosses || (meeting->faces && !notes->touches)) notes->other_label = other->label;
  if (meeting->faces) NoteCorners(facet, other, notes);
  notes->has_gap |= meeting->has_gap;
  notes->is_split |= meeting->has_gap && (meeting->touches || StenfitFacetHolds(facet, other));
  notes->touches |= meeting->touches;
  notes->is_slanted |= meeting->is_slanted && (meeting->touches || notes->doubled);
  notes->crosses |= meeting->crosses;
  notes->abuts |= meeting->abuts;
}

static void Compare(PetscInt first, PetscInt second, void *context)
{
  Survey *survey = context;
  const StenfitOuterFacet *a = StenfitSurfaceFacet(&survey->surface, first);
  const StenfitOuterFacet *b = StenfitSurfaceFacet(&survey->surface, second);
  const StenfitMeeting meeting = StenfitFacetsMeet(a, b);

  if (!meeting.abuts && !meeting.faces && !meeting.crosses) return;
  Note(survey, first, b, &meeting);
  Note(survey, second, a, &meeting);
}

/* A facet that faces others at all its corners lies against them, even if a curve keeps them apart elsewhere. If it
   has those very vertices too and is split, no crack is meant: the cells on its two sides do not match. */
static PetscErrorCode JudgeFacet(Survey *survey, PetscInt f)
{
  const StenfitOuterFacet *facet = StenfitSurfaceFacet(&survey->surface, f);
  const Notes *notes = &survey->notes[f];
  const unsigned corners = (1U << facet->count) - 1;
  const bool lies_against = (notes->doubled || notes->has_gap) && (notes->doubled | notes->shared) == corners;
  const bool is_unglued = notes->touches || lies_against;
  StenfitFinding finding = {.label = facet->label, .other_label = facet->label};

  PetscFunctionBegin;
  Copy(facet->centre, finding.x);
  if (notes->meets_image) PetscCall(StenfitFindingsAdd(&survey->findings[STENFIT_OPEN_SEAM], finding));
  finding.other_label = notes->other_label;
  if (notes->shared == corners && notes->is_split)
    PetscCall(StenfitFindingsAdd(&survey->findings[STENFIT_HANGING], finding));
  if (notes->touches || notes->crosses) Copy(survey->places[f], finding.x);
  if (is_unglued) PetscCall(StenfitFindingsAdd(&survey->findings[STENFIT_UNGLUED], finding));
  if (notes->crosses) PetscCall(StenfitFindingsAdd(&survey->findings[STENFIT_OVERLAP], finding));
  survey->has_curved_contact |= is_unglued && notes->is_slanted;
  survey->is_probed[f] = notes->abuts || notes->shared == corners;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a point is no further behind a facet than the other mesh of a curved surface can be. A facet that points the
   way of the probe's own is that one or its neighbour. */
static bool IsWithinChord(const StenfitOuterFacet *facet, const StenfitFinding *finding)
{
  PetscReal offset[3];

  if (facet->is_image || Dot(facet->normal, finding->normal) > StenfitFacingCosine) return false;
  Subtract(facet->centre, finding->x, offset);
  const PetscReal depth = Dot(offset, facet->normal);
  return depth <= StenfitChordShare * facet->size && depth >= -facet->warp - facet->noise;
}

/* Drops the overlaps that two meshes of one curved surface explain. */
static PetscErrorCode ExcuseChords(StenfitSurface *surface, StenfitFindings *overlaps)
{
  PetscInt *found, kept = 0;
  bool *is_excused;
  StenfitTree tree;

  PetscFunctionBegin;
  PetscCall(StenfitTreeCreate(overlaps->count, overlaps->items, sizeof(StenfitFinding), &tree));
  PetscCall(PetscCalloc2(overlaps->count, &found, overlaps->count, &is_excused));
  for (PetscInt f = 0; f < surface->count; f++) {
    const StenfitOuterFacet *facet = StenfitSurfaceFacet(surface, f);
    const StenfitCuboid near = StenfitCuboidAround(facet->count, facet->x, StenfitChordShare * facet->size);
    for (PetscInt k = StenfitTreeWithin(&tree, near.lower, near.upper, found) - 1; k >= 0; k--)
      is_excused[found[k]] |= IsWithinChord(facet, &overlaps->items[found[k]]);
  }
  for (PetscInt k = 0; k < overlaps->count; k++)
    if (!is_excused[k]) overlaps->items[kept++] = overlaps->items[k];
  overlaps->count = kept;
  PetscCall(PetscFree2(found, is_excused));
  PetscCall(StenfitTreeDestroy(&tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With curved contact, facets that cross prove nothing, so all are probed and the depth decides. */
static PetscErrorCode FindOverlaps(Survey *survey)
{
  StenfitSurface *surface = &survey->surface;

  PetscFunctionBegin;
  PetscCall(StenfitAnyRank(surface->mesh->layout->comm, &survey->has_curved_contact));
  if (survey->has_curved_contact) survey->findings[STENFIT_OVERLAP].count = 0;
  for (PetscInt f = 0; f < surface->owned; f++)
    survey->is_probed[f] |= survey->has_curved_contact || surface->boxes[f].family == f;
  PetscCall(StenfitSurfaceProbe(surface, survey->is_probed, &survey->findings[STENFIT_OVERLAP]));
  if (survey->has_curved_contact) PetscCall(ExcuseChords(surface, &survey->findings[STENFIT_OVERLAP]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCheckContacts(StenfitMesh mesh, const StenfitElements *cells, const StenfitSides *boundary,
                                        StenfitFault *fault)
{
  Survey survey = {.surface = {.mesh = mesh, .cells = cells, .sides = boundary->items, .owned = boundary->count}};
  StenfitSurface *surface = &survey.surface;

  PetscFunctionBegin;
  PetscCall(StenfitSurfaceSetUp(surface));
  PetscCall(PetscCalloc2(surface->owned, &survey.notes, surface->owned, &survey.is_probed));
  PetscCall(PetscMalloc1(surface->owned, &survey.places));
  PetscCall(StenfitVisitPairs(surface->count, surface->boxes, Compare, &survey));
  for (PetscInt f = 0; f < surface->owned; f++)
    if (surface->place[f] >= 0) PetscCall(JudgeFacet(&survey, f));
  PetscCall(FindOverlaps(&survey));
  for (int flaw = 0; flaw < STENFIT_FLAW_COUNT; flaw++) {
    PetscCall(StenfitFindingsReport(mesh, (StenfitFlaw)flaw, &survey.findings[flaw], fault));
    PetscCall(PetscFree(survey.findings[flaw].items));
  }
  PetscCall(PetscFree2(survey.notes, survey.is_probed));
  PetscCall(PetscFree(survey.places));
  PetscCall(StenfitSurfaceReset(surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}
