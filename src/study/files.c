#include "files.h"
#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
  const char *option, *pattern;
  bool is_result; /* it must not outlive a failure */
  bool is_shared; /* one file serves all cases of a sweep */
  bool grows;     /* a restart continues it */
} Target;

enum { MAX_TARGETS = MAX_OUTPUTS + 2 * MAX_PLOTS + 6 };

bool StenfitFileIsPerCase(StenfitStudy study, const char pattern[])
{
  const StenfitParameters *parameters = &study->parameters;

  for (PetscInt k = 0; pattern && k < parameters->swept; k++)
    if (strstr(pattern, StenfitFormat("{%s}", parameters->names.items[k]).text)) return true;
  return false;
}

static int ListTargets(StenfitStudy study, Target targets[MAX_TARGETS])
{
  const StenfitSettings *settings = &study->settings;
  const Target fixed[] = {{"-summary", settings->summary, true, !StenfitFileIsPerCase(study, settings->summary), false},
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
    if (IsOutputFormat(name)) targets[count++] = (Target){"-output", name, true, false, IsSeries(name)};
  }
  for (PetscInt k = 0; k < PetscMin(settings->line_outputs.count, MAX_PLOTS); k++)
    if (IsPlotFormat(settings->line_outputs.items[k]))
      targets[count++] = (Target){"-line_output", settings->line_outputs.items[k], true, false, false};
  for (PetscInt k = 0; k < PetscMin(settings->histories.count, MAX_PLOTS); k++) {
    const char *name = settings->histories.items[k];
    if (IsPlotFormat(name)) targets[count++] = (Target){"-history", name, true, false, StenfitEndsWith(name, ".csv")};
  }
  return count;
}

static const char *BaseName(const char path[])
{
  return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

/* With its closing slash. */
static StenfitPath FolderOf(const char path[])
{
  StenfitPath folder = StenfitPathWith(BaseName(path) == path ? "./" : path, "");

  strrchr(folder.text, '/')[1] = 0;
  return folder;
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

static bool IsSameFile(const char a[], const char b[])
{
  struct stat first, second;

  return !stat(a, &first) && S_ISREG(first.st_mode) && !stat(b, &second) && first.st_dev == second.st_dev &&
         first.st_ino == second.st_ino;
}

/* No result has such a name, so "-summary plate.msh" is a slip that must not cost the file. */
static bool HasInputEnding(const char path[])
{
  return StenfitEndsWith(path, ".msh") || StenfitEndsWith(path, ".geo") || StenfitEndsWith(path, ".opts") ||
         StenfitEndsWith(path, ".yaml") || StenfitEndsWith(path, ".yml");
}

static bool IsInput(StenfitStudy study, const char path[])
{
  if (HasInputEnding(path) && !access(path, F_OK)) return true;
  for (PetscInt k = 0; k < study->settings.inputs.count; k++)
    if (IsSameFile(path, study->settings.inputs.items[k])) return true;
  return false;
}

/* Behind a link it is the file that goes. Devices and pipes stay. */
static void Discard(StenfitStudy study, const char path[])
{
  const char *checkpoint = study->settings.checkpoint, *mesh = study->settings.saved_mesh;
  char *real = realpath(path, NULL);
  struct stat status;

  if (real && !stat(real, &status) && S_ISREG(status.st_mode) && !IsInput(study, real) &&
      !StenfitStartsWith(path, "/dev/") && !(checkpoint && IsSameFile(real, checkpoint)) &&
      !(mesh && IsSameFile(real, mesh)))
    (void)unlink(real);
  free(real);
}

static void DiscardSeries(StenfitStudy study, const char path[])
{
  const StenfitPath folder = FolderOf(path);
  DIR *listing = opendir(folder.text);

  if (!listing) return;
  for (const struct dirent *entry; (entry = readdir(listing));)
    if (BelongsToSeries(BaseName(path), entry->d_name))
      Discard(study, StenfitPathWith(folder.text, entry->d_name).text);
  (void)closedir(listing);
}

static void DiscardTargets(StenfitStudy study, bool shared)
{
  Target targets[MAX_TARGETS];
  const int count = ListTargets(study, targets);

  for (const Target *target = targets; target < targets + count; target++) {
    StenfitPath path = StenfitPathWith(target->pattern, "");
    PetscErrorCode bad_name = PETSC_SUCCESS;
    if (!target->is_result || target->is_shared != shared || (target->grows && study->is_resumable)) continue;
    if (study->has_parameters)
      StenfitTry(&bad_name, StenfitParametersExpand(&study->parameters, target->pattern, &path));
    if (bad_name) continue;
    if (IsSeries(path.text) && !access(path.text, F_OK)) DiscardSeries(study, path.text);
    Discard(study, path.text);
  }
}

void StenfitFilesDiscardCase(StenfitStudy study)
{
  DiscardTargets(study, false);
}

void StenfitFilesDiscardShared(StenfitStudy study)
{
  DiscardTargets(study, true);
}

/* The one name of a file that need not exist; empty if its folder does not. */
static StenfitPath Resolve(const char path[])
{
  char *file = realpath(path, NULL), *folder = file ? NULL : realpath(FolderOf(path).text, NULL);
  StenfitPath resolved = StenfitPathWith(file ? file : "", "");

  if (folder) resolved = StenfitPathWith(StenfitPathWith(folder, folder[1] ? "/" : "").text, BaseName(path));
  free(file);
  free(folder);
  return resolved;
}

static PetscErrorCode CheckPath(StenfitStudy study, const Target *target, const char path[])
{
  const char *restart = study->settings.restart;
  struct stat status;

  PetscFunctionBegin;
  const bool exists = !stat(path, &status), is_device = exists && !S_ISREG(status.st_mode);
  StenfitRequire(!exists || !S_ISDIR(status.st_mode), "%s %s is a folder; name a file", target->option, path);
  StenfitRequire(
      (exists ? !access(path, W_OK) : errno == ENOENT) && (is_device || !access(FolderOf(path).text, W_OK | X_OK)),
      "%s %s cannot be written: %s; create its folder or choose another place", target->option, path, strerror(errno));
  const bool continues = target->pattern == study->settings.checkpoint && restart && IsSameFile(path, restart);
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

static PetscErrorCode CheckSeries(StenfitStudy study, const char path[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < study->settings.inputs.count; k++) {
    const char *input = study->settings.inputs.items[k];
    StenfitRequire(access(input, F_OK) || !BelongsToSeries(Resolve(path).text, Resolve(input).text),
                   "-output %s would overwrite the input %s with a frame; choose another name", path, input);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTargets(StenfitStudy study, StenfitStrings *paths)
{
  Target targets[MAX_TARGETS];
  const int count = ListTargets(study, targets);
  StenfitPath path;

  PetscFunctionBegin;
  for (const Target *target = targets; target < targets + count; target++) {
    StenfitRequire(!target->is_shared || !StenfitFileIsPerCase(study, target->pattern),
                   "%s is one file for the whole sweep; take the swept parameters out of its name", target->option);
    for (PetscInt index = target->is_shared ? 0 : study->parameters.case_count - 1; index >= 0; index--) {
      StenfitParametersSelect(&study->parameters, index);
      PetscCall(StenfitParametersExpand(&study->parameters, target->pattern, &path));
      PetscCall(CheckPath(study, target, path.text));
      if (IsSeries(path.text)) PetscCall(CheckSeries(study, path.text));
      PetscCall(StenfitStringsAdd(paths, StenfitStartsWith(path.text, "/dev/") ? path.text : Resolve(path.text).text));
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
