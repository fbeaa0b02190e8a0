/** @file
    StenfitMesh: distributed vertices, with the cells or edges between them and named boundaries and regions.

    Give a mesh one source (a box, points, a DM or a file), then call StenfitMeshSetUp(). Vertices have two orders.
    The input order is the source's. The mesh order is that of every Vec and Mat. They are the same for points and
    DMs unless a partitioner is set. */
#pragma once

#include <stenfitsys.h>
#include <petscdmtypes.h>
#include <petscvec.h>

typedef struct _p_StenfitMesh *StenfitMesh;

/** Element shapes. Their vertices are in Gmsh's order, or its mirror image. */
typedef enum {
  STENFIT_POINT,
  STENFIT_SEGMENT,
  STENFIT_TRIANGLE,
  STENFIT_QUADRILATERAL,
  STENFIT_TETRAHEDRON,
  STENFIT_HEXAHEDRON,
  STENFIT_PRISM,
  STENFIT_PYRAMID
} StenfitShape;

/** What the coordinates mean. In the last two x is the radius, and volumes and flows are the whole body's. */
typedef enum {
  STENFIT_CARTESIAN,
  STENFIT_CYLINDRICAL, /**< in 2D the other coordinate runs along the axis; in 1D all is per unit length */
  STENFIT_SPHERICAL    /**< in 1D */
} StenfitCoordinateSystem;

/** Creates a mesh with no source. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshCreate(MPI_Comm comm, StenfitMesh *mesh);

/** Drops a reference to a mesh and sets the handle to NULL. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshDestroy(StenfitMesh *mesh);

/** Makes a box of segments, quadrilaterals or hexahedra the source. Logically collective.
    @param counts vertices per side
    @param lower, upper opposite corners; NULL for 0 and 1
    @param periodic the axes that wrap around; NULL for none
    @param jitter how far inner vertices move along each axis, as a share of the spacing below 0.5 */
STENFIT_EXTERN PetscErrorCode StenfitMeshSetBox(StenfitMesh mesh, PetscInt dim, const PetscInt counts[],
                                                const PetscReal lower[], const PetscReal upper[],
                                                const PetscBool periodic[], PetscReal jitter);

/** Makes this rank's `count` points the source. Points are numbered through the ranks in order. Collective.
    @param coordinates `dim` values per point; copied
    @param normals for a cloud, outward normals at boundary points and zeros elsewhere; NULL to estimate them */
STENFIT_EXTERN PetscErrorCode StenfitMeshSetPoints(StenfitMesh mesh, PetscInt dim, PetscInt count,
                                                   const PetscReal coordinates[], const PetscReal normals[]);

/** Adds elements after StenfitMeshSetPoints(). Each is given by one rank, any rank. Collective.

    Elements of the mesh's dimension are cells and `name` is their region. Lower ones make up the boundary `name`.
    Without cells the mesh is a cloud: named points are its boundary, and segments without a name replace the search
    for neighbours.
    @param name the same on all ranks, or NULL
    @param vertices global point numbers, element by element; copied */
STENFIT_EXTERN PetscErrorCode StenfitMeshAddElements(StenfitMesh mesh, const char name[], StenfitShape shape,
                                                     PetscInt count, const PetscInt vertices[]);

/** Multiplies the source's coordinates (`-mesh_scale`). Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshSetScale(StenfitMesh mesh, PetscReal scale);

/** Halves every edge `levels` times (`-mesh_refine`). New vertices follow the old in input order. Logically
    collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshSetRefinement(StenfitMesh mesh, PetscInt levels);

/** The number of times that every edge is halved. Not collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshGetRefinement(StenfitMesh mesh, PetscInt *levels);

/** Chooses "metis", a MatPartitioningType, or "none" to keep the input order and distribution (`-mesh_partitioner`).
    The default is "none" for points and DMs and "metis" otherwise. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshSetPartitioner(StenfitMesh mesh, const char type[]);

/** Whether to join the boundaries that the source marks as periodic (`-mesh_periodic`; default true). Logically
    collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshSetPeriodic(StenfitMesh mesh, PetscBool join);

/** Whether refinement and schemes of degree 2 follow curved boundaries and interfaces (`-mesh_curved`; default true).
    Their shape comes from the source's higher-order nodes, or else from a fit to the vertices that keeps creases and
    planes. With false, every edge is straight. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshSetCurved(StenfitMesh mesh, PetscBool curved);

/** Sets what the coordinates mean (`-mesh_coordinates`). The axis is no boundary, and needs no condition. Logically
    collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshSetCoordinateSystem(StenfitMesh mesh, StenfitCoordinateSystem system);

/** Reads the `-mesh_` options, after the prefix from PetscObjectSetOptionsPrefix(). Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshSetFromOptions(StenfitMesh mesh);

/** Partitions the mesh and computes its control volumes. The calls below do this if it is still due. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshSetUp(StenfitMesh mesh);

/** Creates a mesh that is cut open along inner surfaces, so that u can jump there; see STENFIT_CONTACT. Collective.

    Each side gets vertices of its own, which follow the mesh's in input order. Where a surface ends within the body,
    its rim stays whole. The new mesh is set up, and keeps a reference to the old.
    @param names of groups, or their numbers */
STENFIT_EXTERN PetscErrorCode StenfitMeshCreateCut(StenfitMesh mesh, PetscInt count, const char *const names[],
                                                   StenfitMesh *cut);

/** Describes the mesh on an ASCII viewer; NULL is standard output. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshView(StenfitMesh mesh, PetscViewer viewer);

/** The dimension, 1 to 3. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshGetDimension(StenfitMesh mesh, PetscInt *dim);

/** Creates a vector with `components` values per vertex, of the type in `-vec_type`. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshCreateVec(StenfitMesh mesh, PetscInt components, Vec *vec);

/** Creates a vector of the coordinates, `dim` per vertex. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshCreateCoordinates(StenfitMesh mesh, Vec *coordinates);

/** Moves the vertices; the mesh order stays. Stencils and curved surfaces are fitted anew when they are next used, and
    the source's higher-order nodes no longer count. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshMovePoints(StenfitMesh mesh, Vec coordinates);

/** Creates a vector of the control volumes; its dot product with u is the integral of u. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshCreateVolumes(StenfitMesh mesh, Vec *volumes);

/** Creates a vector in input order, and a scatter whose forward direction fills it from one in mesh order.
    Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshCreateInputScatter(StenfitMesh mesh, Vec *input, VecScatter *scatter);

/** The names of the boundaries; the mesh owns them. "all" stands for the parts that have no name. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshGetBoundaries(StenfitMesh mesh, PetscInt *count, const char *const *names[]);

/** The names of the regions, which are the groups that have cells; the mesh owns them. A group without a name goes by
    its number. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshGetRegions(StenfitMesh mesh, PetscInt *count, const char *const *names[]);

/** The names of the mesh's data: a file's cell data, then its point data or a cloud's further columns, then those of
    StenfitMeshLoadData(). The mesh owns them. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitMeshGetColumns(StenfitMesh mesh, PetscInt *count, const char *const *names[]);
