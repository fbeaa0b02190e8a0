#include "files.h"
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

bool StenfitFileIsPerCase(StenfitStudy study, const char pattern[])
{
  const StenfitParameters *parameters = &study->parameters;

  for (PetscInt k = 0; pattern && k < parameters->swept; k++)
    if (strstr(pattern, StenfitFormat("{%s}", parameters->names.items[k]).text)) return true;
  return false;
}

int StenfitFilesList(StenfitStudy study, StenfitTarget targets[STENFIT_MAX_TARGETS])
{
  const StenfitSettings *settings = &study->settings;
  const StenfitTarget fixed[] = {
      {"-summary", settings->summary, true, !StenfitFileIsPerCase(study, settings->summary), false},
      {"-sweep_table", settings->table, true, true, false},
      {"-output_matrix", settings->matrix, true, false, false},
      {"-probe_output", settings->probe_output, true, false, true},
      {"-output_mesh", settings->saved_mesh, false, settings->accuracy == 0, false},
      {"-checkpoint", settings->checkpoint, false, true, false}};
  int count = 0;

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(fixed); k++)
    if (fixed[k].pattern) targets[count++] = fixed[k];
  for (PetscInt k = 0; k < PetscMin(settings->outputs.count, MAX_OUTPUTS); k++) {
    const char *name = settings->outputs.items[k];
    if (IsOutputFormat(name)) targets[count++] = (StenfitTarget){"-output", name, true, false, IsSeries(name)};
  }
  for (PetscInt k = 0; k < PetscMin(settings->line_outputs.count, MAX_PLOTS); k++)
    if (IsPlotFormat(settings->line_outputs.items[k]))
      targets[count++] = (StenfitTarget){"-line_output", settings->line_outputs.items[k], true, false, false};
  for (PetscInt k = 0; k < PetscMin(settings->histories.count, MAX_PLOTS); k++) {
    const char *name = settings->histories.items[k];
    if (IsPlotFormat(name))
      targets[count++] = (StenfitTarget){"-history", name, true, false, StenfitEndsWith(name, ".csv")};
  }
  return count;
}

static StenfitPath WithoutExtension(const char path[])
{
  StenfitPath stem = StenfitPathWith(path, "");

  *strrchr(stem.text, '.') = 0;
  return stem;
}

/* Whether `other` names a frame of a series, in the same folder. */
static bool BelongsToSeries(const char series[], const char other[])
{
  const StenfitPath stem = WithoutExtension(series);

  if (strncmp(other, stem.text, strlen(stem.text)) != 0) return false;
  const char *ending = other + strlen(stem.text);
  const size_t digits = *ending == '_' ? strspn(ending + 1, "0123456789") : 0;
  return digits >= 4 && !strcmp(ending + 1 + digits, StenfitEndsWith(series, ".pvd") ? ".vtu" : ".h5");
}

/* No result has such a name, so "-summary plate.msh" is a slip that must not cost the file. */
static bool HasInputEnding(const char path[])
{
  return StenfitEndsWith(path, ".msh") || StenfitEndsWith(path, ".geo") || StenfitEndsWith(path, ".opts") ||
         StenfitEndsWith(path, ".yaml") || StenfitEndsWith(path, ".yml");
}

static bool IsInput(StenfitStudy study, const char path[])
{
  return !access(path, F_OK) && (HasInputEnding(path) || StenfitIsAmongFiles(path, &study->inputs) ||
                                 StenfitIsAmongFiles(path, &study->protected_files));
}

static PetscErrorCode CheckPath(StenfitStudy study, const StenfitTarget *target, const char path[])
{
  struct stat status;

  PetscFunctionBegin;
  const bool exists = !stat(path, &status), is_device = exists && !S_ISREG(status.st_mode);
  StenfitRequire(!exists || !S_ISDIR(status.st_mode), "%s %s is a folder; name a file", target->option, path);
  StenfitRequire((exists ? !access(path, W_OK) : errno == ENOENT) &&
                     (is_device || !access(StenfitFolderOf(path).text, W_OK | X_OK)),
                 "%s %s cannot be written: %s; create its folder or choose another place", target->option, path,
                 strerror(errno));
  const bool continues = target->pattern == study->settings.checkpoint && StenfitIsSameFile(path, study->restart.text);
  StenfitRequire(continues || !IsInput(study, path), "%s %s would overwrite an input; choose another name",
                 target->option, path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareTexts(const void *a, const void *b)
{
  return strcmp(*(char *const *)a, *(char *const *)b);
}

/* In sorted order, the names that a series would take lie next to it, among those that share its stem. */
static PetscErrorCode CheckDistinct(StenfitStudy study, StenfitStrings *paths)
{
  PetscFunctionBegin;
  if (paths->count) qsort(paths->items, (size_t)paths->count, sizeof(char *), CompareTexts);
  for (PetscInt k = 0; k < paths->count; k++) {
    const char *path = paths->items[k];
    StenfitRequire(!k || strcmp(path, paths->items[k - 1]) != 0, "%s would be written twice; %s", path,
                   study->parameters.swept
                       ? "put each swept parameter into the name, as in u_{k}.vtu, and sweep no value twice"
                       : "give each output its own name");
    if (!IsSeries(path)) continue;
    const StenfitPath stem = WithoutExtension(path);
    for (PetscInt step = -1; step <= 1; step += 2)
      for (PetscInt j = k + step; j >= 0 && j < paths->count && StenfitStartsWith(paths->items[j], stem.text);
           j += step)
        StenfitRequire(!BelongsToSeries(path, paths->items[j]), "%s is part of the series %s; rename one of them",
                       paths->items[j], path);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSeries(const char path[], const StenfitStrings *inputs)
{
  const StenfitPath series = StenfitPathWith(StenfitPathWith(StenfitResolve(StenfitFolderOf(path).text).text, "/").text,
                                             StenfitBaseName(path));

  PetscFunctionBegin;
  for (PetscInt k = 0; k < inputs->count; k++)
    StenfitRequire(!BelongsToSeries(series.text, inputs->items[k]),
                   "-output %s would overwrite the input %s with a frame; choose another name", path, inputs->items[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTargets(StenfitStudy study, StenfitStrings *paths)
{
  StenfitTarget targets[STENFIT_MAX_TARGETS];
  const int count = StenfitFilesList(study, targets);
  StenfitPath path;

  PetscFunctionBegin;
  for (const StenfitTarget *target = targets; target < targets + count; target++) {
    StenfitRequire(!target->is_shared || !StenfitFileIsPerCase(study, target->pattern),
                   "%s is one file for the whole sweep; take the swept parameters out of its name", target->option);
    for (PetscInt index = target->is_shared ? 0 : study->parameters.case_count - 1; index >= 0; index--) {
      StenfitParametersSelect(&study->parameters, index);
      PetscCall(StenfitParametersExpand(&study->parameters, target->pattern, &path));
      PetscCall(CheckPath(study, target, path.text));
      if (IsSeries(path.text)) PetscCall(CheckSeries(path.text, &study->inputs));
      if (IsSeries(path.text)) PetscCall(CheckSeries(path.text, &study->protected_files));
      PetscCall(
          StenfitStringsAdd(paths, StenfitStartsWith(path.text, "/dev/") ? path.text : StenfitResolve(path.text).text));
    }
  }
  PetscCall(CheckDistinct(study, paths));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFilesCheck(StenfitStudy study)
{
  StenfitStrings paths = {0};

  PetscFunctionBegin;
  const PetscErrorCode error = CheckTargets(study, &paths);
  PetscCall(StenfitStringsReset(&paths));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
