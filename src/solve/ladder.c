#include "linear.h"

/* Above this degree, multigrid on the operator itself diverges. */
enum { MULTIGRID_MOST_DEGREE = 4 };

/* About the least memory that LU needs. Under nested dissection the factors have log2(N) times the matrix's entries in
   2D, and N^(1/3) times in 3D. */
static PetscErrorCode EstimateLU(const StenfitSystem *system, Mat matrix, PetscReal *bytes)
{
  const PetscReal bytes_per_entry = 5; /* MUMPS needs 7 to 10 on Gmsh's meshes, at degrees 1 and 4 */
  const PetscReal count = (PetscReal)system->mesh->layout->N, fill[3] = {1, log2(count), cbrt(count)};
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  *bytes = bytes_per_entry * fill[system->mesh->dim - 1] * info.nz_used;
  /* Without a parallel factorisation, each rank holds all of it. */
  if (!PetscDefined(HAVE_MUMPS)) *bytes *= system->mesh->layout->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLUFits(StenfitLadder *ladder, const StenfitSystem *system, Mat matrix)
{
  PetscReal needed = 0, memory;

  PetscFunctionBegin;
  PetscCall(EstimateLU(system, matrix, &needed));
  PetscCall(StenfitTotalMemory(StenfitPDEComm(system->pde), &memory));
  *ladder->obstacle = 0;
  if (needed > memory)
    PetscCall(PetscSNPrintf(ladder->obstacle, sizeof(ladder->obstacle),
                            "; LU was not tried, as it needs %.2g GB or more and this run can use %.2g", needed / 1e9,
                            memory / 1e9));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLadderClimb(StenfitLadder *ladder, const StenfitSystem *system, Mat matrix, const char cause[],
                                  bool *has_climbed)
{
  static const char *const names[] = {"multigrid on the two-point operator", "multigrid on the operator", "LU"};
  StenfitStencil stencil = system->pde->stencil;
  const bool skips = (stencil->scheme->is_sparse && !ladder->has_blocks) || stencil->degree > MULTIGRID_MOST_DEGREE;
  const StenfitRung next = ladder->rung == STENFIT_RUNG_TWO_POINT && !skips ? STENFIT_RUNG_OPERATOR : STENFIT_RUNG_LU;

  PetscFunctionBegin;
  *has_climbed = false;
  if (ladder->rung == STENFIT_RUNG_LU || *ladder->obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  if (next == STENFIT_RUNG_LU) PetscCall(CheckLUFits(ladder, system, matrix));
  PetscCall(PetscInfo(system->pde, "%s failed (%s); next is %s%s\n", names[ladder->rung], cause, names[next],
                      ladder->obstacle));
  if (*ladder->obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  if (next == STENFIT_RUNG_LU && !ladder->is_quiet)
    PetscCall(StenfitProblemWarnAll(system->pde,
                                    "the solve with multigrid failed (%s), so LU took over, whose time and memory grow "
                                    "much faster with the mesh",
                                    cause));
  ladder->rung = next;
  *has_climbed = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLadderRequireLU(StenfitLadder *ladder, const StenfitSystem *system, Mat matrix)
{
  PetscFunctionBegin;
  PetscCall(CheckLUFits(ladder, system, matrix));
  PetscCheck(!*ladder->obstacle, StenfitPDEComm(system->pde), PETSC_ERR_NOT_CONVERGED,
             "no multigrid suits this operator%s; use a coarser mesh or more memory, or choose a -pc_type",
             ladder->obstacle);
  ladder->rung = STENFIT_RUNG_LU;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLadderApply(const StenfitLadder *ladder, KSP ksp)
{
  PetscMPIInt size;
  PC pc;

  PetscFunctionBegin;
  if (ladder->rung != STENFIT_RUNG_LU) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ksp), &size));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, size == 1 || PetscDefined(HAVE_MUMPS) ? PCLU : PCREDUNDANT));
  if (PetscDefined(HAVE_MUMPS)) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}
