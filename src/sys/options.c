#include "options.h"
#include "extras.h"
#include <strings.h>

PetscErrorCode StenfitOptionText(PetscObject object, const char name[], const char **text)
{
  StenfitOption *extra;
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(object->options, object->prefix, name, text, &given));
  PetscCall(StenfitExtrasFind(object, name, &extra));
  if (extra) extra->is_read = true;
  if (extra || !given) *text = extra ? extra->value : NULL;
  PetscCheck(!(given || extra) || (*text && **text), PetscObjectComm(object), PETSC_ERR_USER_INPUT, "%s needs a value",
             name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitOptionReals(PetscObject object, const char name[], PetscInt capacity, PetscReal values[],
                                  PetscInt *count)
{
  const char *text;
  char *end;

  PetscFunctionBegin;
  *count = 0;
  PetscCall(StenfitOptionText(object, name, &text));
  for (const char *next = text; next; next = *end ? end + 1 : NULL) {
    const PetscReal value = StenfitParseReal(next, &end);
    const bool is_number = end > next && isfinite(value);
    end += strspn(end, " \t");
    PetscCheck(is_number && (!*end || *end == ',') && *count < capacity, PetscObjectComm(object), PETSC_ERR_USER_INPUT,
               "%s \"%s\" is not %s", name, text,
               capacity == 1 ? "one number (the decimal mark is a point)" : "up to three numbers separated by commas");
    values[(*count)++] = value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitOptionIntegers(PetscObject object, const char name[], PetscInt capacity, PetscInt values[],
                                     PetscInt *count)
{
  PetscReal reals[3];

  PetscFunctionBegin;
  PetscCall(StenfitOptionReals(object, name, PetscMin(capacity, 3), reals, count));
  for (PetscInt k = 0; k < *count; k++) {
    PetscCheck(reals[k] == floor(reals[k]), PetscObjectComm(object), PETSC_ERR_USER_INPUT,
               "%s has %g, which is not a whole number", name, reals[k]);
    PetscCheck(PetscAbsReal(reals[k]) < (PetscReal)PETSC_INT_MAX, PetscObjectComm(object), PETSC_ERR_USER_INPUT,
               "%s has %g, which is more than PETSc's %d-bit indices hold", name, reals[k],
               (int)(8 * sizeof(PetscInt)));
    values[k] = (PetscInt)reals[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *StenfitJoin(PetscInt count, const char *const names[], size_t size, char buffer[])
{
  buffer[0] = 0;
  for (PetscInt k = 0; k < count; k++) {
    const size_t used = strlen(buffer);
    (void)snprintf(buffer + used, size - used, "%s%s", k ? ", " : "", names[k]);
  }
  return buffer;
}

PetscErrorCode StenfitOptionChoice(PetscObject object, const char name[], PetscInt count, const char *const names[],
                                   PetscInt *choice)
{
  const char *text;
  char list[512];

  PetscFunctionBegin;
  PetscCall(StenfitOptionText(object, name, &text));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  for (*choice = 0; *choice < count; ++*choice)
    if (!strcasecmp(text, names[*choice])) PetscFunctionReturn(PETSC_SUCCESS);
  SETERRQ(PetscObjectComm(object), PETSC_ERR_USER_INPUT, "%s \"%s\" is unknown; choose from: %s", name, text,
          StenfitJoin(count, names, sizeof(list), list));
}

typedef struct {
  PetscInt count, capacity;
  StenfitOption *items;
} Options;

static PetscErrorCode Append(Options *options, StenfitOption option)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(options->count + 1, sizeof(option), &options->capacity, &options->items));
  options->items[options->count++] = option;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc lists the options that have been read only as one text, `all`, in which a word of a value may look like a name.
   The names stay in that text, each with a dash in place of its prefix. */
static PetscErrorCode AppendDatabase(PetscObject object, char all[], Options *options)
{
  const char *prefix = object->prefix ? object->prefix : "", *value;
  char *rest, **names, **values;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(object->options, &count, &names, &values));
  for (char *word = strtok_r(all, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
    PetscBool is_key;
    PetscInt next = 0;
    PetscCall(PetscOptionsValidKey(word, &is_key));
    if (!is_key || !StenfitStartsWith(word + 1, prefix)) continue;
    while (next < count && strcasecmp(names[next], word + 1) != 0) next++;
    if (next < count) value = values[next];
    else PetscCall(PetscOptionsFindPair(object->options, NULL, word, &value, &is_key));
    if (!is_key) continue;
    word += strlen(prefix);
    *word = '-';
    PetscCall(Append(options, (StenfitOption){.name = word, .value = value ? value : "", .is_read = next == count}));
  }
  PetscCall(PetscOptionsLeftRestore(object->options, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitOptionListCreate(PetscObject object, StenfitOptionList *list)
{
  Options options = {0};
  StenfitOption *extras;
  PetscInt extra_count;
  char *all;

  PetscFunctionBegin;
  *list = (StenfitOptionList){0};
  PetscCall(PetscOptionsGetAll(object->options, &all));
  PetscCall(AppendDatabase(object, all, &options));
  PetscCall(StenfitExtrasGet(object, &extra_count, &extras));
  for (PetscInt k = 0; k < extra_count; k++) PetscCall(Append(&options, extras[k]));
  StenfitOptionsSort(&options.count, options.items);
  for (PetscInt k = 0; k < options.count; k++) {
    PetscCall(StenfitStringsAdd(&list->names, options.items[k].name));
    PetscCall(StenfitStringsAdd(&list->values, options.items[k].value));
    if (!options.items[k].is_read) PetscCall(StenfitStringsAdd(&list->unread, options.items[k].name));
  }
  PetscCall(PetscFree(options.items));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitOptionListDestroy(StenfitOptionList *list)
{
  PetscFunctionBegin;
  PetscCall(StenfitStringsReset(&list->names));
  PetscCall(StenfitStringsReset(&list->values));
  PetscCall(StenfitStringsReset(&list->unread));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitOptionsHelp(PetscObject object, const char title[], const char *const rows[][2])
{
  MPI_Comm comm = PetscObjectComm(object);
  PetscBool help;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasHelp(object->options, &help));
  if (!help) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((*PetscHelpPrintf)(comm, "%s options:\n", title));
  for (int k = 0; rows[k][0]; k++)
    PetscCall(
        (*PetscHelpPrintf)(comm, "  -%s%-30s %s\n", object->prefix ? object->prefix : "", rows[k][0] + 1, rows[k][1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
