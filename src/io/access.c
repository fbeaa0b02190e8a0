#include "access.h"
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

const char *StenfitBaseName(const char path[])
{
  return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

StenfitPath StenfitPathWith(const char path[], const char ending[])
{
  StenfitPath joined;

  /* One that is too long names no file. */
  if (snprintf(joined.text, sizeof(joined.text), "%s%s", path, ending) < 0) *joined.text = 0;
  return joined;
}

StenfitPath StenfitFolderOf(const char path[])
{
  StenfitPath folder = StenfitPathWith(StenfitBaseName(path) == path ? "./" : path, "");

  strrchr(folder.text, '/')[1] = 0;
  return folder;
}

StenfitPath StenfitResolve(const char path[])
{
  char *file = realpath(path, NULL), *folder = file ? NULL : realpath(StenfitFolderOf(path).text, NULL);
  StenfitPath resolved = StenfitPathWith(file ? file : "", "");

  if (folder) resolved = StenfitPathWith(StenfitPathWith(folder, folder[1] ? "/" : "").text, StenfitBaseName(path));
  free(file);
  free(folder);
  return resolved;
}

bool StenfitIsStream(const char path[])
{
  return StenfitStartsWith(path, "/dev/std") || StenfitStartsWith(path, "/dev/fd/") ||
         StenfitStartsWith(path, "/proc/");
}

bool StenfitIsSameFile(const char a[], const char b[])
{
  struct stat first, second;

  return !stat(a, &first) && S_ISREG(first.st_mode) && !stat(b, &second) && first.st_dev == second.st_dev &&
         first.st_ino == second.st_ino;
}

bool StenfitIsAmongFiles(const char path[], const StenfitStrings *files)
{
  for (PetscInt k = 0; k < files->count; k++)
    if (StenfitIsSameFile(path, files->items[k])) return true;
  return false;
}

PetscErrorCode StenfitFileAdmit(const char filename[], StenfitStrings *files, StenfitFault *fault)
{
  struct stat status;

  PetscFunctionBegin;
  if (stat(filename, &status) || access(filename, R_OK))
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "cannot read %s: %s", filename, strerror(errno));
  else if (!S_ISREG(status.st_mode) && !S_ISFIFO(status.st_mode))
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "cannot read %s: it is a %s, not a file", filename,
                    S_ISDIR(status.st_mode) ? "folder" : "device");
  else if (files && S_ISREG(status.st_mode)) PetscCall(StenfitStringsAddOnce(files, StenfitResolve(filename).text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the next folder of a search path, with a closing slash. */
static bool NextFolder(const char **rest, StenfitPath *folder)
{
  if (!*rest || !*(*rest += strspn(*rest, ":"))) return false;
  const size_t length = strcspn(*rest, ":");
  *folder = StenfitPathWith(StenfitPathOf((StenfitSpan){*rest, length}).text, "/");
  *rest += length;
  return true;
}

static bool LiesIn(const char resolved[], const char folder[])
{
  const StenfitPath root = StenfitResolve(folder);
  const size_t length = strlen(root.text);

  return length && !strncmp(resolved, root.text, length) && (length == 1 || resolved[length] == '/');
}

StenfitPath StenfitFileLocate(const char referrer[], const char search_path[], StenfitSpan name, StenfitFault *fault)
{
  const StenfitPath given = StenfitPathOf(name), home = StenfitFolderOf(referrer);
  const bool is_absolute = *given.text == '/';
  StenfitPath path = StenfitPathWith(is_absolute || !strchr(referrer, '/') ? "" : home.text, given.text), folder;

  for (const char *rest = search_path; !is_absolute && access(path.text, F_OK) && NextFolder(&rest, &folder);)
    if (!access(StenfitPathWith(folder.text, given.text).text, F_OK)) path = StenfitPathWith(folder.text, given.text);
  if (access(path.text, F_OK)) return path; /* the reader says so */
  const StenfitPath real = StenfitResolve(path.text);
  bool is_allowed = LiesIn(real.text, home.text) || LiesIn(real.text, ".") ||
                    LiesIn(real.text, StenfitFolderOf(StenfitResolve(referrer).text).text);
  for (const char *rest = search_path; NextFolder(&rest, &folder);) is_allowed |= LiesIn(real.text, folder.text);
  if (!is_allowed)
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "%.150s lies outside the mesh's folder and the working one; if it is meant to be read, give "
                    "-mesh_search_path %.150s",
                    given.text, StenfitFolderOf(real.text).text);
  return path;
}
