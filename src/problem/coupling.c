/* Coupled fields, as far as they are a statement: who they are, and what each one's terms see of all. */
#include "expression/expression.h"
#include "problem.h"
#include <strings.h>

static PetscErrorCode CheckName(MPI_Comm comm, PetscInt index, const char *const names[])
{
  const char *name = names[index];
  const StenfitSpan span = {name, strlen(name)};
  const StenfitPhrase quoted = StenfitShorten(span);

  PetscFunctionBegin;
  PetscCheck(span.length && StenfitNameLength(span) == span.length && span.length <= MAX_NAME_LENGTH - 2, comm,
             PETSC_ERR_USER_INPUT,
             "\"%s\" is no name for a field; use a letter, then up to %d letters, digits or underscores", quoted.text,
             MAX_NAME_LENGTH - 3);
  PetscCheck(!StenfitIsReservedName(span) || !strcmp(name, "u"), comm, PETSC_ERR_USER_INPUT,
             "\"%s\" already has a meaning in expressions; give the field another name", name);
  PetscCheck(StenfitFieldNameLength(StenfitFormat("-%s_pde_", name).text) == span.length &&
                 !StenfitIsTermOption(StenfitFormat("-%s_pde_source", name).text, NULL, NULL) &&
                 !StenfitIsTermOption(StenfitFormat("-%s_pde_flux", name).text, NULL, NULL),
             comm, PETSC_ERR_USER_INPUT, "the options of a field named %s could not be told from others; rename it",
             name);
  for (PetscInt k = 0; k < index; k++) {
    int component;
    const StenfitStrings earlier = {.count = 1, .items = (char **)&names[k]},
                         own = {.count = 1, .items = (char **)&names[index]};
    PetscCheck(strcasecmp(name, names[k]) != 0, comm, PETSC_ERR_USER_INPUT,
               "the fields %s and %s have one name to PETSc's options, which ignore case; rename one", names[k], name);
    PetscCheck(StenfitFindField(&earlier, span, &component) < 0 &&
                   StenfitFindField(&own, StenfitSpanOf(names[k]), &component) < 0,
               comm, PETSC_ERR_USER_INPUT,
               "one of the fields %s and %s has the name of the other's derivative; rename it", names[k], name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCheckFieldNames(MPI_Comm comm, PetscInt count, const char *const names[])
{
  PetscFunctionBegin;
  PetscCheck(count >= 1 && count <= STENFIT_MOST_FIELDS && names, comm, PETSC_ERR_USER_INPUT,
             "there are %" PetscInt_FMT " fields; that must be from 1 to %d", count, STENFIT_MOST_FIELDS);
  for (PetscInt k = 0; k < count; k++) PetscCall(CheckName(comm, k, names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCouplingDestroy(StenfitCoupling *coupling)
{
  StenfitCoupling old = *coupling;

  PetscFunctionBegin;
  if (!old) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(old, STENFIT_COUPLING_CLASSID, 1);
  *coupling = NULL;
  if (--((PetscObject)old)->refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < old->count; k++) {
    PetscCall(StenfitPDEDestroy(&old->pdes[k]));
    PetscCall(VecDestroy(&old->shown[k]));
  }
  PetscCall(StenfitPeersReset(&old->peers));
  PetscCall(StenfitStringsReset(&old->peers.names));
  PetscCall(PetscHeaderDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCouplingGetPDE(StenfitCoupling coupling, PetscInt field, StenfitPDE *pde)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(coupling, STENFIT_COUPLING_CLASSID, 1);
  PetscCheck(field >= 0 && field < coupling->count, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "there is no field %" PetscInt_FMT "; they run from 0 to %" PetscInt_FMT, field, coupling->count - 1);
  *pde = coupling->pdes[field];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCouplingShow(StenfitCoupling coupling, PetscInt field, Vec values)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(values, coupling->shown[field]));
  PetscCall(StenfitPeersSet(&coupling->peers, field, values, coupling->gradients >> field & 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns whether more gradients are read than before. */
static bool SurveyTerms(StenfitCoupling coupling)
{
  const uint64_t gradients = coupling->gradients;
  bool has_thresholds = false;

  for (PetscInt k = 0; k < coupling->count; k++)
    for (const StenfitEntry *entry = coupling->pdes[k]->unknown.entries; entry; entry = entry->next) {
      coupling->gradients |= entry->field.reads.gradients;
      if (StenfitDriverOf(entry) && (StenfitDriverOf(entry)->changes & STENFIT_CHANGED_BINDING))
        coupling->pdes[k]->changes |= STENFIT_CHANGED_BINDING | STENFIT_CHANGED_FLUX;
      has_thresholds |= StenfitIsPointwise(entry->term) && (entry->field.jumps & STENFIT_VARIES_UNKNOWNS);
    }
  for (PetscInt k = 0; has_thresholds != coupling->has_thresholds && k < coupling->count; k++)
    coupling->pdes[k]->changes |= STENFIT_CHANGED_TERMS;
  coupling->has_thresholds = has_thresholds;
  return gradients != coupling->gradients;
}

PetscErrorCode StenfitCouplingBind(StenfitCoupling coupling)
{
  StenfitStencil stencil = coupling->peers.stencil;
  StenfitMesh mesh = stencil->mesh;
  PetscReal lower[3], upper[3];
  unsigned changes = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < coupling->count; k++) changes |= coupling->pdes[k]->changes;
  const bool reads_more = (changes & STENFIT_CHANGED_BINDING) && SurveyTerms(coupling);
  if (!reads_more && coupling->shown[0] && coupling->stencil_state == ((PetscObject)stencil)->state &&
      coupling->ghost_rings == mesh->local.growths)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitInputBounds(PetscObjectComm((PetscObject)mesh), &mesh->input, lower, upper));
  AddScaled(-1, lower, upper);
  coupling->peers.length = Length(upper);
  for (PetscInt k = 0; k < coupling->count; k++) {
    /* Until a solver knows better, each field is 1, at which logarithms and quotients have a value. */
    if (!coupling->shown[k]) {
      PetscCall(StenfitMeshCreateVec(mesh, 1, &coupling->shown[k]));
      PetscCall(VecSet(coupling->shown[k], 1));
    }
    PetscCall(StenfitCouplingShow(coupling, k, coupling->shown[k]));
  }
  coupling->stencil_state = ((PetscObject)stencil)->state;
  coupling->ghost_rings = mesh->local.growths;
  PetscFunctionReturn(PETSC_SUCCESS);
}
