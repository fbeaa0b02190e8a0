/** @file
    Files in and out. The extension chooses the format, and files hold vertices in input order. */
#pragma once

#include <stenfitpde.h>

typedef struct _p_StenfitOutput *StenfitOutput;

/** Makes a file the source of a mesh: Gmsh `.msh`, `.vtu`, `.xdmf`, Abaqus `.inp`, a cloud in `.csv`, `.txt` or `.xyz`,
    Stenfit's `.h5`, or whatever else DMPlex reads. Its point and cell data become columns. A file that it names must
   lie in its folder, the working one or one of `-mesh_search_path`. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshLoad(StenfitMesh mesh, const char filename[]);

/** Gives the mesh a column from the point data of a file that StenfitMeshLoad() reads, such as the result of another
    run (`-data`). The file's own mesh may differ, but must cover this one. Collective.
    @param name of the column, which replaces one of that name
    @param field its name in the file; NULL for `u`, or else for the only one */
STENFIT_EXTERN PetscErrorCode StenfitMeshLoadData(StenfitMesh mesh, const char name[], const char filename[],
                                                  const char field[]);

/** Writes the mesh, scaled and refined, as an `.h5` file that StenfitMeshLoad() reads with all ranks. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshSave(StenfitMesh mesh, const char filename[]);

/** Writes a square matrix with one row per vertex: Matrix Market for `.mtx`, PETSc's binary format otherwise. Periodic
    images have no row of their own. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshSaveMat(StenfitMesh mesh, Mat mat, const char filename[]);

/** Prepares to write fields to a `.vtu`, `.pvd`, `.xdmf` or `.csv` file, and fails now if that cannot be done.
    It reads `-output_prism_order`, after the mesh's prefix. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitOutputCreate(StenfitMesh mesh, const char filename[], StenfitOutput *output);

/** Continues the `.pvd` or `.xdmf` series that is in the file, if any, and keeps its frames up to time `t`. If the next
    frame has the time of the last one kept, it replaces that. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitOutputResume(StenfitOutput output, PetscReal t);

/** Writes fields with one value per vertex. `.pvd` and `.xdmf` gain a frame; the others are replaced. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitOutputWrite(StenfitOutput output, PetscReal t, PetscInt count,
                                                 const char *const names[], const Vec fields[]);

/** Frees an output and sets the handle to NULL. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitOutputDestroy(StenfitOutput *output);

/** Saves the time, step number, step size and solution of a TS in HDF5. The solution has the same number of values at
    each vertex. An earlier file stays as it was until the new one is whole and on the disk. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitCheckpointSave(StenfitMesh mesh, TS ts, const char filename[]);

/** Restores those, on any number of ranks, into a TS that has its solution vector. A damaged file or one of another
    mesh is an error and leaves the TS as it was. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitCheckpointLoad(StenfitMesh mesh, TS ts, const char filename[]);
