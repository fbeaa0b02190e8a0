/* The life cycle of a stencil, and the registry of schemes. */
#include "quadratic/space.h"
#include "sys/options.h"
#include "sys/span.h"
#include <petscviewer.h>
#include <strings.h>

/* The default is the first that suits the mesh and the degree. Entries with one name have different degrees. */
static const StenfitScheme *const schemes[] = {&StenfitConservative, &StenfitTaylor, &StenfitConservativeQuadratic,
                                               &StenfitMonotone, &StenfitNested};
static PetscFunctionList registered;

enum { MOST_NEIGHBORS = 2000, SCHEME_COUNT = PETSC_STATIC_ARRAY_LENGTH(schemes) };

static bool Suits(const StenfitScheme *scheme, PetscInt degree, bool may_conserve)
{
  return (may_conserve || !scheme->is_conservative) &&
         (!degree || (degree >= scheme->least_degree && degree <= scheme->most_degree));
}

/* "conservative, taylor" for the schemes that have a degree, which may be 0 for any, and suit a mesh. */
static StenfitPhrase ListSchemes(PetscInt degree, bool has_cells)
{
  StenfitPhrase list = {""};

  for (int k = 0; k < SCHEME_COUNT; k++)
    if (Suits(schemes[k], degree, has_cells) && !strstr(list.text, schemes[k]->name))
      StenfitEnumerate(sizeof(list.text), list.text, schemes[k]->name);
  return list;
}

static PetscErrorCode ForgetRegistered(void)
{
  return PetscFunctionListDestroy(&registered);
}

/* The first scheme of a name that has the degree, which may be 0 for any; or -1. */
static int BuiltIn(const char type[], PetscInt degree)
{
  for (int k = 0; k < SCHEME_COUNT; k++)
    if (!strcasecmp(type, schemes[k]->name) && Suits(schemes[k], degree, true)) return k;
  return -1;
}

