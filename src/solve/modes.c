/* The slowest modes: those of (stiffness + shift mass)^-1 mass that are largest, by SLEPc.

   The inverse is a solve by the problem's own linear solver, so that no factorisation is needed. */
#include "discrete/inertia.h"
#include "solver.h"

#if defined(STENFIT_HAVE_SLEPC)
#include <slepceps.h>

/* Of a guess at diffusion's slowest rate: the shift that makes an insulated body's matrix regular. */
static const PetscReal shift_share = 0.01;
static const PetscReal tolerance = 1e-8;
/* Eigenvalues that differ by less than this share are one. */
static const PetscReal same_share = 1e-5;

typedef struct {
  PetscReal eigenvalue;
  PetscInt index; /* among those of the EPS */
} Mode;

typedef struct {
  StenfitEvaluator evaluator;
  StenfitLinear linear;
  StenfitInertia *inertia;
  PetscReal shift;
  Vec factors; /* that turn the rows of a rate back into those of the system; zero where u is no unknown */
  Vec load, work[2];
  Mat inverse;
  EPS eps, check;
  Mode *modes;
} Search;

/* It lies below all eigenvalues, also those of modes that grow. */
static PetscErrorCode ChooseShift(Search *search, Vec u)
{
  const StenfitSystem *system = search->evaluator.system;
  PetscReal sums[2] = {0}, lowest = 0, *rates;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(system->mesh->local.owned + 1, &rates));
  if (StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION)
    PetscCall(StenfitSystemPointwiseRates(system, system->extent.step, rates, NULL));
  else PetscCall(PetscArraycpy(rates, system->diagonal, system->mesh->local.owned));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    sums[0] += PetscAbsReal(system->own_diagonal[v]), sums[1] += system->mass[v];
    lowest = PetscMin(lowest, rates[v] * system->inverse_mass[v]);
  }
  PetscCall(PetscFree(rates));
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)u), 2, MPIU_REAL, MPI_SUM, sums));
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)u), 1, MPIU_REAL, MPI_MIN, &lowest));
  search->shift =
      shift_share * sums[0] / sums[1] * pow((PetscReal)system->mesh->layout->N, -2.0 / (PetscReal)system->mesh->dim) -
      lowest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also counts the unknowns. */
static PetscErrorCode Assemble(Search *search, Vec u, PetscInt *count)
{
  StenfitEvaluator *evaluator = &search->evaluator;
  const StenfitSystem *system = evaluator->system;
  PetscScalar *scales, *factors;

  PetscFunctionBegin;
  PetscCall(StenfitEvaluateJacobian(evaluator, u, search->shift, STENFIT_ON_TWO_POINT));
  PetscCall(VecGetArray(evaluator->work[0], &scales));
  PetscCall(VecGetArrayWrite(search->factors, &factors));
  *count = 0;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    const bool is_unknown = !system->is_constrained[v] && !StenfitIsFollower(system->pde, v);
    scales[v] = is_unknown ? 1 / scales[v] : 1 / search->shift;
    factors[v] = is_unknown ? scales[v] : 0;
    *count += is_unknown;
  }
  PetscCall(VecRestoreArrayWrite(search->factors, &factors));
  PetscCall(VecRestoreArray(evaluator->work[0], &scales));
  PetscCall(MatDiagonalScale(evaluator->jacobian, evaluator->work[0], NULL));
  PetscCall(MatDiagonalScale(evaluator->preconditioning, evaluator->work[0], NULL));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_INT, MPI_SUM, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Times the shift, which frees it of the user's units. */
