/* The way from other formats to one that is read. The tests run each of these commands. */
#include "read.h"

typedef enum { BY_MESHIO, BY_GMSH, AS_GEOMETRY, AS_SURFACE, AS_INDEX } Remedy;

static const struct {
  const char *extensions, *format;
  Remedy remedy;
} formats[] = {
    {".vtk", "VTK's legacy format", BY_MESHIO},   {".exo,.e,.ex2", "Exodus II format", BY_MESHIO},
    {".med", "Salome's MED format", BY_MESHIO},   {".mesh,.meshb", "Medit's format", BY_MESHIO},
    {".xml", "DOLFIN's XML format", BY_MESHIO},   {".su2", "SU2's format", BY_MESHIO},
    {".vol", "Netgen's format", BY_MESHIO},       {".node,.ele", "TetGen's format", BY_MESHIO},
    {".dat,.tec", "Tecplot's format", BY_MESHIO}, {".avs", "AVS's format", BY_MESHIO},
    {".f3grid", "FLAC3D's format", BY_MESHIO},    {".mdpa", "Kratos's format", BY_MESHIO},
    {".ugrid", "AFLR's format", BY_MESHIO},       {".h5m", "MOAB's format", BY_MESHIO},
    {".cgns", "CGNS format", BY_MESHIO},          {".unv", "I-DEAS's universal format", BY_GMSH},
    {".bdf,.nas", "Nastran's format", BY_GMSH},   {".step,.stp,.iges,.igs,.brep", NULL, AS_GEOMETRY},
    {".stl,.obj,.off", NULL, AS_SURFACE},         {".pvd,.pvtu,.vtm", NULL, AS_INDEX},
};

static void Refuse(const char filename[], const char format[], const char cause[], Remedy remedy, StenfitFault *fault)
{
  const StenfitPhrase from = StenfitShellWord(filename, NULL);
  const StenfitPhrase to = StenfitShellWord(filename, remedy == BY_MESHIO || remedy == AS_SURFACE ? ".vtu" : ".msh");
  const PetscErrorCode code = PETSC_ERR_USER_INPUT;

  if (remedy == BY_MESHIO || remedy == BY_GMSH)
    StenfitFaultSet(fault, code,
                    "%s is taken to be in %s, and PETSc cannot read it (%.200s); convert it with: %s %s %s%s", filename,
                    format, cause, remedy == BY_GMSH ? "gmsh" : "meshio convert", from.text,
                    remedy == BY_GMSH ? "-save -o " : "", to.text);
  else if (remedy == AS_GEOMETRY)
    StenfitFaultSet(fault, code, "%s is a geometry, not a mesh; mesh it with: gmsh -3 %s -o %s", filename, from.text,
                    to.text);
  else if (remedy == AS_SURFACE)
    StenfitFaultSet(fault, code,
                    "%s is a surface. A body needs its inside meshed; if it is a flat part, convert it with: meshio "
                    "convert %s %s",
                    filename, from.text, to.text);
  else StenfitFaultSet(fault, code, "%s only lists other files; name one .vtu that holds the whole mesh", filename);
}

bool StenfitRefuseKnownFormat(const char filename[], const char cause[], StenfitFault *fault)
{
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(formats); k++)
    for (StenfitSpan rest = StenfitSpanOf(formats[k].extensions), own; StenfitSpanNext(&rest, ',', &own);)
      if (StenfitHasExtension(filename, StenfitShorten(own).text))
        Refuse(filename, formats[k].format, cause, formats[k].remedy, fault);
  return fault->code != 0;
}
