#include "journal.h"
#include "io/atomic.h"
#include "files.h"
#include "vocabulary.h"
#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

/* A folder that gives no version has version 1. */
enum { FORMAT_VERSION = 2 };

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

static PetscErrorCode HashContents(const char filename[], uint64_t *hash)
{
  uint64_t words[1024];
  FILE *file = fopen(filename, "rb");

  PetscFunctionBegin;
  StenfitRequire(file, "cannot read %s: %s", filename, strerror(errno));
  for (size_t size = sizeof(words); size == sizeof(words);) {
    memset(words, 0, sizeof(words));
    size = fread(words, 1, sizeof(words), file);
    for (size_t k = 0; k * sizeof(*words) < size; k++) *hash = StenfitScramble(*hash + words[k]);
    *hash += size;
  }
  (void)fclose(file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 1 knew the files that options name, by size and date. */
static StenfitPhrase StampOfVersion1(const StenfitSettings *settings)
{
  uint64_t hash = settings->fingerprint;
  struct stat mesh = {0}, status;

  for (PetscInt k = 0; k < settings->options.names.count; k++) {
    const char *name = settings->options.names.items[k], *value = settings->options.values.items[k];
    const bool is_xdmf = StenfitEndsWith(value, ".xdmf") || StenfitEndsWith(value, ".xmf");
    if (!StenfitIsOneOf(name, is_xdmf ? "-table,-data,-mesh" : "-table,-data")) continue;
    for (StenfitSpan rest = StenfitSpanOf(value), item; StenfitSpanNext(&rest, ',', &item);)
      if (!stat(StenfitPathOf(StenfitIsOneOf(name, "-data") ? StenfitSplitData(item).file : item).text, &status))
        hash += StenfitScramble(StenfitScramble((uint64_t)status.st_size) + (uint64_t)status.st_mtime);
  }
  if (settings->mesh) (void)stat(settings->mesh, &mesh);
  return StenfitFormat("%016" PRIx64 " %lld %lld\n", hash, (long long)mesh.st_size, (long long)mesh.st_mtime);
}

/* That version's stamp is also blind to the files that those refer to, so its own date must vouch for them. */
static bool HasNewerInput(StenfitStudy study, const char stamp[])
{
  struct stat written = {0}, status;

  (void)stat(stamp, &written);
  for (PetscInt k = 0; k < study->inputs.count; k++)
    if (!stat(study->inputs.items[k], &status) && status.st_mtime > written.st_mtime) return true;
  return false;
}

PetscErrorCode StenfitJournalInspect(StenfitStudy study, StenfitJournal *journal)
{
  const StenfitPath stamp = StenfitPathWith(journal->folder.text, "/case_options");
  uint64_t contents = 0;
  char *earlier = NULL;

  PetscFunctionBegin;
  if (!*journal->folder.text) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < study->inputs.count; k++) PetscCall(HashContents(study->inputs.items[k], &contents));
  journal->stamp = StenfitFormat("%016" PRIx64 " %016" PRIx64 "\n", study->settings.fingerprint, contents);
  if (!study->settings.resume) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitReadWholeFile(StenfitPathWith(journal->folder.text, "/case_format").text, &earlier));
  const long version = earlier ? strtol(earlier, NULL, 10) : 1;
  PetscCall(PetscFree(earlier));
  StenfitRequire(version <= FORMAT_VERSION,
                 "%s has format version %ld, and this Stenfit reads up to %d; use a newer one", journal->folder.text,
                 version, FORMAT_VERSION);
  PetscCall(StenfitReadWholeFile(stamp.text, &earlier));
  if (!earlier) PetscFunctionReturn(PETSC_SUCCESS);
  journal->is_resumed =
      version > 1 ? !strcmp(earlier, journal->stamp.text)
                  : !strcmp(earlier, StampOfVersion1(&study->settings).text) && !HasNewerInput(study, stamp.text);
  PetscCall(PetscFree(earlier));
  StenfitRequire(
      journal->is_resumed,
      "%s holds the cases of a sweep with other options, another mesh or other data; restore those, or leave "
      "out -sweep_resume to start again",
      journal->folder.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitJournalBegin(const StenfitJournal *journal)
{
  const char *folder = journal->folder.text;
  const StenfitPhrase version = StenfitFormat("%d\n", FORMAT_VERSION);

  PetscFunctionBegin;
  if (!*folder || journal->is_resumed) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitJournalRemove(journal);
  StenfitRequire(!mkdir(folder, 0777) || errno == EEXIST, "cannot create the folder %s: %s", folder, strerror(errno));
  PetscCall(StenfitAtomicFileSave(StenfitPathWith(folder, "/case_format").text, version.text, strlen(version.text)));
  PetscCall(StenfitAtomicFileSave(StenfitPathWith(folder, "/case_options").text, journal->stamp.text,
                                  strlen(journal->stamp.text)));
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