static PetscErrorCode ApplyInverse(Mat mat, Vec x, Vec y)
{
  Search *search;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(mat, &search));
  PetscCall(search->inertia ? MatMult(search->inertia->folded, x, search->load) : VecCopy(x, search->load));
  PetscCall(VecPointwiseMult(search->load, search->load, search->factors));
  PetscCall(VecScale(search->load, search->shift));
  PetscCall(VecZeroEntries(y));
  PetscCall(StenfitLinearSolve(&search->linear, search->evaluator.jacobian, search->evaluator.preconditioning,
                               search->load, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A start that is the same on any number of ranks. */
static PetscErrorCode SetStart(Search *search, uint64_t seed, EPS eps)
{
  const StenfitGeometry *local = &search->evaluator.system->mesh->local;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(search->work[0], &values));
  for (PetscInt v = 0; v < local->owned; v++) values[v] = StenfitNoise(seed << 40 | (uint64_t)local->input_number[v]);
  PetscCall(VecRestoreArrayWrite(search->work[0], &values));
  PetscCall(EPSSetInitialSpace(eps, 1, search->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Search *search, EPSType type, PetscInt count, EPS *eps)
{
  PetscFunctionBegin;
  PetscCall(EPSDestroy(eps));
  PetscCall(EPSCreate(PetscObjectComm((PetscObject)search->inverse), eps));
  PetscCall(EPSSetOperators(*eps, search->inverse, NULL));
  PetscCall(EPSSetProblemType(*eps, EPS_NHEP));
  PetscCall(EPSSetType(*eps, type));
  PetscCall(EPSSetWhichEigenpairs(*eps, EPS_LARGEST_MAGNITUDE));
  PetscCall(EPSSetDimensions(*eps, count, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(*eps, tolerance, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the options may not change: SLEPc sees an inverse, which is not symmetric, and whose largest values count. */
static PetscErrorCode CheckProblem(EPS eps)
{
  EPSProblemType problem;
  PetscScalar shift;
  PetscBool is_plain;
  EPSWhich which;
  ST transform;

  PetscFunctionBegin;
  PetscCall(EPSGetProblemType(eps, &problem));
  PetscCall(EPSGetWhichEigenpairs(eps, &which));
  PetscCall(EPSGetST(eps, &transform));
  PetscCall(STGetShift(transform, &shift));
  PetscCall(PetscObjectTypeCompare((PetscObject)transform, STSHIFT, &is_plain));
  PetscCheck(problem == EPS_NHEP, PetscObjectComm((PetscObject)eps), PETSC_ERR_USER_INPUT,
             "-eps_hermitian and the other types of problem do not hold, as the stencils are not symmetric; leave "
             "that option out");
  PetscCheck(which == EPS_LARGEST_MAGNITUDE && is_plain && shift == 0, PetscObjectComm((PetscObject)eps),
             PETSC_ERR_USER_INPUT,
             "-eigen finds the slowest modes by a shift and an inverse of its own; leave out -st_type, -st_shift, "
             "-eps_target, -eps_interval, -eps_smallest_magnitude and the like");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Search *search, EPSType type, PetscInt count)
{
  StenfitPDE pde = search->evaluator.system->pde;
  PetscInt converged;

  PetscFunctionBegin;
  PetscCall(CreateSolver(search, type, count, &search->eps));
  PetscCall(EPSSetOptionsPrefix(search->eps, ((PetscObject)pde)->prefix));
  PetscCall(EPSSetFromOptions(search->eps));
  PetscCall(CheckProblem(search->eps));
  PetscCall(SetStart(search, 0, search->eps));
  PetscCall(EPSSolve(search->eps));
  PetscCall(EPSGetConverged(search->eps, &converged));
  PetscCheck(converged >= count, StenfitPDEComm(pde), PETSC_ERR_NOT_CONVERGED,
             "only %" PetscInt_FMT " of %" PetscInt_FMT " modes have converged; raise -eps_max_it or -eps_ncv",
             converged, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SizeOf(EPS eps, PetscInt index, PetscReal *size)
{
  PetscScalar re, im;

  PetscFunctionBegin;
  PetscCall(EPSGetEigenvalue(eps, index, &re, &im));
  *size = hypot(re, im);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Krylov space holds one vector of each eigenspace, and so may miss the twin of a mode on a symmetric mesh. A second
   search, away from all that the first has found, then finds a slower mode than the last. */
static PetscErrorCode HasMissed(Search *search, PetscInt count, PetscInt unknowns, bool *has_missed)
{
  PetscReal last = 0, next = 0;
  PetscInt converged;
  Vec *found;

  PetscFunctionBegin;
  PetscCall(EPSGetConverged(search->eps, &converged));
  *has_missed = false;
  if (converged >= unknowns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(search->load, converged, &found));
  PetscCall(EPSGetInvariantSubspace(search->eps, found));
  PetscCall(CreateSolver(search, EPSKRYLOVSCHUR, 1, &search->check));
  PetscCall(EPSSetTolerances(search->check, same_share / 10, PETSC_DEFAULT));
  PetscCall(EPSSetDeflationSpace(search->check, converged, found));
  PetscCall(VecDestroyVecs(converged, &found));
  PetscCall(SetStart(search, 1, search->check));
  PetscCall(EPSSolve(search->check));
  PetscCall(EPSGetConverged(search->check, &converged));
  PetscCall(SizeOf(search->eps, count - 1, &last));
  if (converged) PetscCall(SizeOf(search->check, 0, &next));
  *has_missed = !converged || next > (1 + same_share) * last;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareModes(const void *a, const void *b)
{
  const Mode *first = a, *second = b;

  return first->eigenvalue != second->eigenvalue ? (first->eigenvalue < second->eigenvalue ? -1 : 1)
                                                 : (int)(first->index - second->index);
}

static PetscErrorCode TakeMode(Search *search, PetscInt index, Vec mode)
{
  PetscReal low, high;
  PetscScalar re, im;

  PetscFunctionBegin;
  PetscCall(EPSGetEigenpair(search->eps, index, &re, &im, search->work[0], search->work[1]));
  PetscCall(VecCopy(search->work[im < 0], mode));
  PetscCall(StenfitSystemSetConstrained(search->evaluator.system, NULL, mode));
  PetscCall(VecMin(mode, NULL, &low));
  PetscCall(VecMax(mode, NULL, &high));
  PetscCall(VecScale(mode, 1 / (-low > high ? low : high)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Find(Search *search, StenfitSystem *system, PetscReal t, Vec u, PetscInt count,
                           PetscReal eigenvalues[], Vec modes[])
{
  /* Below this size all eigenvalues are found at once. */
  const PetscInt dense_limit = PetscMax(100, 3 * count), owned = system->mesh->local.owned;
  PetscInt unknowns = 0;
  bool has_missed = false;
  PetscScalar re, im;

  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_SPLIT, t, u));
  PetscCall(StenfitEvaluatorBegin(&search->evaluator, system));
  PetscCall(StenfitSystemGetInertia(system, &search->inertia));
  Vec *vecs[] = {&search->factors, &search->load, &search->work[0], &search->work[1]};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vecs); k++) PetscCall(VecDuplicate(u, vecs[k]));
  PetscCall(ChooseShift(search, u));
  PetscCall(Assemble(search, u, &unknowns));
  PetscCheck(count <= unknowns, StenfitPDEComm(system->pde), PETSC_ERR_USER_INPUT,
             "%" PetscInt_FMT " modes are asked for, but the mesh has only %" PetscInt_FMT " unknowns; refine it",
             count, unknowns);
  PetscCall(MatCreateShell(StenfitPDEComm(system->pde), owned, owned, PETSC_DETERMINE, PETSC_DETERMINE, search,
                           &search->inverse));
  PetscCall(MatShellSetOperation(search->inverse, MATOP_MULT, (void (*)(void))ApplyInverse));
  const bool is_small = system->mesh->layout->N <= dense_limit;
  PetscCall(Solve(search, is_small ? EPSLAPACK : EPSKRYLOVSCHUR, count));
  if (!is_small) PetscCall(HasMissed(search, count, unknowns, &has_missed));
  if (has_missed) PetscCall(Solve(search, EPSSUBSPACE, count));
  PetscCall(PetscMalloc1(count, &search->modes));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(EPSGetEigenvalue(search->eps, k, &re, &im));
    const PetscReal share = re / (re * re + im * im) - 1;
    /* What is left of the shift is the solver's error, so an insulated body has the eigenvalue 0. */
    search->modes[k] = (Mode){PetscAbsReal(share) < same_share ? 0 : search->shift * share, k};
  }
  qsort(search->modes, (size_t)count, sizeof(Mode), CompareModes);
  for (PetscInt k = 0; k < count; k++) {
    eigenvalues[k] = search->modes[k].eigenvalue;
    if (modes) PetscCall(TakeMode(search, search->modes[k].index, modes[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A capacity that depends on u counts in a run in time alone. */
static void CountCapacity(StenfitSystem *system, bool counts)
{
  if (counts != system->is_transient && (system->unknown->varies[STENFIT_CAPACITY] & STENFIT_VARIES_SOLUTION))
    system->pde->changes |= STENFIT_CHANGED_POINTWISE;
  system->is_transient = counts;
}

/* Callers need know only of PETSc. As that is running, SLEPc's start does not communicate. */
static PetscErrorCode StartSlepc(void)
{
  PetscBool has_started;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&has_started));
  if (has_started) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SlepcInitializeNoArguments());
  PetscCall(PetscRegisterFinalize(SlepcFinalize));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEComputeModes(StenfitPDE pde, PetscReal t, Vec u, PetscInt count, PetscReal eigenvalues[],
                                      Vec modes[])
{
  StenfitSystem *system;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(pde, &system));
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  PetscCheck(count > 0, StenfitPDEComm(pde), PETSC_ERR_ARG_OUTOFRANGE, "the number of modes must be positive");
  PetscCheck(system->equation->rate, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "the %s equation is steady, and has no modes", pde->rules->name);
  PetscCall(StartSlepc());
  Search search = {.linear = {.system = system, .loads_are_orthogonal = true}};
  const bool was_transient = system->is_transient;
  CountCapacity(system, true);
  const PetscErrorCode error = Find(&search, system, t, u, count, eigenvalues, modes);
  CountCapacity(system, was_transient);
  PetscCall(EPSDestroy(&search.eps));
  PetscCall(EPSDestroy(&search.check));
  PetscCall(MatDestroy(&search.inverse));
  PetscCall(KSPDestroy(&search.linear.ksp));
  Vec *vecs[] = {&search.factors, &search.load, &search.work[0], &search.work[1]};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vecs); k++) PetscCall(VecDestroy(vecs[k]));
  PetscCall(StenfitEvaluatorReset(&search.evaluator));
  PetscCall(PetscFree(search.modes));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode StenfitPDEComputeModes(StenfitPDE pde, PetscReal t, Vec u, PetscInt count, PetscReal eigenvalues[],
                                      Vec modes[])
{
  (void)t, (void)u, (void)count, (void)eigenvalues, (void)modes;
  PetscFunctionBegin;
  SETERRQ(StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
          "modes need SLEPc, which this Stenfit was built without; install it and build again");
}

#endif
