/* Setting terms. */
#include "problem.h"

/* `kept` is a context that lives on. */
static PetscErrorCode ResetField(StenfitEntry *entry, const void *kept)
{
  PetscFunctionBegin;
  if (entry->destroy_context && entry->field.context != kept) PetscCall(entry->destroy_context(entry->field.context));
  PetscCall(VecDestroy(&entry->field.vec));
  PetscCall(PetscFree(entry->field.values));
  PetscCall(PetscFree(entry->field.name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitUnknownUnbind(StenfitUnknown *unknown)
{
  PetscFunctionBegin;
  for (int term = 0; term < STENFIT_TERM_COUNT; term++) PetscCall(PetscFree(unknown->fields[term]));
  PetscCall(PetscFree(unknown->has_own_condition));
  PetscCall(PetscFree(unknown->conditions));
  PetscCall(PetscFree(unknown->is_dirichlet));
  PetscCall(PetscFree(unknown->closed));
  PetscCall(PetscFree(unknown->dispersed));
  PetscCall(PetscFree(unknown->spots));
  PetscCall(PetscFree4(unknown->conductors.of, unknown->conductors.leaders, unknown->conductors.members,
                       unknown->conductors.start));
  *unknown = (StenfitUnknown){.entries = unknown->entries,
                              .places = unknown->places,
                              .filed = unknown->filed,
                              .filed_capacity = unknown->filed_capacity};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitUnknownReset(StenfitUnknown *unknown)
{
  PetscFunctionBegin;
  PetscCall(StenfitUnknownUnbind(unknown));
  while (unknown->entries) {
    StenfitEntry *entry = unknown->entries;
    unknown->entries = entry->next;
    PetscCall(ResetField(entry, NULL));
    PetscCall(PetscFree(entry->where));
    PetscCall(PetscFree(entry->groups.items));
    PetscCall(PetscFree(entry->vertices.items));
    PetscCall(PetscFree(entry->pins.items));
    PetscCall(PetscFree(entry));
  }
  PetscCall(StenfitIndexReset(&unknown->places));
  PetscCall(PetscFree(unknown->filed));
  *unknown = (StenfitUnknown){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool StenfitAreSameGroups(const StenfitInts *a, const StenfitInts *b)
{
  return a->count == b->count && (!a->count || !memcmp(a->items, b->items, (size_t)a->count * sizeof(PetscInt)));
}

static bool HasPower(const StenfitUnknown *unknown, const StenfitInts *chosen)
{
  for (PetscInt k = StenfitIndexLast(&unknown->places, chosen->items[0]); k >= 0; k = unknown->places.earlier[k])
    if (unknown->filed[k]->term == STENFIT_BOUNDARY_POWER && StenfitAreSameGroups(&unknown->filed[k]->groups, chosen))
      return true;
  return false;
}

/* A value can be held and a total delivered on any marked element, but a flux needs a piece of the boundary. */
static void CheckPlace(StenfitPDE pde, StenfitTerm term, const StenfitField *field, const char where[],
                       const StenfitInts *chosen, StenfitFault *fault)
{
  const StenfitGroups *groups = &pde->mesh->input.groups;
  const bool is_flux = term == STENFIT_NEUMANN || term == STENFIT_FLUX;
  const bool takes_pins = StenfitTerms[term].is_total || (is_flux && HasPower(&pde->unknown, chosen));
  PetscInt contents = 0;
  unsigned dims = 0;
  bool is_mixed = false;

  for (PetscInt k = 0; k < chosen->count; k++) {
    const PetscInt own = groups->items[chosen->items[k]].contents;
    contents |= own;
    dims |= 1U << groups->items[chosen->items[k]].dim;
    is_mixed = is_mixed || ((own & STENFIT_GROUP_FACETS) && (own & STENFIT_GROUP_PINS) && !(own & STENFIT_GROUP_CUT));
  }
  if (term == STENFIT_CONTACT && !(contents & STENFIT_GROUP_CUT))
    StenfitFaultSet(
        fault, PETSC_ERR_USER_INPUT,
        "a contact needs an inner surface along which StenfitMeshCreateCut() has cut the mesh, and \"%s\" is none",
        where);
  if (contents & STENFIT_GROUP_PERIODIC)
    StenfitFaultSet(
        fault, PETSC_ERR_USER_INPUT,
        "boundary \"%s\" is periodic and takes no condition; -mesh_periodic false keeps its two sides apart", where);
  if (takes_pins && (is_mixed || (dims & (dims - 1))))
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "\"%s\" mixes the boundary, inner surfaces, curves or points, over which no total can be spread "
                    "evenly; give each kind a name of its own",
                    where);
  if (term == STENFIT_DIRICHLET || takes_pins) return;
  if (contents == STENFIT_GROUP_AXIS && is_flux && !field->varies && field->constant[0] == 0) return;
  if (contents == STENFIT_GROUP_AXIS)
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "\"%s\" is the axis, which has no area and needs no condition; a source along it is a power",
                    where);
  if (is_mixed || !(contents & STENFIT_GROUP_FACETS))
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "\"%s\" has points, curves or inner surfaces that are no piece of the boundary; only a Dirichlet "
                    "condition, a power, a floating value or a contact can hold there",
                    where);
}

static PetscErrorCode SelectGroups(StenfitPDE pde, StenfitTerm term, const StenfitField *field, const char where[],
                                   StenfitInts *chosen)
{
  StenfitInput *input = &pde->mesh->input;
  const bool is_boundary = StenfitTerms[term].on_boundary;
  StenfitFault fault = {0};

  PetscFunctionBegin;
  if (term == STENFIT_POINT_SOURCE) {
    PetscCheck(where && StenfitStringsFind(&pde->point_names, where) >= 0, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
               "a point source needs the name of a point from StenfitPDEAddPoint()");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const bool is_all = !where || StenfitNameMatches("all", where);
  PetscCheck(!is_all || term != STENFIT_CONTACT, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "a contact needs the name of an inner surface");
  if (is_all) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitGroupsSelect(input, !is_boundary, where, chosen, &fault));
  if (is_boundary && !fault.code) CheckPlace(pde, term, field, where, chosen, &fault);
  if (fault.code) PetscCall(PetscFree(chosen->items));
  PetscCheck(!fault.code, StenfitPDEComm(pde), fault.code, "%s", fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt PlaceOf(StenfitPDE pde, const StenfitEntry *entry, PetscInt k)
{
  if (entry->term == STENFIT_POINT_SOURCE)
    return STENFIT_ANYWHERE - 1 - StenfitStringsFind(&pde->point_names, entry->where);
  return entry->groups.count ? entry->groups.items[k] : STENFIT_ANYWHERE;
}

/* One group under two names, such as its name and its number, makes two entries, which may then conflict. */
static StenfitEntry *FindEntry(StenfitPDE pde, const StenfitEntry *wanted)
{
  const StenfitUnknown *unknown = &pde->unknown;

  for (PetscInt k = StenfitIndexLast(&unknown->places, PlaceOf(pde, wanted, 0)); k >= 0;
       k = unknown->places.earlier[k]) {
    StenfitEntry *entry = unknown->filed[k];
    if (entry->term == wanted->term && StenfitAreSameGroups(&entry->groups, &wanted->groups) &&
        (!entry->groups.count || StenfitNameMatches(entry->where, wanted->where)))
      return entry;
  }
  return NULL;
}

/* Takes the groups over. */
static PetscErrorCode AddEntry(StenfitPDE pde, const StenfitEntry *wanted, StenfitEntry **entry)
{
  StenfitUnknown *unknown = &pde->unknown;
  StenfitIndex *places = &unknown->places;

  PetscFunctionBegin;
  PetscCall(PetscNew(entry));
  **entry = (StenfitEntry){.term = wanted->term, .groups = wanted->groups};
  if (PlaceOf(pde, wanted, 0) != STENFIT_ANYWHERE) PetscCall(PetscStrallocpy(wanted->where, &(*entry)->where));
  *(places->count ? &unknown->filed[places->count - 1]->next : &unknown->entries) = *entry;
  for (PetscInt k = 0; k < PetscMax(wanted->groups.count, 1); k++) {
    PetscCall(StenfitReserve(places->count + 1, sizeof(StenfitEntry *), &unknown->filed_capacity, &unknown->filed));
    unknown->filed[places->count] = *entry;
    PetscCall(StenfitIndexAdd(places, PlaceOf(pde, wanted, k)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountComponents(StenfitPDE pde, StenfitTerm term, PetscInt *components)
{
  PetscInt dim;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCheck((unsigned)term < STENFIT_TERM_COUNT, StenfitPDEComm(pde), PETSC_ERR_ARG_OUTOFRANGE, "there is no term %d",
             (int)term);
  PetscCheck(term != STENFIT_VELOCITY_FROM, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "velocity_from takes the name of a field, and no values");
  PetscCall(StenfitMeshGetDimension(pde->mesh, &dim));
  *components = StenfitTermComponents(term, dim);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the term of a coupled field may depend on. */
static PetscErrorCode CheckPeers(StenfitPDE pde, StenfitTerm term, const StenfitField *field, const char name[])
{
  MPI_Comm comm = StenfitPDEComm(pde);

  PetscFunctionBegin;
  if (!(field->varies & STENFIT_VARIES_FIELDS)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(pde->coupling, comm, PETSC_ERR_USER_INPUT, "%s varies with other fields, but its problem has none", name);
  PetscCheck(StenfitTerms[term].changes, comm, PETSC_ERR_USER_INPUT, "%s cannot depend on the fields", name);
  PetscCheck(term != STENFIT_ENTHALPY, comm, PETSC_ERR_USER_INPUT,
             "%s is what %s stores by itself, so it can depend on no other field or gradient; a capacity can", name,
             StenfitUnknownName(pde));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProblemSetField(StenfitPDE pde, StenfitTerm term, const char where[], StenfitField field,
                                      const char name[], PetscErrorCode (*destroy_context)(void *context))
{
  StenfitEntry wanted = {.term = StenfitFiledTerm(term), .where = (char *)where};
  const PetscReal columns[STENFIT_MAX_COLUMNS] = {0};
  const StenfitPoint nowhere = {
      .x = {NAN, NAN, NAN}, .t = NAN, .u = NAN, .normal = {NAN, NAN, NAN}, .columns = columns};

  PetscFunctionBegin;
  if (field.function && !field.varies) PetscCall(field.function(&nowhere, field.constant, field.context));
  const StenfitPhrase of_field = StenfitFormat("%s of %s", StenfitTerms[term].description, StenfitUnknownName(pde));
  if (!name) name = pde->coupling ? of_field.text : StenfitTerms[term].description;
  PetscCall(CheckPeers(pde, term, &field, name));
  if (pde->coupling) field.peers = &pde->coupling->peers, field.own = pde->index;
  if (field.varies & STENFIT_VARIES_FIELDS) field.varies |= STENFIT_VARIES_SPACE;
  for (PetscInt c = 0; !field.varies && c < field.components; c++)
    PetscCheck(isfinite(field.constant[c]), StenfitPDEComm(pde), PETSC_ERR_USER_INPUT, "%s is %s at every point", name,
               isnan(field.constant[c]) ? "not a number (NaN)" : "infinite");
  PetscCheck(!(field.varies & STENFIT_VARIES_SOLUTION) || (term != STENFIT_DIRICHLET && StenfitTerms[term].changes),
             StenfitPDEComm(pde), PETSC_ERR_USER_INPUT, "%s gives %s, so it cannot depend on %s", name,
             StenfitUnknownName(pde), StenfitUnknownName(pde));
  PetscCheck(term != STENFIT_ENTHALPY || (field.varies & ~STENFIT_VARIES_SPACE) == STENFIT_VARIES_SOLUTION,
             StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "%s is the stored amount per volume, so it must depend on u, and not on t", name);
  PetscCheck(!StenfitTerms[term].is_total || !(field.varies & ~STENFIT_VARIES_TIME), StenfitPDEComm(pde),
             PETSC_ERR_USER_INPUT, "%s is a total, so it can depend on t alone; a source or flux can give it a shape",
             name);
  field.is_integral = term == STENFIT_ENTHALPY;
  field.is_nonnegative = term == STENFIT_DIFFUSION || term == STENFIT_CAPACITY || term == STENFIT_CONTACT;
  PetscCall(SelectGroups(pde, term, &field, where, &wanted.groups));
  StenfitEntry *entry = FindEntry(pde, &wanted);
  if (!entry && StenfitTerms[term].changes) pde->changes |= STENFIT_CHANGED_TERMS;
  PetscCall(entry ? PetscFree(wanted.groups.items) : AddEntry(pde, &wanted, &entry));
  PetscCall(PetscObjectReference((PetscObject)field.vec));
  PetscCall(PetscStrallocpy(name, &field.name));
  PetscCall(ResetField(entry, field.context));
  entry->destroy_context = destroy_context;
  entry->field = field;
  entry->vec_state = -1;
  if (term == STENFIT_INITIAL && !entry->groups.count) pde->starts_steady = false;
  pde->changes |= STENFIT_CHANGED_BINDING | StenfitTerms[term].changes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetConstant(StenfitPDE pde, StenfitTerm term, const char where[], const PetscScalar values[])
{
  StenfitField field = {0};

  PetscFunctionBegin;
  PetscAssertPointer(values, 4);
  PetscCall(CountComponents(pde, term, &field.components));
  PetscCall(PetscArraycpy(field.constant, values, field.components));
  PetscCall(StenfitProblemSetField(pde, term, where, field, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetFunction(StenfitPDE pde, StenfitTerm term, const char where[], PetscInt varies,
                                     StenfitTermFn *function, void *context, const char name[])
{
  StenfitField field = {.varies = varies, .function = function, .context = context, .has_columns = true};

  PetscFunctionBegin;
  PetscCall(CountComponents(pde, term, &field.components));
  if (varies & STENFIT_VARIES_CELL) field.varies = (varies & ~STENFIT_VARIES_CELL) | STENFIT_VARIES_SPACE;
  const uint64_t all = pde->coupling ? UINT64_MAX >> (64 - pde->coupling->count) : 0;
  if (varies & STENFIT_VARIES_FIELDS) field.reads.values = all & ~(UINT64_C(1) << pde->index);
  if (varies & STENFIT_VARIES_GRADIENTS) field.reads.gradients = all;
  if (varies & STENFIT_VARIES_GRADIENTS)
    field.varies = (field.varies & ~STENFIT_VARIES_GRADIENTS) | STENFIT_VARIES_FIELDS;
  field.is_by_cell = (varies & STENFIT_VARIES_CELL) && pde->mesh->input.cell_columns.count;
  PetscCheck(function, StenfitPDEComm(pde), PETSC_ERR_ARG_NULL, "the function is NULL");
  PetscCall(StenfitProblemSetField(pde, term, where, field, name, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetVec(StenfitPDE pde, StenfitTerm term, const char where[], Vec values)
{
  StenfitField field = {.varies = STENFIT_VARIES_SPACE, .vec = values};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(values, VEC_CLASSID, 4);
  PetscCall(CountComponents(pde, term, &field.components));
  PetscCall(StenfitMeshCheckVec(pde->mesh, values, field.components));
  PetscCall(StenfitProblemSetField(pde, term, where, field, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetInitialSteady(StenfitPDE pde, PetscBool is_steady)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  pde->starts_steady = is_steady;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetSwitchTimes(StenfitPDE pde, PetscInt count, const PetscReal times[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCheck(count >= 0 && (times || !count), StenfitPDEComm(pde), PETSC_ERR_ARG_WRONG,
             "the list of switch times is NULL, or has a negative length");
  for (PetscInt k = 0; k < count; k++)
    PetscCheck(isfinite(times[k]), StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
               "switch time %" PetscInt_FMT " is not finite", k);
  PetscCall(StenfitResize((size_t)count, sizeof(*times), &pde->switch_times));
  PetscCall(PetscArraycpy(pde->switch_times, times, count));
  PetscCall(PetscSortReal(count, pde->switch_times));
  pde->switch_count = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProblemRefreshVecs(StenfitPDE pde, bool all)
{
  PetscFunctionBegin;
  for (StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next) {
    StenfitField *field = &entry->field;
    if (!field->vec) continue;
    bool changed = all || entry->vec_state != ((PetscObject)field->vec)->state;
    PetscCall(StenfitAnyRank(StenfitPDEComm(pde), &changed));
    if (!changed) continue;
    PetscCall(StenfitMeshGhostVec(pde->mesh, field->vec, field->components, &field->values));
    entry->vec_state = ((PetscObject)field->vec)->state;
    pde->changes |= StenfitTerms[entry->term].changes;
    /* It may be the shape of a total, which must then be measured again. */
    if (pde->unknown.has[STENFIT_REGION_POWER] || pde->unknown.has[STENFIT_BOUNDARY_POWER])
      pde->changes |= STENFIT_CHANGED_BINDING;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
