/** @file
    A host's DM as the source of a mesh. */
#pragma once

#include <stenfitmesh.h>

/** Creates a mesh from a DMPlex or a DMDA, in the DM's distribution. Collective.

    The mesh order is that of the DM's global vectors with one value per vertex, unless a partitioner is set. The DM is
    not kept, and the mesh is not yet set up.

    Each value of a DMPlex label becomes a region or a boundary, made of its points of the highest dimension. Those of
    "Cell Sets", "Face Sets", "Edge Sets" and "Vertex Sets" go by their number. Any other goes by the label's name,
    with `_` and the value added if the label has several. Isoperiodic faces are joined if they are translations of
    each other, and refused otherwise.

    A DMDA has the boundaries `xmin` to `zmax` on the axes that are not periodic. Without coordinates it fills the unit
    box. A periodic axis needs even spacing, or its length from DMSetPeriodicity(). */
STENFIT_EXTERN PetscErrorCode StenfitMeshCreateFromDM(DM dm, StenfitMesh *mesh);
