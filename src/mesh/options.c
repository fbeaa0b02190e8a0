/* The -mesh_ options. */
#include "mesh.h"
#include "sys/options.h"
#include <strings.h>

static const char *const help[][2] = {
    {"-mesh_box 33,33", "vertices per side of a box, with boundaries xmin, xmax, ymin, ..."},
    {"-mesh_box_lower 0,0", "its lowest corner"},
    {"-mesh_box_upper 1,1", "its highest corner"},
    {"-mesh_box_jitter 0", "move inner vertices by up to this share of the spacing"},
    {"-mesh_box_periodic x,y", "the axes that wrap around"},
    {"-mesh_periodic true", "join the boundaries that a file marks as periodic"},
    {"-mesh_curved true", "follow curved boundaries and interfaces; false keeps every edge straight"},
    {"-mesh_entities true", "take creases from a Gmsh file's curves and surfaces; false guesses them from angles"},
    {"-mesh_coordinates cartesian", "or cylindrical or spherical, where x is the radius and y the axis"},
    {"-mesh_scale 1", "multiply the coordinates"},
    {"-mesh_refine 0", "halve every edge this many times"},
    {"-mesh_partitioner metis", "metis, a MatPartitioning type, or none"},
    {"-mesh_search_path a:b", "further folders in which the files that a mesh refers to may lie"},
    {"-mesh_view", "describe the mesh after set-up"},
    {NULL, NULL}};

/* Axes by name ("x,z"), or one truth value per axis ("1,0,1"). */
static PetscErrorCode ReadPeriodicAxes(PetscObject object, PetscInt dim, PetscBool periodic[])
{
  const char *text;

  PetscFunctionBegin;
  PetscCall(StenfitOptionText(object, "-mesh_box_periodic", &text));
  const char *next = text;
  for (PetscInt place = 0; next && *next; place++) {
    const size_t length = strcspn(next, ",");
    const PetscInt named = length == 1 ? (*next | 0x20) - 'x' : -1;
    const bool yes = length && (!strncmp(next, "1", length) || !strncasecmp(next, "true", length));
    const bool no = length && (!strncmp(next, "0", length) || !strncasecmp(next, "false", length));
    PetscCheck((named >= 0 && named < dim) || ((yes || no) && place < dim), PetscObjectComm(object),
               PETSC_ERR_USER_INPUT, "-mesh_box_periodic \"%s\" must list axes of the box, as in \"x,y\"", text);
    if (!no) periodic[yes ? place : named] = PETSC_TRUE;
    next += length + (next[length] == ',');
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCorner(PetscObject object, const char name[], PetscInt dim, PetscReal corner[3])
{
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(StenfitOptionReals(object, name, 3, corner, &count));
  PetscCheck(!count || count == dim, PetscObjectComm(object), PETSC_ERR_USER_INPUT,
             "%s has %" PetscInt_FMT " numbers, but -mesh_box has %" PetscInt_FMT, name, count, dim);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBox(StenfitMesh mesh)
{
  PetscObject object = (PetscObject)mesh;
  StenfitBox box = mesh->box.dim ? mesh->box : (StenfitBox){.upper = {1, 1, 1}};
  PetscBool periodic[3];
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(StenfitOptionIntegers(object, "-mesh_box", 3, box.counts, &count));
  if (count) box.dim = count;
  if (!box.dim) PetscFunctionReturn(PETSC_SUCCESS);
  for (int axis = 0; axis < 3; axis++) periodic[axis] = box.periodic[axis] ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(ReadCorner(object, "-mesh_box_lower", box.dim, box.lower));
  PetscCall(ReadCorner(object, "-mesh_box_upper", box.dim, box.upper));
  PetscCall(StenfitOptionReals(object, "-mesh_box_jitter", 1, &box.jitter, &count));
  PetscCall(ReadPeriodicAxes(object, box.dim, periodic));
  PetscCall(StenfitMeshSetBox(mesh, box.dim, box.counts, box.lower, box.upper, periodic, box.jitter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshSetFromOptions(StenfitMesh mesh)
{
  PetscObject object = (PetscObject)mesh;
  static const char *const systems[] = {"cartesian", "cylindrical", "spherical"};
  const char *partitioner;
  PetscInt count, levels, system = -1;
  PetscReal scale;
  PetscBool join, curved, given;

  PetscFunctionBegin;
  PetscCall(StenfitMeshCheckOpen(mesh));
  PetscCall(StenfitOptionsHelp(object, "Mesh", help));
  PetscCall(ReadBox(mesh));
  PetscCall(StenfitOptionChoice(object, "-mesh_coordinates", 3, systems, &system));
  if (system >= 0) PetscCall(StenfitMeshSetCoordinateSystem(mesh, (StenfitCoordinateSystem)system));
  PetscCall(StenfitOptionReals(object, "-mesh_scale", 1, &scale, &count));
  if (count) PetscCall(StenfitMeshSetScale(mesh, scale));
  PetscCall(StenfitOptionIntegers(object, "-mesh_refine", 1, &levels, &count));
  if (count) PetscCall(StenfitMeshSetRefinement(mesh, levels));
  PetscCall(StenfitOptionText(object, "-mesh_partitioner", &partitioner));
  if (partitioner) PetscCall(StenfitMeshSetPartitioner(mesh, partitioner));
  PetscCall(PetscOptionsGetBool(object->options, object->prefix, "-mesh_periodic", &join, &given));
  if (given) PetscCall(StenfitMeshSetPeriodic(mesh, join));
  PetscCall(PetscOptionsGetBool(object->options, object->prefix, "-mesh_curved", &curved, &given));
  if (given) PetscCall(StenfitMeshSetCurved(mesh, curved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
