/* What the user is told of a refinement. */
#include "accuracy.h"
#include "diagnose/places.h"
#include "study/summary.h"

enum { LIST_SIZE = 600 };

static bool IsOfPlace(const StenfitValue *value)
{
  return value->kind >= VALUE_PLACE_SIZE && value->kind <= VALUE_PLACE_SOURCE;
}

static const char *FigureOf(StenfitMesh mesh, const StenfitValue *value)
{
  static const char *const figures[] = {"volume", "min", "max", "mean", "mixed", "source"};

  return value->kind == VALUE_PLACE_SIZE && value->index >= StenfitFirstBoundaryPlace(mesh)
             ? "area"
             : figures[value->kind - VALUE_PLACE_SIZE];
}

static StenfitPhrase NameOf(const StenfitAdaptation *adaptation, const StenfitValue *value)
{
  static const char *const plain[] = {
      [VALUE_MIN] = "min", [VALUE_MAX] = "max", [VALUE_INTEGRAL] = "integral", [VALUE_TOTAL_STORED] = "stored"};
  StenfitMesh mesh = adaptation->model->mesh;

  if (IsOfPlace(value))
    return StenfitFormat("%s %s %s", FigureOf(mesh, value),
                         value->index < StenfitFirstBoundaryPlace(mesh) ? "in" : "on",
                         StenfitPlaceName(mesh, value->index));
  if (value->kind == VALUE_EIGENVALUE) return StenfitFormat("eigenvalue %" PetscInt_FMT, value->index + 1);
  if (value->kind == VALUE_PROBE) return StenfitFormat("probe %" PetscInt_FMT, value->index + 1);
  if (plain[value->kind]) return StenfitFormat("%s", plain[value->kind]);
  return StenfitFormat("%sinflow through %s", value->kind == VALUE_TOTAL_INFLOW ? "total " : "",
                       adaptation->model->mesh->boundaries.items[value->index]);
}