PetscErrorCode StenfitStencilRegister(StenfitStencilType type, StenfitWeightsFn *weights)
{
  PetscFunctionBegin;
  PetscCheck(BuiltIn(type, 0) < 0, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "\"%s\" is a built-in scheme", type);
  if (!registered) PetscCall(PetscRegisterFinalize(ForgetRegistered));
  PetscCall(PetscFunctionListAdd(&registered, type, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilCreate(StenfitMesh mesh, StenfitStencil *stencil)
{
  StenfitStencil created;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mesh, STENFIT_MESH_CLASSID, 1);
  PetscAssertPointer(stencil, 2);
  PetscCall(PetscHeaderCreate(created, STENFIT_STENCIL_CLASSID, "StenfitStencil", "Least-squares stencils", "Stenfit",
                              PetscObjectComm((PetscObject)mesh), StenfitStencilDestroy, StenfitStencilView));
  PetscCall(PetscObjectReference((PetscObject)mesh));
  created->mesh = mesh;
  created->settings.weight_power = -1;
  created->settings.kernel = StenfitFitBestKernel();
  *stencil = created;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(StenfitStencil stencil)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(stencil->normals));
  PetscCall(PetscFree(stencil->link_gradients));
  PetscCall(StenfitSpaceDestroy(&stencil->space));
  PetscCall(StenfitSpaceDestroy(&stencil->simplices));
  PetscCall(PetscFree(stencil->measure));
  PetscCall(PetscFree(stencil->volumes));
  PetscCall(PetscFree(stencil->rows));
  PetscCall(PetscFree(stencil->neighbors));
  for (int kind = 0; kind < STENFIT_WEIGHTS_COUNT; kind++) PetscCall(StenfitWeightsReset(&stencil->weights[kind]));
  stencil->row_count = stencil->neighbor_count = stencil->neighbor_capacity = 0;
  stencil->skewed_share = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilDestroy(StenfitStencil *stencil)
{
  StenfitStencil old = *stencil;

  PetscFunctionBegin;
  if (!old) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(old, STENFIT_STENCIL_CLASSID, 1);
  *stencil = NULL;
  if (--((PetscObject)old)->refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Reset(old));
  PetscCall(StenfitStencilDestroy(&old->smooth));
  PetscCall(StenfitMeshDestroy(&old->mesh));
  PetscCall(PetscHeaderDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every setter starts here; the next use fits anew. */
static PetscErrorCode BeginChange(StenfitStencil stencil, MPI_Comm *comm)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(stencil, STENFIT_STENCIL_CLASSID, 1);
  stencil->mesh_state = 0;
  if (stencil->smooth) stencil->smooth->mesh_state = 0;
  *comm = PetscObjectComm((PetscObject)stencil);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilSetType(StenfitStencil stencil, StenfitStencilType type)
{
  StenfitWeightsFn *custom = NULL;
  MPI_Comm comm;

  PetscFunctionBegin;
  PetscCall(BeginChange(stencil, &comm));
  PetscCall(PetscFunctionListFind(registered, type, &custom));
  PetscCheck(BuiltIn(type, 0) >= 0 || custom, comm, PETSC_ERR_USER_INPUT,
             "-stencil_type \"%s\" is unknown; choose from: %s", type, ListSchemes(0, true).text);
  PetscCall(PetscStrncpy(stencil->settings.type, type, sizeof(stencil->settings.type)));
  stencil->custom = custom;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilSetDegree(StenfitStencil stencil, PetscInt degree)
{
  MPI_Comm comm;

  PetscFunctionBegin;
  PetscCall(BeginChange(stencil, &comm));
  PetscValidLogicalCollectiveInt(stencil, degree, 2);
  PetscCheck(degree >= 1 && degree <= STENFIT_FIT_MAX_DEGREE, comm, PETSC_ERR_USER_INPUT,
             "-stencil_degree is %" PetscInt_FMT "; it must be from 1 to %d", degree, STENFIT_FIT_MAX_DEGREE);
  stencil->settings.degree = degree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilSetNeighbors(StenfitStencil stencil, PetscInt count)
{
  MPI_Comm comm;

  PetscFunctionBegin;
  PetscCall(BeginChange(stencil, &comm));
  PetscValidLogicalCollectiveInt(stencil, count, 2);
  PetscCheck(count >= 1 && count <= MOST_NEIGHBORS, comm, PETSC_ERR_USER_INPUT,
             "-stencil_neighbors is %" PetscInt_FMT "; it must be from 1 to %d", count, MOST_NEIGHBORS);
  stencil->settings.neighbors = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilSetWeightPower(StenfitStencil stencil, PetscReal power)
{
  MPI_Comm comm;

  PetscFunctionBegin;
  PetscCall(BeginChange(stencil, &comm));
  PetscCheck(power >= 0 && power <= 10, comm, PETSC_ERR_USER_INPUT,
             "-stencil_weight_power is %g; it must be from 0 to 10", power);
  stencil->settings.weight_power = power;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilSetWeightNorm(StenfitStencil stencil, NormType norm)
{
  MPI_Comm comm;

  PetscFunctionBegin;
  PetscCall(BeginChange(stencil, &comm));
  PetscCheck(norm == NORM_1 || norm == NORM_2, comm, PETSC_ERR_ARG_OUTOFRANGE, "the norm must be NORM_1 or NORM_2");
  stencil->settings.manhattan = norm == NORM_1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilSetKernel(StenfitStencil stencil, const char kernel[])
{
  int best = (int)StenfitFitBestKernel(), choice = 0;
  MPI_Comm comm;
  char list[64];

  PetscFunctionBegin;
  PetscCall(BeginChange(stencil, &comm));
  PetscCall(StenfitReduce(comm, 1, MPI_INT, MPI_MIN, &best));
  while (choice <= best && strcasecmp(kernel, StenfitFitKernelNames[choice]) != 0) choice++;
  PetscCheck(choice <= best, comm, PETSC_ERR_USER_INPUT,
             "-stencil_kernel \"%s\" is not one that this processor runs: %s", kernel,
             StenfitJoin(best + 1, StenfitFitKernelNames, sizeof(list), list));
  stencil->settings.kernel = (StenfitFitKernel)choice;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilSetFromOptions(StenfitStencil stencil)
{
  static const char *const norms[] = {"euclidean", "manhattan"};
  const StenfitPhrase types = ListSchemes(0, true);
  const char *const help[][2] = {
      {"-stencil_type conservative", types.text},
      {"-stencil_degree 2", "polynomial degree; 2 to 6 make taylor the default"},
      {"-stencil_neighbors N", "neighbours to start from"},
      {"-stencil_weight_power q", "weigh residuals by distance^-q"},
      {"-stencil_weight_norm euclidean", "euclidean or manhattan"},
      {"-stencil_kernel avx512", "avx512, avx2, portable or plain; the default is the fastest"},
      {"-stencil_view", "describe the stencil after set-up"},
      {NULL, NULL}};
  PetscObject object = (PetscObject)stencil;
  PetscInt count, number, norm = -1;
  PetscReal power;
  const char *text;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(stencil, STENFIT_STENCIL_CLASSID, 1);
  PetscCall(StenfitOptionsHelp(object, "Stencil", help));
  PetscCall(StenfitOptionText(object, "-stencil_type", &text));
  if (text) PetscCall(StenfitStencilSetType(stencil, text));
  PetscCall(StenfitOptionIntegers(object, "-stencil_degree", 1, &number, &count));
  if (count) PetscCall(StenfitStencilSetDegree(stencil, number));
  PetscCall(StenfitOptionIntegers(object, "-stencil_neighbors", 1, &number, &count));
  if (count) PetscCall(StenfitStencilSetNeighbors(stencil, number));
  PetscCall(StenfitOptionReals(object, "-stencil_weight_power", 1, &power, &count));
  if (count) PetscCall(StenfitStencilSetWeightPower(stencil, power));
  PetscCall(StenfitOptionChoice(object, "-stencil_weight_norm", 2, norms, &norm));
  if (norm >= 0) PetscCall(StenfitStencilSetWeightNorm(stencil, norm ? NORM_1 : NORM_2));
  PetscCall(StenfitOptionText(object, "-stencil_kernel", &text));
  if (text) PetscCall(StenfitStencilSetKernel(stencil, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitStencilPreferQuadratic(StenfitStencil stencil, bool prefers)
{
  if (prefers != stencil->prefers_quadratic) stencil->mesh_state = 0;
  stencil->prefers_quadratic = prefers;
}

bool StenfitStencilHasSameSettings(StenfitStencil a, StenfitStencil b)
{
  return !strcmp(a->settings.type, b->settings.type) && a->settings.degree == b->settings.degree &&
         a->settings.neighbors == b->settings.neighbors && a->settings.weight_power == b->settings.weight_power &&
         a->settings.manhattan == b->settings.manhattan && a->settings.kernel == b->settings.kernel;
}

bool StenfitStencilIsQuadraticByDefault(StenfitStencil stencil)
{
  return stencil->prefers_quadratic && !*stencil->settings.type && !stencil->settings.degree &&
         stencil->settings.weight_power < 0;
}

static const StenfitScheme *FindScheme(StenfitStencil stencil)
{
  const bool may_conserve = stencil->mesh->cell_count > 0 && !stencil->is_smooth;
  const char *type = stencil->settings.type;
  const int with_degree = BuiltIn(type, stencil->settings.degree), named = BuiltIn(type, 0);
  int k = 0;

  if (named >= 0) return schemes[with_degree >= 0 ? with_degree : named];
  if (StenfitStencilIsQuadraticByDefault(stencil)) return &StenfitConservativeQuadratic;
  while (k < SCHEME_COUNT - 1 &&
         !(stencil->custom ? schemes[k]->is_polynomial : Suits(schemes[k], stencil->settings.degree, may_conserve)))
    k++;
  return schemes[k];
}

PetscErrorCode StenfitStencilGetSmooth(StenfitStencil stencil, StenfitStencil *smooth)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(stencil->mesh));
  *smooth = stencil;
  if (*stencil->settings.type || !FindScheme(stencil)->is_conservative) PetscFunctionReturn(PETSC_SUCCESS);
  if (!stencil->smooth) {
    PetscCall(StenfitStencilCreate(stencil->mesh, &stencil->smooth));
    PetscCall(PetscObjectSetOptionsPrefix((PetscObject)stencil->smooth, ((PetscObject)stencil)->prefix));
    stencil->smooth->is_smooth = true;
  }
  stencil->smooth->settings = stencil->settings;
  *smooth = stencil->smooth;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseScheme(StenfitStencil stencil)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)stencil);
  const PetscInt degree = stencil->settings.degree;
  const bool has_cells = stencil->mesh->cell_count > 0;
  const StenfitScheme *scheme = FindScheme(stencil);

  PetscFunctionBegin;
  PetscCheck(Suits(scheme, 0, has_cells), comm, PETSC_ERR_USER_INPUT,
             "-stencil_type %s needs cells, and %s is a point cloud; choose from: %s", scheme->name,
             stencil->mesh->input.frame.source, ListSchemes(0, false).text);
  PetscCheck(Suits(scheme, degree, has_cells), comm, PETSC_ERR_USER_INPUT,
             "-stencil_type %s has no degree %" PetscInt_FMT "; these have it: %s", scheme->name, degree,
             ListSchemes(degree, has_cells).text);
  PetscCheck(!stencil->settings.neighbors || !scheme->is_conservative, comm, PETSC_ERR_USER_INPUT,
             "-stencil_type %s chooses its own neighbours; -stencil_neighbors needs another type", scheme->name);
  stencil->scheme = scheme;
  stencil->degree = degree ? degree : scheme->least_degree;
  PetscCall(PetscObjectChangeTypeName((PetscObject)stencil, stencil->custom ? stencil->settings.type : scheme->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilSetUp(StenfitStencil stencil)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(stencil, STENFIT_STENCIL_CLASSID, 1);
  PetscCall(StenfitMeshSetUp(stencil->mesh));
  const StenfitGeometry *local = &stencil->mesh->local;
  const PetscObjectState mesh_state = ((PetscObject)stencil->mesh)->state;
  if (stencil->mesh_state == mesh_state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Reset(stencil));
  PetscCall(ChooseScheme(stencil));
  PetscCall(PetscMalloc1(local->patch_start[local->owned] + 1, &stencil->normals));
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++) Copy(local->patches[p].normal, stencil->normals[p]);
  PetscCall(stencil->scheme->set_up(stencil));
  stencil->mesh_state = mesh_state;
  PetscCall(PetscObjectStateIncrease((PetscObject)stencil));
  PetscCall(PetscObjectViewFromOptions((PetscObject)stencil, NULL, "-stencil_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilGetType(StenfitStencil stencil, StenfitStencilType *type)
{
  PetscFunctionBegin;
  PetscCall(StenfitStencilSetUp(stencil));
  *type = ((PetscObject)stencil)->type_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilGetDegree(StenfitStencil stencil, PetscInt *degree)
{
  PetscFunctionBegin;
  PetscCall(StenfitStencilSetUp(stencil));
  *degree = stencil->degree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilView(StenfitStencil stencil, PetscViewer viewer)
{
  PetscBool is_ascii;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(stencil, STENFIT_STENCIL_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)stencil), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (is_ascii && !stencil->mesh_state) PetscCall(PetscViewerASCIIPrintf(viewer, "StenfitStencil: not set up\n"));
  else if (is_ascii)
    PetscCall(PetscViewerASCIIPrintf(viewer, "StenfitStencil: %s, degree %" PetscInt_FMT ", %s kernel\n",
                                     ((PetscObject)stencil)->type_name, stencil->degree,
                                     StenfitFitKernelNames[stencil->settings.kernel]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
