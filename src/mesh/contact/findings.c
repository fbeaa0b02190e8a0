/* Tells the user where a mesh meets itself, and what to do. */
#include "contact.h"

#define GLUE "in Gmsh, use Coherence or BooleanFragments before meshing"

static const struct {
  const char *what, *remedy;
} messages[STENFIT_FLAW_COUNT] = {
    [STENFIT_HANGING] = {"has hanging nodes, or cells that cut a common face in different ways",
                         "Neighbours must share whole sides: split the coarser cells, or put pyramids between "
                         "hexahedra and tetrahedra"},
    [STENFIT_OVERLAP] = {"has cells that overlap",
                         "Remove what is there twice, or cut the bodies where they meet: " GLUE},
    [STENFIT_UNGLUED] = {"has bodies or faces that touch but are not glued",
                         "Nothing flows across, as at an insulating crack. If none is meant, glue them: " GLUE},
    [STENFIT_OPEN_SEAM] = {"has a periodic seam that is not joined",
                           "There its two sides are ordinary boundaries. To join them, mesh again with a Periodic "
                           "statement for every piece of the seam; -mesh_periodic false keeps all of it apart"}};

PetscErrorCode StenfitFindingsAdd(StenfitFindings *findings, StenfitFinding finding)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(findings->count + 1, sizeof(finding), &findings->capacity, &findings->items));
  findings->items[findings->count++] = finding;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *RegionName(const StenfitGroups *groups, PetscInt label)
{
  return label ? groups->names.items[groups->links[label].group] : NULL;
}

/* Sets the text of `where` to the place and the regions of a finding. */
static void Describe(StenfitMesh mesh, const StenfitFinding *finding, StenfitFault *where)
{
  const StenfitPointText point = StenfitFormatPoint(mesh->dim, finding->x);
  const char *first = RegionName(&mesh->input.groups, PetscMin(finding->label, finding->other_label));
  const char *second = RegionName(&mesh->input.groups, PetscMax(finding->label, finding->other_label));

  if (first && second && first != second)
    StenfitFaultSet(where, PETSC_ERR_USER_INPUT, "%s, between \"%.80s\" and \"%.80s\"", point.text, first, second);
  else StenfitFaultSet(where, PETSC_ERR_USER_INPUT, "%s", point.text);
}

/* The example is the finding that comes first along a direction which no mesh follows, whatever rank has it. */
static PetscReal Precedence(const StenfitFinding *finding)
{
  return Dot(finding->x, (PetscReal[3]){1, PETSC_SQRT2, PETSC_PI});
}

PetscErrorCode StenfitFindingsReport(StenfitMesh mesh, StenfitFlaw flaw, const StenfitFindings *findings,
                                     StenfitFault *fault)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitFault where = {0}, message = {0};
  PetscReal first = PETSC_MAX_REAL;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < findings->count; k++) first = PetscMin(first, Precedence(&findings->items[k]));
  PetscReal first_of_all = first;
  PetscCall(StenfitReduce(comm, 1, MPIU_REAL, MPI_MIN, &first_of_all));
  if (first_of_all == PETSC_MAX_REAL || fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < findings->count && !where.code; k++)
    if (Precedence(&findings->items[k]) <= first_of_all) Describe(mesh, &findings->items[k], &where);
  PetscCall(StenfitFaultShare(comm, &where));
  StenfitFaultSet(&message, PETSC_ERR_USER_INPUT, "%s %s, for example at %s. %s", mesh->input.frame.source,
                  messages[flaw].what, where.text, messages[flaw].remedy);
  if (flaw <= STENFIT_OVERLAP) *fault = message;
  else PetscCall(StenfitStringsNote(&mesh->input.warnings, "%s", message.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
