#include "extras.h"
#include <strings.h>

static const char key[] = "StenfitExtras";

/* One block of memory, in which the texts follow the options. */
typedef struct {
  PetscInt count;
  StenfitOption options[];
} Extras;

static int CompareNames(const void *first, const void *second)
{
  return strcasecmp(((const StenfitOption *)first)->name, ((const StenfitOption *)second)->name);
}

static int CompareNamesThenOrder(const void *first, const void *second)
{
  const PetscInt a = ((const StenfitOption *)first)->order, b = ((const StenfitOption *)second)->order;
  const int by_name = CompareNames(first, second);

  return by_name ? by_name : (a > b) - (a < b);
}

void StenfitOptionsSort(PetscInt *count, StenfitOption options[])
{
  PetscInt kept = 0;

  for (PetscInt k = 0; k < *count; k++) options[k].order = k;
  if (*count) qsort(options, (size_t)*count, sizeof(*options), CompareNamesThenOrder);
  for (PetscInt k = 0; k < *count; k++)
    if (k + 1 == *count || CompareNames(&options[k], &options[k + 1])) options[kept++] = options[k];
  *count = kept;
}

static const char *Store(const char text[], char **end)
{
  char *start = *end;

  *end = stpcpy(start, text ? text : "") + 1;
  return start;
}

PetscErrorCode StenfitExtrasSet(PetscObject object, PetscInt count, const char *const names[],
                                const char *const values[])
{
  size_t size = sizeof(Extras) + (size_t)count * sizeof(StenfitOption);
  Extras *extras;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) size += strlen(names[k]) + (values[k] ? strlen(values[k]) : 0) + 2;
  PetscCall(PetscMalloc(size, &extras));
  extras->count = count;
  char *end = (char *)(extras->options + count);
  for (PetscInt k = 0; k < count; k++) {
    extras->options[k] = (StenfitOption){.name = Store(names[k], &end)};
    extras->options[k].value = Store(values[k], &end);
  }
  StenfitOptionsSort(&extras->count, extras->options);
  PetscCall(StenfitAdopt(object, key, extras));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitExtrasShare(PetscObject from, PetscObject to)
{
  PetscObject container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery(from, key, &container));
  PetscCall(PetscObjectCompose(to, key, container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitExtrasGet(PetscObject object, PetscInt *count, StenfitOption **options)
{
  PetscContainer container;
  Extras *extras = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery(object, key, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)&extras));
  *count = extras ? extras->count : 0;
  *options = extras ? extras->options : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitExtrasFind(PetscObject object, const char name[], StenfitOption **option)
{
  const StenfitOption wanted = {.name = name};
  StenfitOption *options;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(StenfitExtrasGet(object, &count, &options));
  *option = count ? bsearch(&wanted, options, (size_t)count, sizeof(wanted), CompareNames) : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
