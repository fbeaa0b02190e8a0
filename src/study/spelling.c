#include "spelling.h"
#include "vocabulary.h"
#include <strings.h>

static const char families[] = "-mesh,-stencil,-pde,-region,-bc,-param,-output,-probe,-summary,-checkpoint,-check,-"
                               "convergence,-sweep,-restart,-line,-eigen,-fields";

/* Every option, with `where` for the NAME of regions and boundaries. */
static PetscErrorCode ListOptions(const char where[], StenfitStrings *list)
{
  PetscFunctionBegin;
  for (int k = 0; StenfitOptionName(k).length; k++) PetscCall(StenfitStringsAddSpan(list, StenfitOptionName(k)));
  for (const StenfitTermInfo *kind = StenfitTerms; kind < StenfitTerms + STENFIT_TERM_COUNT; kind++) {
    if (!kind->name) continue;
    const StenfitPhrase names[] = {StenfitFormat("-pde_%s", kind->name),
                                   StenfitFormat("-%s_%s_%s", kind->on_boundary ? "bc" : "region", where, kind->name)};
    for (int k = 0; k < 2; k++)
      if (StenfitIsTermOption(names[k].text, NULL, NULL)) PetscCall(StenfitStringsNote(list, "%s", names[k].text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What stands between the first and the last underscore or, failing that, beside the only one. */
static StenfitPhrase GuessWhere(const char name[])
{
  const char *first = strchr(name, '_'), *last = strrchr(name, '_');

  if (first < last) return StenfitFormat("%.*s", (int)(last - first - 1), first + 1);
  for (const StenfitTermInfo *kind = StenfitTerms; first && kind < StenfitTerms + STENFIT_TERM_COUNT; kind++)
    if (kind->name && !strcasecmp(first + 1, kind->name)) return StenfitFormat("NAME");
  return StenfitFormat("%s", first ? first + 1 : "NAME");
}

/* `field` is what stood before the name, without its dash. */
static PetscErrorCode CheckOption(const char field[], const char name[])
{
  StenfitNearest nearest = StenfitNearestTo(StenfitSpanOf(name));
  StenfitStrings candidates = {0}, generic = {0};
  bool is_ours = *StenfitFindPrefix(families, name).text;
  char related[1024] = "";

  PetscFunctionBegin;
  PetscCall(ListOptions(GuessWhere(name).text, &candidates));
  for (PetscInt k = 0; k < candidates.count; k++) StenfitNearestConsider(&nearest, candidates.items[k]);
  for (PetscInt k = 0; k < candidates.count && nearest.distance > 0; k++)
    if (StenfitEndsWith(candidates.items[k], StenfitFormat("_%s", name + 1).text))
      nearest = (StenfitNearest){.name = StenfitFormat("%s", candidates.items[k])};
  PetscCall(StenfitStringsReset(&candidates));
  for (const StenfitTermInfo *kind = StenfitTerms; kind < StenfitTerms + STENFIT_TERM_COUNT; kind++)
    is_ours |= kind->name && StenfitEndsWith(name, kind->name);
  if (!is_ours && nearest.distance > (strlen(name) > 6 ? 2 : 1)) PetscFunctionReturn(PETSC_SUCCESS);

  const StenfitPhrase family =
      StenfitFindPrefix(families, *StenfitFindPrefix(families, name).text ? name : nearest.name.text);
  PetscCall(ListOptions("NAME", &generic));
  for (PetscInt k = 0; k < generic.count; k++)
    if (StenfitStartsWith(generic.items[k], family.text)) StenfitEnumerate(sizeof(related), related, generic.items[k]);
  PetscCall(StenfitStringsReset(&generic));
  StenfitRefuse("unknown option -%s%s; did you mean -%s%s? There are: %s", field, name + 1, field,
                nearest.name.text + 1, related);
}

/* The length of the longest field's name that an option starts with, its underscore included. */
static size_t FieldLength(const StenfitSettings *settings, const char name[])
{
  size_t length = 0;

  for (const char *end = strchr(name, '_'); end; end = strchr(end + 1, '_'))
    if (StenfitSettingsFindField(settings, (StenfitSpan){name + 1, (size_t)(end - name) - 1}) >= 0)
      length = (size_t)(end - name);
  return length;
}

static PetscErrorCode CheckAny(const StenfitSettings *settings, const char name[])
{
  const size_t length = FieldLength(settings, name);
  const StenfitPhrase plain = StenfitFormat("-%s", name + length + 1);
  char fields[1024];

  PetscFunctionBegin;
  if (StenfitIsOwnOption(name) || StenfitIsPetscOption(name)) PetscFunctionReturn(PETSC_SUCCESS);
  if (length && (StenfitIsTermOption(plain.text, NULL, NULL) || StenfitIsOneOf(plain.text, "-pde_type,-pde_power") ||
                 StenfitIsPetscOption(plain.text)))
    PetscFunctionReturn(PETSC_SUCCESS);
  StenfitRequire(!length || !StenfitIsOwnOption(plain.text), "%s: all fields share that option; write %s", name,
                 plain.text);
  StenfitRequire(
      !StenfitIsFieldTermOption(name), "%s is for a field named %.*s, but %s%s", name,
      (int)StenfitFieldNameLength(name), name + 1,
      settings->fields.count ? "-fields has: " : "there is no -fields to list it",
      StenfitJoin(settings->fields.count, (const char *const *)settings->fields.items, sizeof(fields), fields));
  PetscCall(CheckOption(StenfitFormat("%.*s", (int)length, name + 1).text, length ? plain.text : name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCheckSpelling(const StenfitSettings *settings)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < settings->options.unread.count; k++)
    PetscCall(CheckAny(settings, settings->options.unread.items[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
