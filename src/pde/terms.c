/* Setting terms. */
#include "pde.h"

static const struct {
  const char *name;
  unsigned invalidates;
} terms[STENFIT_TERM_COUNT] = {
    [STENFIT_DIFFUSION] = {"the diffusion", STENFIT_STALE_MATRIX},
    [STENFIT_DIFFUSION_TENSOR] = {"the diffusion tensor", STENFIT_STALE_MATRIX},
    [STENFIT_VELOCITY] = {"the velocity", STENFIT_STALE_MATRIX},
    [STENFIT_REACTION] = {"the reaction", STENFIT_STALE_DIAGONAL},
    [STENFIT_SOURCE] = {"the source", STENFIT_STALE_LOAD},
    [STENFIT_CAPACITY] = {"the capacity", STENFIT_STALE_DIAGONAL},
    [STENFIT_INITIAL] = {"the initial value", 0},
    [STENFIT_INITIAL_RATE] = {"the initial rate", 0},
    [STENFIT_EXACT] = {"the exact solution", 0},
    [STENFIT_DIRICHLET] = {"the Dirichlet value", STENFIT_STALE_LOAD},
    [STENFIT_NEUMANN] = {"the Neumann flux", STENFIT_STALE_LOAD},
    [STENFIT_ROBIN] = {"the Robin coefficient", STENFIT_STALE_DIAGONAL},
    [STENFIT_AMBIENT] = {"the ambient value", STENFIT_STALE_LOAD},
    [STENFIT_LAPLACIAN] = {"the boundary Laplacian", STENFIT_STALE_LOAD},
};

