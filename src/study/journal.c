#include "journal.h"
#include "io/atomic.h"
#include "files.h"
#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

/* The first release wrote no version; its folders are those of version 1. */
enum { FORMAT_VERSION = 1 };

static StenfitPath EntryName(const StenfitJournal *journal, PetscInt index)
{
  return StenfitPathWith(journal->folder.text, StenfitFormat("/case_%" PetscInt_FMT ".json", index + 1).text);
}

static bool CanHost(StenfitStudy study, const char pattern[])
{
  struct stat status;

  return pattern && !StenfitFileIsPerCase(study, pattern) && !StenfitStartsWith(pattern, "/dev/") &&
         (stat(pattern, &status) || S_ISREG(status.st_mode));
}

PetscErrorCode StenfitJournalLocate(StenfitStudy study, StenfitJournal *journal)
{
  const StenfitSettings *settings = &study->settings;
  const char *host = CanHost(study, settings->summary) ? settings->summary : settings->table;

  PetscFunctionBegin;
  *journal = (StenfitJournal){0};
  StenfitRequire(CanHost(study, host) || !settings->resume,
                 "-sweep_resume needs -summary or -sweep_table, beside which the finished cases are kept");
  if (!CanHost(study, host)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitParametersExpand(&study->parameters, host, &journal->folder));
  journal->folder = StenfitPathWith(journal->folder.text, ".cases");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the options, and of the mesh file's size and date. */
static StenfitPhrase Fingerprint(const StenfitSettings *settings)
{
  struct stat mesh = {0};

  if (settings->mesh) (void)stat(settings->mesh, &mesh);
  return StenfitFormat("%016llx %lld %lld\n", (unsigned long long)settings->fingerprint, (long long)mesh.st_size,
                       (long long)mesh.st_mtime);
}

PetscErrorCode StenfitJournalBegin(const StenfitJournal *journal, StenfitStudy study)
{
  const StenfitPath stamp = StenfitPathWith(journal->folder.text, "/case_options"),
                    format = StenfitPathWith(journal->folder.text, "/case_format");
  const StenfitPhrase fingerprint = Fingerprint(&study->settings);
  char *earlier = NULL;

  PetscFunctionBegin;
  if (!*journal->folder.text) PetscFunctionReturn(PETSC_SUCCESS);
  if (study->settings.resume) PetscCall(StenfitReadWholeFile(format.text, &earlier));
  const long version = earlier ? strtol(earlier, NULL, 10) : 1;
  PetscCall(PetscFree(earlier));
  StenfitRequire(version <= FORMAT_VERSION,
                 "%s has format version %ld, and this Stenfit reads up to %d; use a newer one", journal->folder.text,
                 version, FORMAT_VERSION);
  if (study->settings.resume) PetscCall(StenfitReadWholeFile(stamp.text, &earlier));
  if (earlier) {
    const bool is_same = !strcmp(earlier, fingerprint.text);
    PetscCall(PetscFree(earlier));
    StenfitRequire(
        is_same,
        "%s holds the cases of a sweep with other options, another mesh or other data; restore those, or leave out "
        "-sweep_resume to start again",
        journal->folder.text);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  StenfitJournalRemove(journal);
  StenfitRequire(!mkdir(journal->folder.text, 0777) || errno == EEXIST, "cannot create the folder %s: %s",
                 journal->folder.text, strerror(errno));
  const StenfitPhrase own = StenfitFormat("%d\n", FORMAT_VERSION);
  PetscCall(StenfitAtomicFileSave(format.text, own.text, strlen(own.text)));
  PetscCall(StenfitAtomicFileSave(stamp.text, fingerprint.text, strlen(fingerprint.text)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitJournalRead(const StenfitJournal *journal, PetscInt index, cJSON **summary)
{
  char *text = NULL;

  PetscFunctionBegin;
  if (*journal->folder.text) PetscCall(StenfitReadWholeFile(EntryName(journal, index).text, &text));
  *summary = text ? cJSON_Parse(text) : NULL;
  PetscCall(PetscFree(text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitJournalWrite(const StenfitJournal *journal, PetscInt index, const cJSON *summary)
{
  PetscFunctionBegin;
  if (*journal->folder.text) PetscCall(StenfitWriteJson(EntryName(journal, index).text, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitJournalRemove(const StenfitJournal *journal)
{
  DIR *listing = opendir(journal->folder.text);

  if (!listing) return;
  for (const struct dirent *entry; (entry = readdir(listing));)
    if (StenfitStartsWith(entry->d_name, "case_")) (void)unlinkat(dirfd(listing), entry->d_name, 0);
  (void)closedir(listing);
  (void)rmdir(journal->folder.text);
}