PetscErrorCode StenfitVerdictLog(StenfitAdaptation *adaptation)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < adaptation->value_count; k++) {
    const StenfitValue *value = &adaptation->values[k];
    PetscCall(PetscInfo(adaptation->model->study,
                        "mesh %" PetscInt_FMT ", %s: %.10g; errors: spread %.2g, local %.2g, geometric %.2g\n",
                        adaptation->level_count, NameOf(adaptation, value).text, LatestLevel(adaptation)->values[k],
                        value->spread, value->local, value->geometric));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfNoLimit(const StenfitAdaptation *adaptation, StenfitSingularityKind kind)
{
  static const char *const remedies[] = {[STENFIT_HELD_JUMP] =
                                             "let the value change over some length, or use a Robin condition",
                                         [STENFIT_POLE] = "spread the load over some width",
                                         [STENFIT_HELD_POINT] = "mesh what is held with its true size"};
  char list[LIST_SIZE] = "";

  PetscFunctionBegin;
  for (const StenfitValue *value = adaptation->values; value < adaptation->values + adaptation->value_count; value++)
    if (value->causes & 1U << kind) StenfitEnumerate(sizeof(list), list, NameOf(adaptation, value).text);
  if (*list)
    PetscCall(StenfitStringsNote(&adaptation->model->pde->warnings,
                                 "these depend on the mesh and have no limit, because %s: %s; %s",
                                 adaptation->places[kind].text, list, remedies[kind]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static StenfitPhrase Obstacle(const StenfitAdaptation *adaptation)
{
  if (adaptation->ending == HAS_TOO_SMALL_CELLS)
    return StenfitFormat(
        "cells cannot be any smaller at a place where the error hardly falls; round off its corner or jump");
  if (adaptation->ending == IS_ACCURATE)
    return StenfitFormat("the mesh gives the curved surfaces no more closely; make a finer one, or one of second order "
                         "with gmsh -order 2");
  if (!adaptation->model->study->settings.most_vertices)
    return StenfitFormat("the memory holds only about %" PetscInt_FMT
                         " vertices; use more nodes, or raise -accuracy_max_vertices",
                         adaptation->most_vertices);
  return StenfitFormat("-accuracy_max_vertices %" PetscInt_FMT " allows no finer mesh", adaptation->most_vertices);
}

static PetscErrorCode WarnOfShortfall(StenfitAdaptation *adaptation)
{
  const PetscReal reached = LatestLevel(adaptation)->estimate;
  char list[LIST_SIZE] = "";

  PetscFunctionBegin;
  if (reached <= adaptation->tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  for (const StenfitValue *value = adaptation->values; value < adaptation->values + adaptation->value_count; value++)
    if (!value->causes && ErrorOf(value) > adaptation->tolerance * value->scale && isfinite(reached))
      StenfitEnumerate(sizeof(list), list, NameOf(adaptation, value).text);
  const StenfitPhrase figure =
      isfinite(reached) ? StenfitFormat("%.2g", reached)
      : LatestLevel(adaptation)->error > 0
          ? StenfitFormat("roughly %.2g, from too few meshes for estimates", LatestLevel(adaptation)->error)
          : StenfitFormat("unknown");
  PetscCall(StenfitStringsNote(&adaptation->model->pde->warnings,
                               "-accuracy %g is not met%s%s: the accuracy reached is %s, and %s", adaptation->tolerance,
                               *list ? " by " : "", list, figure.text, Obstacle(adaptation).text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitVerdictWarn(StenfitAdaptation *adaptation)
{
  PetscFunctionBegin;
  for (int kind = 0; kind < STENFIT_SINGULARITY_KINDS; kind++) PetscCall(WarnOfNoLimit(adaptation, kind));
  PetscCall(WarnOfShortfall(adaptation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static cJSON *Within(cJSON *object, const char name[], cJSON *create(cJSON *, const char *))
{
  return Member(object, name) ? Member(object, name) : create(object, name);
}

static void AddEstimate(const StenfitAdaptation *adaptation, const StenfitValue *value, cJSON *estimate)
{
  cJSON *error = NumberOrNull(value->causes || value->is_stand_in ? NAN : ErrorOf(value));

  if (IsOfPlace(value)) {
    StenfitMesh mesh = adaptation->model->mesh;
    estimate = Within(estimate, value->index < StenfitFirstBoundaryPlace(mesh) ? "regions" : "boundaries",
                      cJSON_AddObjectToObject);
    cJSON_AddItemToObject(Within(estimate, StenfitPlaceName(mesh, value->index), cJSON_AddObjectToObject),
                          FigureOf(mesh, value), error);
    return;
  }
  if (value->kind == VALUE_TOTAL_INFLOW || value->kind == VALUE_TOTAL_STORED)
    estimate = Within(estimate, "totals", cJSON_AddObjectToObject);
  if (value->kind == VALUE_PROBE || value->kind == VALUE_EIGENVALUE)
    cJSON_AddItemToArray(
        Within(estimate, value->kind == VALUE_PROBE ? "probes" : "eigenvalues", cJSON_AddArrayToObject), error);
  else if (value->kind == VALUE_INFLOW || value->kind == VALUE_TOTAL_INFLOW)
    cJSON_AddItemToObject(Within(estimate, "inflow", cJSON_AddObjectToObject),
                          adaptation->model->mesh->boundaries.items[value->index], error);
  else cJSON_AddItemToObject(estimate, NameOf(adaptation, value).text, error);
}

void StenfitVerdictAddLevels(PetscInt count, const StenfitAdaptation adaptations[], cJSON *summary)
{
  cJSON *levels = cJSON_AddArrayToObject(summary, "levels");

  for (PetscInt k = 0; k < adaptations->level_count; k++) {
    const StenfitMeshLevel *level = &adaptations->levels[k];
    cJSON *entry = cJSON_CreateObject();
    PetscReal estimate = level->estimate;
    for (PetscInt f = 1; f < count; f++) estimate = PetscMax(estimate, adaptations[f].levels[k].estimate);
    cJSON_AddNumberToObject(entry, "vertices", (double)level->vertices);
    cJSON_AddItemToObject(entry, "estimate", NumberOrNull(estimate));
    cJSON_AddNumberToObject(entry, "seconds", level->seconds);
    cJSON_AddItemToArray(levels, entry);
  }
}

void StenfitVerdictDescribe(const StenfitAdaptation *adaptation, cJSON *summary)
{
  cJSON *estimate = adaptation->ending != WAS_STOPPED ? cJSON_AddObjectToObject(summary, "estimate") : NULL;

  for (PetscInt k = 0; estimate && k < adaptation->value_count; k++)
    AddEstimate(adaptation, &adaptation->values[k], estimate);
  StenfitVerdictAddLevels(1, adaptation, summary);
}
