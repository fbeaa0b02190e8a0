#include "journal.h"
#include "draft.h"
#include "files.h"
#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

static Path EntryName(const Journal *journal, PetscInt index)
{
  return PathWith(journal->folder.text, Format("/case_%" PetscInt_FMT ".json", index + 1).text);
}

static bool CanHost(const Run *run, const char pattern[])
{
  struct stat status;

  return pattern && !FileIsPerCase(run, pattern) && !StartsWith(pattern, "/dev/") &&
         (stat(pattern, &status) || S_ISREG(status.st_mode));
}

PetscErrorCode JournalLocate(const Run *run, Journal *journal)
{
  const Settings *settings = &run->settings;
  const char *host = CanHost(run, settings->summary) ? settings->summary : settings->table;

  PetscFunctionBeginUser;
  *journal = (Journal){0};
  Require(CanHost(run, host) || !settings->resume,
          "-sweep_resume needs -summary or -sweep_table, beside which the finished cases are kept");
  if (!CanHost(run, host)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ParametersExpand(&run->parameters, host, &journal->folder));
  journal->folder = PathWith(journal->folder.text, ".cases");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the options, and of the mesh file's size and date. */
static Phrase Fingerprint(const Settings *settings)
{
  struct stat mesh = {0};

  if (settings->mesh) (void)stat(settings->mesh, &mesh);
  return Format("%016llx %lld %lld\n", (unsigned long long)settings->fingerprint, (long long)mesh.st_size,
                (long long)mesh.st_mtime);
}

PetscErrorCode JournalBegin(const Journal *journal, const Run *run)
{
  const Path stamp = PathWith(journal->folder.text, "/case_options");
  const Phrase fingerprint = Fingerprint(&run->settings);
  char *earlier = NULL;
  Draft draft;

  PetscFunctionBeginUser;
  if (!*journal->folder.text) PetscFunctionReturn(PETSC_SUCCESS);
  if (run->settings.resume) PetscCall(ReadWholeFile(stamp.text, &earlier));
  if (earlier) {
    Require(!strcmp(earlier, fingerprint.text),
            "%s holds the cases of a sweep with other options or another mesh; restore those, or leave out "
            "-sweep_resume to start again",
            journal->folder.text);
    PetscCall(PetscFree(earlier));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  JournalRemove(journal);
  Require(!mkdir(journal->folder.text, 0777) || errno == EEXIST, "cannot create the folder %s: %s",
          journal->folder.text, strerror(errno));
  PetscCall(DraftOpen(&draft, stamp.text));
  (void)fputs(fingerprint.text, draft.file);
  PetscCall(DraftClose(&draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JournalRead(const Journal *journal, PetscInt index, cJSON **summary)
{
  char *text = NULL;

  PetscFunctionBeginUser;
  if (*journal->folder.text) PetscCall(ReadWholeFile(EntryName(journal, index).text, &text));
  *summary = text ? cJSON_Parse(text) : NULL;
  PetscCall(PetscFree(text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JournalWrite(const Journal *journal, PetscInt index, const cJSON *summary)
{
  PetscFunctionBeginUser;
  if (*journal->folder.text) PetscCall(WriteJson(EntryName(journal, index).text, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void JournalRemove(const Journal *journal)
{
  DIR *listing = opendir(journal->folder.text);

  if (!listing) return;
  for (const struct dirent *entry; (entry = readdir(listing));)
    if (StartsWith(entry->d_name, "case_")) (void)unlinkat(dirfd(listing), entry->d_name, 0);
  (void)closedir(listing);
  (void)rmdir(journal->folder.text);
}
