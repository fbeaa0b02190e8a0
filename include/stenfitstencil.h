/** @file
    StenfitStencil: a scheme fitted to a mesh, and the derivative operators that come from it.

    Every Mat has the mesh's layout and the type in `-mat_type`, and belongs to the caller. Operators of one stencil
    share its neighbourhoods and weights. */
#pragma once

#include <stenfitmesh.h>
#include <petscmat.h>

typedef struct _p_StenfitStencil *StenfitStencil;

typedef const char *StenfitStencilType;
#define STENFITCONSERVATIVE "conservative" /**< finite volumes of degree 1 or 2; the default with cells */
#define STENFITTAYLOR "taylor"             /**< exact on polynomials of the degree; the default otherwise */
#define STENFITMONOTONE "monotone"         /**< no negative off-centre weight */
#define STENFITNESTED "nested"             /**< the degree-1 gradient applied twice */

/** Creates a stencil and takes a reference to the mesh. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilCreate(StenfitMesh mesh, StenfitStencil *stencil);

/** Drops a reference to a stencil and sets the handle to NULL. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilDestroy(StenfitStencil *stencil);

/** Chooses the scheme (`-stencil_type`). Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilSetType(StenfitStencil stencil, StenfitStencilType type);

/** The scheme in use. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilGetType(StenfitStencil stencil, StenfitStencilType *type);

/** Sets the polynomial degree, 1 to 6 (`-stencil_degree`). Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilSetDegree(StenfitStencil stencil, PetscInt degree);

/** The degree in use. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilGetDegree(StenfitStencil stencil, PetscInt *degree);

/** Sets the number of neighbours to start from (`-stencil_neighbors`). Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilSetNeighbors(StenfitStencil stencil, PetscInt count);

/** Weighs each neighbour's residual by distance^-power (`-stencil_weight_power`). Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilSetWeightPower(StenfitStencil stencil, PetscReal power);

/** Measures that distance in NORM_2 or NORM_1 (`-stencil_weight_norm`). Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilSetWeightNorm(StenfitStencil stencil, NormType norm);

/** Chooses "avx512", "avx2", "portable" or "plain" (`-stencil_kernel`); the default is the fastest that the
    processor runs. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilSetKernel(StenfitStencil stencil, const char kernel[]);

/** Reads the `-stencil_` options, after the prefix from PetscObjectSetOptionsPrefix(). Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilSetFromOptions(StenfitStencil stencil);

/** Finds neighbours and fits, unless that is done and neither settings nor points have changed. The calls that need
    it make this call themselves. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilSetUp(StenfitStencil stencil);

/** Describes the stencil on an ASCII viewer; NULL is standard output. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilView(StenfitStencil stencil, PetscViewer viewer);

/** Creates the scheme's Laplacian, with zero normal derivative on the boundary. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilCreateLaplacian(StenfitStencil stencil, Mat *laplacian);

/** Creates the gradient, with `dim` rows per vertex. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilCreateGradient(StenfitStencil stencil, Mat *gradient);

/** Creates the divergence, with `dim` columns per vertex. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilCreateDivergence(StenfitStencil stencil, Mat *divergence);

/** Creates a sum of derivatives, with no boundary condition. Collective.
    @param orders for each term, how often to differentiate along each of the `dim` axes; at most the degree in all
    @param factors a number for each term; NULL for ones
    @param coefficients for each term a Vec of further factors, one per vertex, or NULL; may itself be NULL */
STENFIT_EXTERN PetscErrorCode StenfitStencilCreateDerivative(StenfitStencil stencil, PetscInt term_count,
                                                             const PetscInt orders[], const PetscScalar factors[],
                                                             const Vec coefficients[], Mat *derivative);

/** Creates the interpolation to this rank's `count` points, which may lie anywhere in the mesh. Collective.
    @param points `dim` coordinates per point */
STENFIT_EXTERN PetscErrorCode StenfitStencilCreateInterpolation(StenfitStencil stencil, PetscInt count,
                                                                const PetscReal points[], Mat *interpolation);

/** Recomputes a Mat from one of the calls above in place, after points or coefficient Vecs changed. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilUpdateMat(StenfitStencil stencil, Mat mat);

/** A scheme's weights for one derivative at one vertex; they multiply u(neighbour) - u(vertex), and must be exact on
    polynomials up to `degree`.
    @param offsets `dim` values for each of `count` neighbours
    @param order how often to differentiate along each axis */
typedef PetscErrorCode StenfitWeightsFn(PetscInt dim, PetscInt degree, PetscInt count, const PetscReal offsets[],
                                        const PetscInt order[], PetscReal weights[]);

/** Adds a type that is "taylor" with other weights. Stenfit keeps its own for rows that hold a flux condition.
    Not collective. */
STENFIT_EXTERN PetscErrorCode StenfitStencilRegister(StenfitStencilType type, StenfitWeightsFn *weights);