static PetscErrorCode ResetField(StenfitField *field)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&field->vec));
  PetscCall(PetscFree(field->values));
  PetscCall(PetscFree(field->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEResetTerms(StenfitPDE pde, bool entries_too)
{
  PetscFunctionBegin;
  for (int term = 0; term < STENFIT_TERM_COUNT; term++) PetscCall(PetscFree(pde->fields[term]));
  PetscCall(PetscFree(pde->has_own_condition));
  PetscCall(PetscFree(pde->is_fixed));
  while (entries_too && pde->entries) {
    StenfitEntry *entry = pde->entries;
    pde->entries = entry->next;
    PetscCall(ResetField(&entry->field));
    PetscCall(PetscFree(entry->where));
    PetscCall(PetscFree(entry->groups));
    PetscCall(PetscFree(entry));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A value can be held on any marked element, but a flux needs a piece of the boundary. */
static void CheckPlace(StenfitPDE pde, StenfitTerm term, const char where[], const bool chosen[], StenfitFault *fault)
{
  const StenfitGroups *groups = &pde->mesh->input.groups;
  PetscInt contents = 0;
  bool is_mixed = false;

  for (PetscInt g = 0; g < groups->count; g++) {
    const PetscInt own = chosen[g] ? groups->items[g].contents : 0;
    contents |= own;
    is_mixed = is_mixed || ((own & STENFIT_GROUP_FACETS) && (own & STENFIT_GROUP_PINS));
  }
  if (contents & STENFIT_GROUP_PERIODIC)
    StenfitFaultSet(
        fault, PETSC_ERR_USER_INPUT,
        "boundary \"%s\" is periodic and takes no condition; -mesh_periodic false keeps its two sides apart", where);
  if (term != STENFIT_DIRICHLET && (is_mixed || !(contents & STENFIT_GROUP_FACETS)))
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "\"%s\" has points, curves or inner surfaces that are no piece of the boundary; only a Dirichlet "
                    "condition can hold there",
                    where);
}

static PetscErrorCode SelectGroups(StenfitPDE pde, StenfitTerm term, const char where[], bool **chosen)
{
  const StenfitInput *input = &pde->mesh->input;
  const bool is_boundary = term >= STENFIT_DIRICHLET;
  StenfitFault fault = {0};

  PetscFunctionBegin;
  *chosen = NULL;
  if (!where || StenfitNameMatches("all", where)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(input->groups.count + 1, chosen));
  StenfitGroupsSelect(input, !is_boundary, where, *chosen, &fault);
  if (is_boundary) CheckPlace(pde, term, where, *chosen, &fault);
  if (fault.code) PetscCall(PetscFree(*chosen));
  PetscCheck(!fault.code, StenfitPDEComm(pde), fault.code, "%s", fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountComponents(StenfitPDE pde, StenfitTerm term, PetscInt *components)
{
  PetscInt dim;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCheck((unsigned)term < STENFIT_TERM_COUNT, StenfitPDEComm(pde), PETSC_ERR_ARG_OUTOFRANGE, "there is no term %d",
             (int)term);
  PetscCall(StenfitMeshGetDimension(pde->mesh, &dim));
  *components = term == STENFIT_DIFFUSION_TENSOR ? dim * dim : term == STENFIT_VELOCITY ? dim : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Set(StenfitPDE pde, StenfitTerm term, const char where[], StenfitField field, const char name[])
{
  const StenfitTerm filed = term == STENFIT_DIFFUSION_TENSOR ? STENFIT_DIFFUSION : term;
  const size_t group_count = (size_t)pde->mesh->input.groups.count;
  StenfitEntry **link = &pde->entries;
  bool *groups;

  PetscFunctionBegin;
  if (!name) name = terms[term].name;
  for (PetscInt c = 0; !field.varies && c < field.components; c++)
    PetscCheck(isfinite(field.constant[c]), StenfitPDEComm(pde), PETSC_ERR_USER_INPUT, "%s is %s at every point", name,
               isnan(field.constant[c]) ? "not a number (NaN)" : "infinite");
  PetscCheck(!(field.varies & STENFIT_VARIES_SOLUTION) ||
                 (term != STENFIT_DIRICHLET && (term < STENFIT_INITIAL || term > STENFIT_EXACT)),
             StenfitPDEComm(pde), PETSC_ERR_USER_INPUT, "%s gives u, so it cannot depend on u", name);
  PetscCall(SelectGroups(pde, term, where, &groups));
  /* One group under two names, such as its name and its number, makes two entries, which may then conflict. */
  for (; *link; link = &(*link)->next)
    if ((*link)->term == filed && !groups == !(*link)->groups &&
        (!groups || (!memcmp(groups, (*link)->groups, group_count) && StenfitNameMatches((*link)->where, where))))
      break;
  if (!*link) {
    PetscCall(PetscNew(link));
    **link = (StenfitEntry){.term = filed, .groups = groups};
    if (groups) PetscCall(PetscStrallocpy(where, &(*link)->where));
    if (terms[term].invalidates) pde->stale = STENFIT_STALE_ALL;
  } else {
    PetscCall(PetscFree(groups));
  }
  PetscCall(PetscObjectReference((PetscObject)field.vec));
  PetscCall(PetscStrallocpy(name, &field.name));
  PetscCall(ResetField(&(*link)->field));
  (*link)->field = field;
  (*link)->vec_state = -1;
  pde->stale |= STENFIT_STALE_TERMS | terms[term].invalidates;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetConstant(StenfitPDE pde, StenfitTerm term, const char where[], const PetscScalar values[])
{
  StenfitField field = {0};

  PetscFunctionBegin;
  PetscAssertPointer(values, 4);
  PetscCall(CountComponents(pde, term, &field.components));
  PetscCall(PetscArraycpy(field.constant, values, field.components));
  PetscCall(Set(pde, term, where, field, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetFunction(StenfitPDE pde, StenfitTerm term, const char where[], PetscInt varies,
                                     StenfitTermFn *function, void *context, const char name[])
{
  StenfitField field = {.varies = varies, .function = function, .context = context};
  const PetscReal columns[STENFIT_MAX_COLUMNS] = {0};
  const StenfitPoint nowhere = {
      .x = {NAN, NAN, NAN}, .t = NAN, .u = NAN, .normal = {NAN, NAN, NAN}, .columns = columns};

  PetscFunctionBegin;
  PetscCall(CountComponents(pde, term, &field.components));
  PetscCheck(function, StenfitPDEComm(pde), PETSC_ERR_ARG_NULL, "the function is NULL");
  if (!varies) PetscCall(function(&nowhere, field.constant, context));
  PetscCall(Set(pde, term, where, field, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetVec(StenfitPDE pde, StenfitTerm term, const char where[], Vec values)
{
  StenfitField field = {.varies = STENFIT_VARIES_SPACE, .vec = values};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(values, VEC_CLASSID, 4);
  PetscCall(CountComponents(pde, term, &field.components));
  PetscCall(StenfitMeshCheckVec(pde->mesh, values, field.components));
  PetscCall(Set(pde, term, where, field, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDERefreshVecs(StenfitPDE pde, bool all)
{
  PetscFunctionBegin;
  for (StenfitEntry *entry = pde->entries; entry; entry = entry->next) {
    StenfitField *field = &entry->field;
    if (!field->vec) continue;
    bool changed = all || entry->vec_state != ((PetscObject)field->vec)->state;
    PetscCall(StenfitAnyRank(StenfitPDEComm(pde), &changed));
    if (!changed) continue;
    PetscCall(StenfitMeshGhostVec(pde->mesh, field->vec, field->components, &field->values));
    entry->vec_state = ((PetscObject)field->vec)->state;
    pde->stale |= terms[entry->term].invalidates;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
