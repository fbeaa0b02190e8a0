/* Named groups of elements, and how users refer to them. */
#include "mesh/input.h"

/* The next character of UTF-8 text as its bytes, with ASCII and Latin-1 letters in lower case. */
static uint32_t NextCharacter(const char **text)
{
  uint32_t character = (unsigned char)*(*text)++;

  while (character >= 0xc0 && (**text & 0xc0) == 0x80) character = character << 8 | (unsigned char)*(*text)++;
  if ((character >= 'A' && character <= 'Z') || (character >= 0xc380 && character <= 0xc39e)) character += 0x20;
  /* A combining accent belongs to its letter. */
  for (; (unsigned char)**text == 0xcc && (*text)[1]; *text += 2)
    character = character << 8 | (unsigned char)(*text)[1];
  return character;
}

static bool IsPlain(uint32_t character)
{
  return (character >= 'a' && character <= 'z') || (character >= '0' && character <= '9');
}

/* Names that match have the same key. */
static PetscInt KeyOfName(const char *name)
{
  PetscInt key = 0;

  while (*name) {
    const uint32_t character = NextCharacter(&name);
    key = StenfitKeyWith(key, IsPlain(character) ? character : '_');
  }
  return key;
}

static PetscInt KeyOfGroup(PetscInt number, const char name[])
{
  return number >= 0 ? number : KeyOfName(name);
}

