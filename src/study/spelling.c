#include "spelling.h"
#include "vocabulary.h"
#include <strings.h>

static const char families[] = "-mesh,-stencil,-pde,-region,-bc,-param,-output,-probe,-summary,-checkpoint,-check,-"
                               "convergence,-sweep,-restart,-line,-eigen";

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

static PetscErrorCode CheckOption(const char name[])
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
  StenfitRefuse("unknown option %s; did you mean %s? There are: %s", name, nearest.name.text, related);
}

PetscErrorCode StenfitCheckSpelling(const StenfitStrings *unread)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < unread->count; k++)
    if (!StenfitIsOwnOption(unread->items[k]) && !StenfitIsPetscOption(unread->items[k]))
      PetscCall(CheckOption(unread->items[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
