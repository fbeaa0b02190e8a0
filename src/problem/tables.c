/* The tables of a problem, and whether its results rest on values beyond their rows. */
#include "io/sheet.h"
#include "problem.h"

PetscErrorCode StenfitPDEAddTable(StenfitPDE pde, const char name[], PetscInt count, const PetscReal arguments[],
                                  const PetscReal values[])
{
  StenfitTable *table;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscAssertPointer(name, 2);
  PetscCheck(count > 1 && arguments && values, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "the table %s needs two or more rows", name);
  for (PetscInt k = 0; k < count; k++)
    PetscCheck(isfinite(arguments[k]) && isfinite(values[k]) && (!k || arguments[k] > arguments[k - 1]),
               StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
               "row %" PetscInt_FMT " of the table %s is not finite, or its argument does not rise", k, name);
  PetscCall(StenfitTableAdd(&pde->tables, name, "the program's data", count, 1, arguments, values, &table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDELoadTables(StenfitPDE pde, const char filename[])
{
  StenfitSheet sheet = {0};
  StenfitFault fault = {0};
  StenfitTable *table;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscAssertPointer(filename, 2);
  PetscCall(StenfitSheetLoad(StenfitPDEComm(pde), filename, &pde->files, &sheet, &fault));
  for (PetscInt k = 1; !fault.code && k < sheet.names.count; k++) {
    if (!*sheet.names.items[k]) continue;
    PetscCall(StenfitTableAdd(&pde->tables, sheet.names.items[k], filename, sheet.row_count, (size_t)sheet.names.count,
                              sheet.values, sheet.values + k, &table));
    table->gap = sheet.gaps[k];
  }
  PetscCall(StenfitSheetReset(&sheet));
  PetscCheck(!fault.code, StenfitPDEComm(pde), fault.code, "%s", fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const StenfitField *field;
  StenfitMoment moment;
} Reading;

static PetscErrorCode Read(StenfitSite site, void *context)
{
  const Reading *reading = context;
  PetscScalar values[9];

  return StenfitFieldSample(reading->field, &reading->moment, site, values);
}

static PetscErrorCode ReadEntry(StenfitPDE pde, const StenfitEntry *entry, Reading *reading)
{
  const StenfitField *field = reading->field = &entry->field;
  PetscScalar values[9];

  if (field->varies & ~STENFIT_VARIES_TIME) return StenfitVisitSites(pde, entry, 1, false, Read, reading);
  return field->function(&(StenfitPoint){.t = reading->moment.t}, values, field->context);
}

static PetscErrorCode Warn(StenfitPDE pde)
{
  PetscInt count = 0;
  bool *is_exceeded;

  PetscFunctionBegin;
  for (const StenfitTable *table = pde->tables; table; table = table->next) count += 2;
  PetscCall(PetscMalloc1(count, &is_exceeded));
  bool *next = is_exceeded;
  for (const StenfitTable *table = pde->tables; table; table = table->next)
    for (int end = 0; end < 2; end++) *next++ = table->is_exceeded[end];
  PetscCall(StenfitReduce(StenfitPDEComm(pde), count, MPI_C_BOOL, MPI_LOR, is_exceeded));
  next = is_exceeded;
  for (const StenfitTable *table = pde->tables; table; table = table->next)
    for (int end = 0; end < 2; end++)
      if (*next++)
        PetscCall(StenfitStringsNote(
            &pde->warnings, "the table %s of %s is needed %s %g, where its rows end; it keeps the value %g there",
            table->name.text, table->source.text, end ? "above" : "below", table->arguments[end ? table->count - 1 : 0],
            table->values[end ? table->count - 1 : 0]));
  PetscCall(PetscFree(is_exceeded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver's trials may stray far beyond a table and leave no trace, so the data are read again for the state alone. */
PetscErrorCode StenfitTablesWatch(StenfitPDE pde, PetscReal t, Vec u, bool is_transient)
{
  StenfitFault ignored = {0}; /* the solver meets the same */
  Reading reading = {.moment = {.mesh = pde->mesh, .t = t, .fault = &ignored}};

  PetscFunctionBegin;
  if (!pde->tables) PetscFunctionReturn(PETSC_SUCCESS);
  for (StenfitTable *table = pde->tables; table; table = table->next)
    table->is_exceeded[0] = table->is_exceeded[1] = false;
  if (u) PetscCall(VecGetArrayRead(u, &reading.moment.u));
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next) {
    const bool is_initial = entry->term == STENFIT_INITIAL || entry->term == STENFIT_INITIAL_RATE;
    const bool counts =
        !u ? is_initial : StenfitTerms[entry->term].changes && (is_transient || entry->term != STENFIT_CAPACITY);
    if (counts && entry->field.has_tables) PetscCall(ReadEntry(pde, entry, &reading));
  }
  if (u) PetscCall(VecRestoreArrayRead(u, &reading.moment.u));
  PetscCall(Warn(pde));
  PetscFunctionReturn(PETSC_SUCCESS);
}