PetscErrorCode StenfitGroupsFind(StenfitGroups *groups, PetscInt dim, PetscInt number, const char name[],
                                 PetscInt *group)
{
  StenfitIndex *index = &groups->by_identity;
  char digits[32];

  PetscFunctionBegin;
  for (PetscInt g = index->count; g < groups->count; g++)
    PetscCall(StenfitIndexAdd(index, KeyOfGroup(groups->items[g].number, groups->names.items[g])));
  for (*group = StenfitIndexLast(index, KeyOfGroup(number, name)); *group >= 0; *group = index->earlier[*group]) {
    const StenfitGroup *item = &groups->items[*group];
    if (item->dim == dim && item->number == number && (number >= 0 || !strcmp(groups->names.items[*group], name)))
      PetscFunctionReturn(PETSC_SUCCESS);
  }
  (void)snprintf(digits, sizeof(digits), "%" PetscInt_FMT, number);
  PetscCall(StenfitStringsAdd(&groups->names, name ? name : digits));
  PetscCall(StenfitReserve(groups->count + 1, sizeof(StenfitGroup), &groups->capacity, &groups->items));
  groups->items[groups->count] = (StenfitGroup){.dim = dim, .number = number};
  *group = groups->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLabelAdd(StenfitGroups *groups, PetscInt group, PetscInt *label)
{
  StenfitIndex *index = &groups->by_link;
  struct StenfitLabelLink link = {group, *label};

  PetscFunctionBegin;
  if (*label && groups->links[*label].group == group) PetscFunctionReturn(PETSC_SUCCESS);
  if (*label && groups->links[*label].group > group) {
    link = groups->links[*label];
    PetscCall(StenfitLabelAdd(groups, group, &link.rest));
  }
  for (PetscInt k = index->count; k < groups->label_count; k++)
    PetscCall(StenfitIndexAdd(index, k ? StenfitKeyWith(groups->links[k].rest, groups->links[k].group) : -1));
  for (*label = StenfitIndexLast(index, StenfitKeyWith(link.rest, link.group)); *label > 0;
       *label = index->earlier[*label])
    if (groups->links[*label].group == link.group && groups->links[*label].rest == link.rest)
      PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitReserve(groups->label_count + 1, sizeof(link), &groups->label_capacity, &groups->links));
  groups->links[0] = (struct StenfitLabelLink){-1, 0};
  groups->links[groups->label_count] = link;
  *label = groups->label_count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLabelJoin(StenfitGroups *groups, PetscInt other, PetscInt *label)
{
  PetscFunctionBegin;
  if (!*label) *label = other;
  for (PetscInt rest = other; *label != other && rest; rest = groups->links[rest].rest)
    PetscCall(StenfitLabelAdd(groups, groups->links[rest].group, label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetIndices(StenfitGroups *groups)
{
  PetscFunctionBegin;
  PetscCall(StenfitIndexReset(&groups->by_identity));
  PetscCall(StenfitIndexReset(&groups->by_link));
  PetscCall(StenfitIndexReset(&groups->by_name));
  PetscCall(StenfitIndexReset(&groups->by_number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGroupsBroadcast(MPI_Comm comm, StenfitGroups *groups)
{
  PetscInt counts[2] = {groups->count, groups->label_count};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(counts, 2, MPIU_INT, 0, comm));
  PetscCall(ForgetIndices(groups));
  groups->count = counts[0];
  groups->label_count = counts[1];
  PetscCall(StenfitReserve(counts[0], sizeof(*groups->items), &groups->capacity, &groups->items));
  PetscCall(StenfitReserve(counts[1], sizeof(*groups->links), &groups->label_capacity, &groups->links));
  PetscCallMPI(MPI_Bcast(groups->items, (int)(counts[0] * sizeof(*groups->items)), MPI_BYTE, 0, comm));
  PetscCallMPI(MPI_Bcast(groups->links, (int)(counts[1] * sizeof(*groups->links)), MPI_BYTE, 0, comm));
  PetscCall(StenfitStringsBroadcast(comm, &groups->names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGroupsReset(StenfitGroups *groups)
{
  PetscFunctionBegin;
  PetscCall(StenfitStringsReset(&groups->names));
  PetscCall(ForgetIndices(groups));
  PetscCall(PetscFree(groups->items));
  PetscCall(PetscFree(groups->links));
  *groups = (StenfitGroups){.label_count = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool StenfitNameMatches(const char own[], const char name[])
{
  while (*own && *name) {
    const uint32_t wanted = NextCharacter(&own), typed = NextCharacter(&name);
    if (wanted != typed && (typed != '_' || IsPlain(wanted))) return false;
  }
  return !*own && !*name;
}

static bool IsCandidate(const StenfitInput *input, bool regions, PetscInt group)
{
  return (input->groups.items[group].dim == input->frame.dim) == regions && input->groups.items[group].contents;
}

static void ReportUnknown(const StenfitInput *input, bool regions, const char name[], StenfitFault *fault)
{
  const StenfitGroups *groups = &input->groups;
  const char *aside = "";
  char list[1024] = "";

  for (PetscInt g = 0; g < groups->count; g++) {
    const size_t used = strlen(list);
    if (IsCandidate(input, regions, g))
      (void)snprintf(list + used, sizeof(list) - used, "%s%s", used ? ", " : "", groups->names.items[g]);
    else if (!StenfitNameMatches(groups->names.items[g], name)) continue;
    else if (!groups->items[g].contents)
      aside = " (the group of that name touches no cell, or not everywhere; embed it in the mesh, or put the cells "
              "beside it in a physical group)";
    else aside = regions ? " (that is a boundary)" : " (that is a region)";
  }
  StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s \"%s\" is not in %s%s; it has%s%s", regions ? "region" : "boundary",
                  name, input->frame.source, aside, *list ? ": " : "",
                  *list     ? list
                  : regions ? " no named regions"
                            : " no named boundaries, so use \"all\"");
}

PetscErrorCode StenfitGroupsSelect(StenfitInput *input, bool regions, const char name[], StenfitInts *chosen,
                                   StenfitFault *fault)
{
  StenfitGroups *groups = &input->groups;
  char *end;
  const long value = strtol(name, &end, 10);
  const PetscInt number = *name >= '0' && *name <= '9' && !*end && value <= INT_MAX ? (PetscInt)value : -1;
  PetscInt named = -1, numbered = -1;

  PetscFunctionBegin;
  for (PetscInt g = groups->by_name.count; g < groups->count; g++) {
    PetscCall(StenfitIndexAdd(&groups->by_name, KeyOfName(groups->names.items[g])));
    PetscCall(StenfitIndexAdd(&groups->by_number, groups->items[g].number));
  }
  /* Gmsh numbers each dimension by itself, and a number means the highest. */
  for (PetscInt g = number < 0 ? -1 : StenfitIndexLast(&groups->by_number, number); g >= 0;
       g = groups->by_number.earlier[g])
    if (IsCandidate(input, regions, g) && (numbered < 0 || groups->items[g].dim >= groups->items[numbered].dim))
      numbered = g;
  for (PetscInt g = StenfitIndexLast(&groups->by_name, KeyOfName(name)); g >= 0; g = groups->by_name.earlier[g]) {
    const char *own = groups->names.items[g];
    if (!IsCandidate(input, regions, g) || !StenfitNameMatches(own, name)) continue;
    if (number >= 0 && groups->items[g].number == number) continue;
    if (named >= 0 && strcmp(own, groups->names.items[named]) != 0)
      StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "\"%s\" could be \"%s\" or \"%s\" in %s; use the group's number",
                      name, own, groups->names.items[named], input->frame.source);
    PetscCall(StenfitIntsAdd(chosen, named = g));
  }
  if (named >= 0 && numbered >= 0)
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "\"%s\" is the name of one group and the number of \"%s\" in %s; rename the first", name,
                    groups->names.items[numbered], input->frame.source);
  if (numbered >= 0) PetscCall(StenfitIntsAdd(chosen, numbered));
  else if (named < 0 && !fault->code) ReportUnknown(input, regions, name, fault);
  PetscFunctionReturn(PETSC_SUCCESS);
}
