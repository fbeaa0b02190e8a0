/** @file
    StenfitCoupling: several unknown fields on one stencil, which are solved together.

    Each field is a StenfitPDE, whose terms may use every field and its gradient: an expression by name, as in `T` and
    `V_x`, and a function through StenfitPoint's `fields`. A state has one value for each field at each vertex, as from
    StenfitMeshCreateVec(). The calls on a field's StenfitPDE, such as StenfitPDEComputeBalance(), take that field's
    part of a state (see VecStrideGather()), and see the other fields as the latest call or step here has left them. */
#pragma once

#include <stenfitpde.h>

typedef struct _p_StenfitCoupling *StenfitCoupling;

/** Creates a problem for each of up to 64 fields, and takes a reference to the stencil. Collective.
    @param names are copied; they must differ in more than case, as PETSc's options do not tell that apart */
STENFIT_EXTERN PetscErrorCode StenfitCouplingCreate(StenfitStencil stencil, PetscInt count, const char *const names[],
                                                    StenfitCoupling *coupling);

/** Drops a reference to a coupling, which ends the life of its fields, and sets the handle to NULL. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitCouplingDestroy(StenfitCoupling *coupling);

/** The problem of a field, whose PetscObjectGetName() is the field's; the caller gets no reference. Not collective.
    @param field its place among the names, from 0 */
STENFIT_EXTERN PetscErrorCode StenfitCouplingGetPDE(StenfitCoupling coupling, PetscInt field, StenfitPDE *pde);

/** Reads `-param` and `-table`, and for each field its `-NAME_pde_`, `-NAME_region_` and `-NAME_bc_` options, all after
    the prefix from PetscObjectSetOptionsPrefix(). The solvers inside StenfitCouplingSolve() have that prefix too.
    Collective. */
STENFIT_EXTERN PetscErrorCode StenfitCouplingSetFromOptions(StenfitCoupling coupling);

/** Solves the steady problem at t = 0 by Newton's method, as StenfitPDESolve() does for one field. The splits of
    `-pc_type fieldsplit` have the fields' names. Collective.
    @param state receives the solution; a field's part is its guess if StenfitPDESetInitialGuessNonzero() says so */
STENFIT_EXTERN PetscErrorCode StenfitCouplingSolve(StenfitCoupling coupling, Vec state);

/** Gives a host's TS the transient problem and its initial state, as StenfitPDESetUpTS() does for one field.
   Collective.

    A field whose capacity is the constant 0 is a constraint: it is in balance at all times, also at the first, and
    needs an implicit method. Within a step each field is divided by a unit near its size, so hooks on stages do not
    see the fields themselves, and the host can add no term to the equations. */
STENFIT_EXTERN PetscErrorCode StenfitCouplingSetUpTS(StenfitCoupling coupling, TS ts);

/** Fills a vector with each field's StenfitPDEComputeResidual(), for a solver of the host's own. Where a Dirichlet
   value depends on the fields, all rows see what the state has there. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitCouplingComputeResidual(StenfitCoupling coupling, PetscReal t, Vec state,
                                                             Vec residual);

/** The derivative of that residual by the state: an AIJ matrix whose block size is the number of fields. It is
    approximate where StenfitPDEComputeJacobian() is. Collective.
    @param jacobian points at NULL, for a new Mat that belongs to the caller, or at one from an earlier call, which is
    updated */
STENFIT_EXTERN PetscErrorCode StenfitCouplingComputeJacobian(StenfitCoupling coupling, PetscReal t, Vec state,
                                                             Mat *jacobian);
