/* The sets, surfaces and sections of an Abaqus input file. A part and its assembly each have names of their own. */
#include "abaqus.h"

static AbaqusSet *FindSet(const AbaqusReader *reader, AbaqusKind kind, bool is_in_part, StenfitSpan name)
{
  for (PetscInt k = reader->set_count - 1; k >= 0; k--) {
    AbaqusSet *set = &reader->sets[k];
    if (set->kind == kind && set->is_in_part == is_in_part && StenfitSpanIsInAnyCase(name, set->name)) return set;
  }
  return NULL;
}

PetscErrorCode StenfitAbaqusGetSet(AbaqusReader *reader, const AbaqusCard *card, const char parameter[],
                                   AbaqusKind kind, AbaqusSet **set)
{
  const StenfitSpan name = StenfitAbaqusParameter(card->line, parameter);

  PetscFunctionBegin;
  *set = name.length ? FindSet(reader, kind, card->is_in_part, name) : NULL;
  if (*set || !name.length) PetscFunctionReturn(PETSC_SUCCESS);
  if (reader->set_count >= STENFIT_MAX_GROUPS)
    StenfitAbaqusFail(reader, card->line, "there are more than %d sets; merge some", STENFIT_MAX_GROUPS);
  PetscCall(StenfitReserve(reader->set_count + 1, sizeof(AbaqusSet), &reader->set_capacity, &reader->sets));
  *set = &reader->sets[reader->set_count++];
  **set = (AbaqusSet){.kind = kind,
                      .is_in_part = card->is_in_part,
                      .is_internal = StenfitAbaqusParameter(card->line, "INTERNAL").start};
  PetscCall(PetscCalloc1(name.length + 1, &(*set)->name));
  memcpy((*set)->name, name.start, name.length);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareMembers(const void *a, const void *b)
{
  const PetscInt64 first = *(const PetscInt64 *)a, second = *(const PetscInt64 *)b;

  return (first > second) - (first < second);
}

PetscErrorCode StenfitAbaqusSetTidy(AbaqusSet *set)
{
  PetscInt kept = 0;

  PetscFunctionBegin;
  if (set->count) qsort(set->members, (size_t)set->count, sizeof(*set->members), CompareMembers);
  for (PetscInt k = 0; k < set->count; k++)
    if (!kept || set->members[k] != set->members[kept - 1]) set->members[kept++] = set->members[k];
  set->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Repeats go before the set grows, so that sets of sets cannot swell. */
PetscErrorCode StenfitAbaqusSetAdd(AbaqusSet *set, PetscInt64 member)
{
  PetscFunctionBegin;
  if (set->count + 1 >= set->capacity) {
    PetscCall(StenfitAbaqusSetTidy(set));
    PetscCall(StenfitReserve(2 * (PetscInt64)set->count + 2, sizeof(member), &set->capacity, &set->members));
  }
  set->members[set->count++] = member;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a card adds to, and how: each node or element k that it names becomes the member k * factor + face. */
typedef struct {
  const AbaqusCard *card;
  AbaqusSet *set;
  AbaqusKind kind;
  bool is_of_instance;
  int factor, face;
} Target;

/* A field is a number or the name of an earlier set, and either may follow the instance's name and a dot. */
static PetscErrorCode AddField(AbaqusReader *reader, const Target *target, StenfitSpan field)
{
  const size_t prefix = strlen(reader->instance.text);
  const bool is_prefixed = field.length > prefix && field.start[prefix] == '.' &&
                           StenfitSpanIsInAnyCase((StenfitSpan){field.start, prefix}, reader->instance.text);
  const StenfitSpan name = is_prefixed ? (StenfitSpan){field.start + prefix + 1, field.length - prefix - 1} : field;
  const bool is_in_part = target->card->is_in_part || target->is_of_instance || is_prefixed;
  const char *noun = target->kind == ABAQUS_NODES ? "node" : "element";
  PetscInt place;

  PetscFunctionBegin;
  if (isfinite(StenfitAbaqusReal(name))) {
    if (target->card->is_beside_part && !is_in_part) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscHMapIGet(reader->places[target->kind], StenfitAbaqusNumber(reader, name), &place));
    if (place >= 0) PetscCall(StenfitAbaqusSetAdd(target->set, (PetscInt64)place * target->factor + target->face));
    else
      StenfitAbaqusFail(reader, name.start, "%s %s is not defined", noun, StenfitQuote(name.start, name.length).text);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const AbaqusSet *other = FindSet(reader, target->kind, is_in_part, name);
  if (!other) other = FindSet(reader, target->kind, !is_in_part, name);
  if (!other)
    StenfitAbaqusFail(reader, name.start, "no %s set \"%s\" is defined before this", noun,
                      StenfitQuote(name.start, name.length).text);
  for (PetscInt k = 0; other && other != target->set && k < other->count; k++)
    PetscCall(StenfitAbaqusSetAdd(target->set, other->members[k] * target->factor + target->face));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first number, the last and the step. A range may have gaps, and be far longer than the mesh. */
static PetscErrorCode AddRange(AbaqusReader *reader, const Target *target, StenfitSpan line)
{
  PetscHMapI places = reader->places[target->kind];
  PetscInt range[3] = {0, 0, 1}, count = 0, number, place;
  const char *start = line.start;
  PetscHashIter entry;

  PetscFunctionBegin;
  for (StenfitSpan field; count < 3 && StenfitAbaqusNextField(&line, &field) && field.length;)
    range[count++] = StenfitAbaqusNumber(reader, field);
  if (count < 2 || range[1] < range[0])
    StenfitAbaqusFail(reader, start, "GENERATE needs a first and a last number, in that order");
  if (reader->listing.fault->code || (target->card->is_beside_part && !target->is_of_instance))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscHMapIGetSize(places, &count));
  const bool is_short = (range[1] - range[0]) / range[2] < count;
  for (PetscInt64 k = range[0]; is_short && k <= range[1]; k += range[2]) {
    PetscCall(PetscHMapIGet(places, (PetscInt)k, &place));
    if (place >= 0) PetscCall(StenfitAbaqusSetAdd(target->set, place));
  }
  PetscHashIterBegin(places, entry);
  while (!is_short && !PetscHashIterAtEnd(places, entry)) {
    PetscHashIterGetKey(places, entry, number);
    PetscHashIterGetVal(places, entry, place);
    if (number >= range[0] && number <= range[1] && (number - range[0]) % range[2] == 0)
      PetscCall(StenfitAbaqusSetAdd(target->set, place));
    PetscHashIterNext(places, entry);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* meshio writes Gmsh's bookkeeping as sets, whose numbers are not those of elements. */
static PetscErrorCode ReadList(AbaqusReader *reader, const AbaqusCard *card, AbaqusKind kind)
{
  Target target = {card, NULL, kind, StenfitAbaqusParameter(card->line, "INSTANCE").start, 1, 0};
  const bool has_ranges = StenfitAbaqusParameter(card->line, "GENERATE").start;
  StenfitSpan line, field;

  PetscFunctionBegin;
  PetscCall(StenfitAbaqusGetSet(reader, card, card->name, kind, &target.set));
  if (!target.set || (kind == ABAQUS_NODES && StenfitAbaqusParameter(card->line, "ELSET").start)) {
    StenfitAbaqusFail(reader, card->line, "*%s needs its name in %s=, and its members listed below", card->name,
                      card->name);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (StenfitStartsWith(target.set->name, "gmsh:")) PetscFunctionReturn(PETSC_SUCCESS);
  for (const char *next = card->data; StenfitAbaqusNextLine(reader, card, &next, &line);) {
    if (has_ranges) PetscCall(AddRange(reader, &target, line));
    while (!has_ranges && StenfitAbaqusNextField(&line, &field))
      if (field.length) PetscCall(AddField(reader, &target, field));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S1 is a solid's first face, and E1 a shell's first edge. */
static int ReadFace(AbaqusReader *reader, StenfitSpan field)
{
  if (!field.length) return ABAQUS_FREE;
  if (StenfitSpanIsInAnyCase(field, "SPOS") || StenfitSpanIsInAnyCase(field, "SNEG")) return ABAQUS_WHOLE;
  if (field.length == 2 && strchr("SsEe", field.start[0]) && field.start[1] >= '1' && field.start[1] <= '6')
    return field.start[1] - '1';
  StenfitAbaqusFail(reader, field.start, "\"%s\" is no face, such as S1", StenfitQuote(field.start, field.length).text);
  return 0;
}

static PetscErrorCode ReadSurface(AbaqusReader *reader, const AbaqusCard *card)
{
  const StenfitSpan type = StenfitAbaqusParameter(card->line, "TYPE");
  const bool is_of_nodes = StenfitSpanIsInAnyCase(type, "NODE");
  Target target = {card, NULL, is_of_nodes ? ABAQUS_NODES : ABAQUS_ELEMENTS, false, is_of_nodes ? 1 : ABAQUS_FACES, 0};
  StenfitSpan line, field, face;

  PetscFunctionBegin;
  if ((type.length && !is_of_nodes && !StenfitSpanIsInAnyCase(type, "ELEMENT")) ||
      StenfitAbaqusParameter(card->line, "COMBINE").start || StenfitAbaqusParameter(card->line, "CROP").start)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitAbaqusGetSet(reader, card, "NAME", is_of_nodes ? ABAQUS_NODES : ABAQUS_SURFACE, &target.set));
  for (const char *next = card->data; target.set && StenfitAbaqusNextLine(reader, card, &next, &line);) {
    (void)StenfitAbaqusNextField(&line, &field);
    (void)StenfitAbaqusNextField(&line, &face);
    if (!is_of_nodes) target.face = ReadFace(reader, face);
    PetscCall(AddField(reader, &target, field));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAbaqusReadSet(AbaqusReader *reader, const AbaqusCard *card)
{
  Target section = {card, NULL, ABAQUS_ELEMENTS, false, 1, 0};
  const StenfitSpan elements = StenfitAbaqusParameter(card->line, "ELSET");

  PetscFunctionBegin;
  if (!strcmp(card->name, "NSET")) PetscCall(ReadList(reader, card, ABAQUS_NODES));
  else if (!strcmp(card->name, "ELSET")) PetscCall(ReadList(reader, card, ABAQUS_ELEMENTS));
  else if (!strcmp(card->name, "SURFACE")) PetscCall(ReadSurface(reader, card));
  else if (StenfitEndsWith(card->name, "SECTION") && elements.length && !card->is_beside_part)
    PetscCall(StenfitAbaqusGetSet(reader, card, "MATERIAL", ABAQUS_MATERIAL, &section.set));
  if (section.set) PetscCall(AddField(reader, &section, elements));
  PetscFunctionReturn(PETSC_SUCCESS);
}
