/* Finds the creases and the planes of a surface. */
#include "sheets.h"

enum { WIDTH = STENFIT_SKIN_WIDTH };

static PetscErrorCode FindNormals(StenfitSheets *sheets)
{
  const StenfitSkin *skin = &sheets->skin;

  PetscFunctionBegin;
  PetscCall(StenfitResize((size_t)skin->count, sizeof(*sheets->normals), &sheets->normals));
  for (PetscInt f = 0; f < skin->count; f++) {
    PetscReal diagonals[2][3];
    StenfitSkinOffset(skin, f * WIDTH, f * WIDTH + 2, diagonals[0]);
    StenfitSkinOffset(skin, f * WIDTH + 1, f * WIDTH + skin->pieces[f].count - 1, diagonals[1]);
    Cross(diagonals[0], diagonals[1], sheets->normals[f]);
    (void)Normalize(sheets->normals[f]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether two facets at a vertex meet at a shallow angle, or part two boundaries within a plane. */
static bool MayCurve(const StenfitSheets *sheets, PetscInt v)
{
  const StenfitSkin *skin = &sheets->skin;

  for (PetscInt s = skin->star_start[v]; s < skin->star_start[v + 1]; s++) {
    const PetscInt f = skin->star[s] / WIDTH;
    for (PetscInt t = skin->star_start[v]; t < s; t++) {
      const PetscInt g = skin->star[t] / WIDTH;
      if (PetscAbsReal(Dot(sheets->normals[f], sheets->normals[g])) < StenfitCoarseCosine) continue;
      if (!StenfitAreParallel(sheets->normals[f], sheets->normals[g])) return true;
      if (skin->pieces[f].label != skin->pieces[g].label) return true;
      break;
    }
  }
  return false;
}

/* Two facets face the same way if they run along their common edge in opposite directions. */
static bool IsCrease(const StenfitSheets *sheets, PetscInt side, PetscInt other)
{
  const StenfitSkin *skin = &sheets->skin;
  const PetscInt entities[2] = {skin->pieces[side / WIDTH].entity, skin->pieces[other / WIDTH].entity};
  const PetscReal product = Dot(sheets->normals[side / WIDTH], sheets->normals[other / WIDTH]);
  const PetscReal cosine = skin->vertices[side] == skin->vertices[other] ? -product : product;

  if (!entities[0] || !entities[1]) return cosine < StenfitCreaseCosine;
  return entities[0] != entities[1] || cosine < StenfitEntityCosine(skin->mesh);
}

static StenfitSheetSide Match(const StenfitSheets *sheets, PetscInt side)
{
  const StenfitSkin *skin = &sheets->skin;
  const PetscInt v = skin->vertices[side], end = skin->vertices[StenfitSkinNext(skin, side)];
  StenfitSheetSide match = {.is_first = true};
  uint64_t hash = StenfitScramble((uint64_t)skin->pieces[side / WIDTH].entity);
  int others = 0, known = skin->pieces[side / WIDTH].entity != 0;

  for (PetscInt s = skin->star_start[v]; s < skin->star_start[v + 1]; s++) {
    const PetscInt corner = skin->star[s], previous = StenfitSkinPrevious(skin, corner);
    if (corner == side) continue;
    if (skin->vertices[previous] == end) match.across = previous;
    else if (skin->vertices[StenfitSkinNext(skin, corner)] == end) match.across = corner;
    else continue;
    others++;
    hash += StenfitScramble((uint64_t)skin->pieces[corner / WIDTH].entity);
    known += skin->pieces[corner / WIDTH].entity != 0;
    match.is_first = match.is_first && side < match.across;
  }
  if (others != 1) match.across = -1;
  match.is_crease = others != 1 || IsCrease(sheets, side, match.across);
  if (known > (StenfitKnowsModel(skin->mesh) ? 0 : others)) match.curve = (PetscInt)(hash >> 34) + 1;
  return match;
}

/* A facet with all its corners on one curve could lie on the entity at either side of that. Its longest side is a
   chord, and no part of the curve, so the facet beyond tells which. */
static PetscErrorCode CompleteEntities(StenfitSheets *sheets)
{
  StenfitSkin *skin = &sheets->skin;
  PetscInt *entities;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(skin->count + 1, &entities));
  for (PetscInt f = 0; f < skin->count; f++) {
    PetscReal longest = 0, offset[3];
    entities[f] = skin->pieces[f].entity;
    for (PetscInt side = f * WIDTH; !skin->pieces[f].entity && side < f * WIDTH + skin->pieces[f].count; side++) {
      const PetscInt across = Match(sheets, side).across;
      StenfitSkinOffset(skin, side, StenfitSkinNext(skin, side), offset);
      if (Length(offset) <= longest) continue;
      longest = Length(offset);
      entities[f] = across < 0 ? 0 : skin->pieces[across / WIDTH].entity;
    }
  }
  for (PetscInt f = 0; f < skin->count; f++) skin->pieces[f].entity = entities[f];
  PetscCall(PetscFree(entities));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to a corner's fan what can be reached around its vertex through one of its two sides. */
static void Sweep(StenfitSheets *sheets, PetscInt first, PetscInt side)
{
  const StenfitSkin *skin = &sheets->skin;

  while (!sheets->sides[side].is_crease) {
    const PetscInt across = sheets->sides[side].across;
    const bool starts_here = skin->vertices[across] == skin->vertices[first];
    const PetscInt corner = starts_here ? across : StenfitSkinNext(skin, across);
    if (sheets->fans[corner] >= 0) return;
    sheets->fans[corner] = first;
    side = starts_here ? StenfitSkinPrevious(skin, corner) : corner;
  }
}

static void FindFans(StenfitSheets *sheets)
{
  const StenfitSkin *skin = &sheets->skin;

  for (PetscInt corner = 0; corner < skin->count * WIDTH; corner++) sheets->fans[corner] = -1;
  for (PetscInt s = 0; s < skin->star_start[skin->vertex_count]; s++) {
    const PetscInt corner = skin->star[s];
    if (sheets->fans[corner] >= 0) continue;
    sheets->fans[corner] = corner;
    Sweep(sheets, corner, corner);
    Sweep(sheets, corner, StenfitSkinPrevious(skin, corner));
  }
}

static bool IsOnCrease(const StenfitSheets *sheets, PetscInt corner)
{
  const StenfitSkin *skin = &sheets->skin;
  const PetscInt v = skin->vertices[corner];

  for (PetscInt s = skin->star_start[v]; s < skin->star_start[v + 1]; s++)
    if (sheets->fans[skin->star[s]] != sheets->fans[corner]) return true;
  return false;
}

/* A regular mesh of a cylinder has flat strips, so facets in one plane prove little. They prove a plane if they
   surround a vertex, or if they fill a face that is one facet wide along both sides of a vertex on its rim. */
static bool FanProvesPlane(const StenfitSheets *sheets, PetscInt fan)
{
  const StenfitSkin *skin = &sheets->skin;
  const PetscInt v = skin->vertices[fan];
  PetscReal rim[2][3] = {{0}};
  int rim_count = 0;

  for (PetscInt s = skin->star_start[v]; s < skin->star_start[v + 1]; s++) {
    const PetscInt corner = skin->star[s], previous = StenfitSkinPrevious(skin, corner);
    if (sheets->fans[corner] != fan) continue;
    if (!StenfitAreParallel(sheets->normals[corner / WIDTH], sheets->normals[fan / WIDTH])) return false;
    if (sheets->sides[corner].is_crease && rim_count < 2)
      StenfitSkinOffset(skin, corner, StenfitSkinNext(skin, corner), rim[rim_count++]);
    if (sheets->sides[previous].is_crease && rim_count < 2) StenfitSkinOffset(skin, corner, previous, rim[rim_count++]);
  }
  if (!rim_count) return true;
  if (-Dot(rim[0], rim[1]) < StenfitCreaseCosine * Length(rim[0]) * Length(rim[1])) return false;
  for (PetscInt s = skin->star_start[v]; s < skin->star_start[v + 1]; s++) {
    const PetscInt corner = skin->star[s];
    for (PetscInt c = StenfitSkinNext(skin, corner); sheets->fans[corner] == fan && c != corner;
         c = StenfitSkinNext(skin, c))
      if (!IsOnCrease(sheets, c)) return false;
  }
  return true;
}

/* So does a facet in one plane with all its neighbours, as in a polyhedron that has been refined once. */
static bool FacetProvesPlane(const StenfitSheets *sheets, PetscInt f)
{
  for (PetscInt c = 0; c < sheets->skin.pieces[f].count; c++) {
    const StenfitSheetSide *side = &sheets->sides[f * WIDTH + c];
    if (side->is_crease || !StenfitAreParallel(sheets->normals[f], sheets->normals[side->across / WIDTH])) return false;
  }
  return true;
}

/* Marks the facets that touch a corner's vertex within its fan and its plane. */
static void Spread(const StenfitSheets *sheets, PetscInt corner, bool is_flat[])
{
  const StenfitSkin *skin = &sheets->skin;
  const PetscInt v = skin->vertices[corner];

  for (PetscInt s = skin->star_start[v]; s < skin->star_start[v + 1]; s++) {
    const PetscInt f = skin->star[s] / WIDTH;
    if (!is_flat[f] && sheets->fans[skin->star[s]] == sheets->fans[corner])
      is_flat[f] = StenfitAreParallel(sheets->normals[f], sheets->normals[corner / WIDTH]);
  }
}

static PetscErrorCode FindPlanes(StenfitSheets *sheets)
{
  const StenfitSkin *skin = &sheets->skin;
  const PetscInt corner_count = skin->star_start[skin->vertex_count];
  bool *is_proved;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(skin->count + 1, &is_proved));
  for (PetscInt f = 0; f < skin->count; f++) is_proved[f] = FacetProvesPlane(sheets, f);
  for (PetscInt s = 0; s < corner_count; s++)
    if (sheets->fans[skin->star[s]] == skin->star[s] && FanProvesPlane(sheets, skin->star[s]))
      Spread(sheets, skin->star[s], is_proved);
  PetscCall(PetscArraycpy(sheets->is_flat, is_proved, skin->count));
  for (PetscInt s = 0; s < corner_count; s++)
    if (is_proved[skin->star[s] / WIDTH]) Spread(sheets, skin->star[s], sheets->is_flat);
  PetscCall(PetscFree(is_proved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CutAroundPlanes(StenfitSheets *sheets)
{
  const StenfitSkin *skin = &sheets->skin;

  for (PetscInt s = 0; s < skin->star_start[skin->vertex_count]; s++) {
    StenfitSheetSide *side = &sheets->sides[skin->star[s]];
    const PetscInt f = skin->star[s] / WIDTH, g = side->across / WIDTH;
    if (!side->is_crease && (sheets->is_flat[f] || sheets->is_flat[g]))
      side->is_crease = !StenfitAreParallel(sheets->normals[f], sheets->normals[g]);
  }
}

PetscErrorCode StenfitSheetsCreate(StenfitMesh mesh, const StenfitElements *facets, int rings, StenfitSheets *sheets,
                                   bool *may_curve)
{
  StenfitSkin *skin = &sheets->skin;

  PetscFunctionBegin;
  *sheets = (StenfitSheets){0};
  PetscCall(StenfitSkinCreate(mesh, facets, skin));
  PetscCall(FindNormals(sheets));
  *may_curve = mesh->input.frame.entities == STENFIT_ENTITIES_CURVED;
  for (PetscInt v = 0; v < skin->vertex_count && !*may_curve; v++)
    *may_curve = StenfitSkinOwns(skin, skin->star[skin->star_start[v]]) && MayCurve(sheets, v);
  PetscCall(StenfitAnyRank(mesh->layout->comm, may_curve));
  if (!*may_curve) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitSkinGrow(skin, rings + STENFIT_FLAT_RINGS));
  if (mesh->layout->size > 1) PetscCall(FindNormals(sheets));
  if (StenfitKnowsModel(mesh)) PetscCall(CompleteEntities(sheets));
  PetscCall(PetscMalloc3(skin->count + 1, &sheets->is_flat, skin->count * WIDTH + 1, &sheets->sides,
                         skin->count * WIDTH + 1, &sheets->fans));
  for (PetscInt s = 0; s < skin->star_start[skin->vertex_count]; s++)
    sheets->sides[skin->star[s]] = Match(sheets, skin->star[s]);
  FindFans(sheets);
  PetscCall(FindPlanes(sheets));
  CutAroundPlanes(sheets);
  FindFans(sheets);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSheetsReset(StenfitSheets *sheets)
{
  PetscFunctionBegin;
  PetscCall(StenfitSkinReset(&sheets->skin));
  PetscCall(PetscFree(sheets->normals));
  PetscCall(PetscFree3(sheets->is_flat, sheets->sides, sheets->fans));
  PetscFunctionReturn(PETSC_SUCCESS);
}
