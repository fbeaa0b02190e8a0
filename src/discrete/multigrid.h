/* The defaults of algebraic multigrid. All calls are collective. */
#pragma once

#include "system.h"

/* Calls `read_options` on `solver`, with multigrid and its defaults in force unless the PC has a type. They go
   by the type of the stencil's matrices. A light multigrid is quicker to build and slower to converge. */
PetscErrorCode StenfitMultigridChoose(StenfitStencil stencil, PC pc, bool is_light,
                                      PetscErrorCode (*read_options)(void *solver), void *solver);
/* The same for a KSP that reads its own options. */
PetscErrorCode StenfitMultigridChooseForKSP(StenfitStencil stencil, KSP ksp, bool is_light);
/* A multigrid for coupled fields that keeps those of a vertex together. The second call builds it. */
PetscErrorCode StenfitMultigridChooseNodal(StenfitStencil stencil, PC pc);
PetscErrorCode StenfitMultigridSetUpNodal(KSP ksp);
/* KSPSetOperators(), with the defaults that take effect only once there is a matrix. */
PetscErrorCode StenfitMultigridSetOperators(const StenfitSystem *system, KSP ksp, Mat matrix, Mat preconditioning);
