/* The defaults of algebraic multigrid: BoomerAMG if PETSc has it, and GAMG otherwise. Parts of both can be tuned
   through the options database alone, so the defaults stand there, behind the user's, just while PETSc reads them.

   They are for a CPU. On a GPU, SOR and HMIS stall and cuSPARSE fails with the threshold, so PETSc's own choices stand.
 */
#include "multigrid.h"

typedef struct {
  const char *name, *value;
  bool is_light;         /* for the light multigrid alone */
  const char *rivals[2]; /* options of the user's that make it step back too */
} Default;

enum { MOST_DEFAULTS = 12, GAMG_LEVELS = 10 /* its own default, and the most that it takes */ };

static const Default hierarchy[MOST_DEFAULTS] = {
    {"pc_hypre_boomeramg_coarsen_type", "HMIS", false, {NULL}},
    {"pc_hypre_boomeramg_interp_type", "ext+i", false, {NULL}},
    {"pc_hypre_boomeramg_P_max", "4", false, {NULL}},
    {"pc_hypre_boomeramg_no_CF", "1", false, {NULL}},
    {"pc_hypre_boomeramg_relax_type_down", "SOR/Jacobi", false, {"-pc_hypre_boomeramg_relax_type_all"}},
    {"pc_hypre_boomeramg_relax_type_up", "backward-SOR/Jacobi", false, {"-pc_hypre_boomeramg_relax_type_all"}},
    {"pc_hypre_boomeramg_agg_nl", "1", true, {NULL}},
    {"pc_gamg_threshold", "0.05", false, {NULL}},
    /* A new matrix comes when the time step has changed much, and the strong connections with it. */
    {"pc_gamg_reuse_interpolation", "false", false, {NULL}}};

/* GAMG's own smoother, Chebyshev's, assumes a symmetric operator. */
static const Default smoother[MOST_DEFAULTS] = {
    {"mg_levels_ksp_type", "richardson", false, {"-mg_levels_pc_type"}},
    {"mg_levels_pc_type", "sor", false, {"-mg_levels_ksp_type"}},
    {"mg_levels_ksp_max_it", "1", false, {"-mg_levels_ksp_type", "-mg_levels_pc_type"}}};

/* What couples the fields of a vertex may be far stronger than all else. It would hide the connections from a
   threshold, and a smoother must solve for it. */
static const Default nodal[MOST_DEFAULTS] = {{"pc_gamg_threshold", "-1", false, {NULL}},
                                             {"pc_gamg_agg_nsmooths", "0", false, {NULL}},
                                             {"pc_gamg_aggressive_coarsening", "0", false, {NULL}},
                                             {"pc_gamg_reuse_interpolation", "false", false, {NULL}}};
static const Default nodal_smoother[MOST_DEFAULTS] = {
    {"mg_levels_ksp_type", "richardson", false, {"-mg_levels_pc_type"}},
    {"mg_levels_pc_type", "bjacobi", false, {"-mg_levels_ksp_type"}},
    {"mg_levels_ksp_max_it", "1", false, {"-mg_levels_ksp_type", "-mg_levels_pc_type"}}};

/* What is known of a PC. */
typedef struct {
  bool is_ours, is_on_device;
} Multigrid;

static PetscErrorCode MultigridOf(PC pc, Multigrid **multigrid)
{
  return StenfitAttach((PetscObject)pc, "StenfitMultigrid", sizeof(**multigrid), multigrid);
}

static PetscErrorCode CallWithDefaults(PC pc, const Default defaults[], bool is_light, PetscErrorCode (*call)(void *),
                                       void *argument)
{
  PetscOptions options = ((PetscObject)pc)->options;
  const char *prefix = ((PetscObject)pc)->prefix;
  char names[MOST_DEFAULTS][256];
  const char *values[MOST_DEFAULTS];
  Multigrid *multigrid;
  int count = 0;

  PetscFunctionBegin;
  PetscCall(MultigridOf(pc, &multigrid));
  for (const Default *entry = defaults; entry->name && !multigrid->is_on_device; entry++) {
    PetscBool is_chosen;
    (void)snprintf(names[count], sizeof(*names), "-%s%s", prefix ? prefix : "", entry->name);
    PetscCall(PetscOptionsHasName(options, NULL, names[count], &is_chosen));
    for (int k = 0; k < 2 && entry->rivals[k] && !is_chosen; k++)
      PetscCall(PetscOptionsHasName(options, prefix, entry->rivals[k], &is_chosen));
    if (!is_chosen && (is_light || !entry->is_light)) values[count++] = entry->value;
  }
  for (int k = 0; k < count; k++) PetscCall(PetscOptionsSetValue(options, names[k], values[k]));
  const PetscErrorCode error = call(argument);
  for (int k = 0; k < count; k++) PetscCall(PetscOptionsClearValue(options, names[k]));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMultigridChoose(StenfitStencil stencil, PC pc, bool is_light,
                                      PetscErrorCode (*read_options)(void *solver), void *solver)
{
  Multigrid *multigrid;

  PetscFunctionBegin;
  PetscCall(MultigridOf(pc, &multigrid));
  PetscCall(StenfitMatricesAreOnDevice(stencil, &multigrid->is_on_device));
  if (((PetscObject)pc)->type_name) PetscFunctionReturn(read_options(solver));
  multigrid->is_ours = true;
  PetscCall(PCSetType(pc, PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCGAMG));
  PetscCall(CallWithDefaults(pc, hierarchy, is_light, read_options, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GAMG's smoothing of aggregates assumes a symmetric operator. It saves more than half of the iterations up to a cell
   Peclet number of 1, and fails at 3. */
static PetscErrorCode ChooseAggregates(const StenfitSystem *system, PC pc)
{
  StenfitFault ignored = {0}; /* assembly has met the same */
  const StenfitTransport transport = StenfitSystemTransport(system, &ignored);
  const PetscReal smoothable_peclet = 1.5;
  PetscBool is_chosen;
  PetscReal peclet;

  PetscFunctionBegin;
  PetscCall(
      PetscOptionsHasName(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_gamg_agg_nsmooths", &is_chosen));
  if (is_chosen || !system->unknown->has[STENFIT_VELOCITY]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitTransportPeclet(&transport, &peclet));
  PetscCall(PCGAMGSetNSmooths(pc, peclet <= smoothable_peclet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(void *ksp)
{
  return KSPSetUp(ksp);
}

PetscErrorCode StenfitMultigridSetOperators(const StenfitSystem *system, KSP ksp, Mat matrix, Mat preconditioning)
{
  PetscInt levels = GAMG_LEVELS;
  PetscBool is_gamg;
  Multigrid *multigrid;
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPSetOperators(ksp, matrix, preconditioning));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(MultigridOf(pc, &multigrid));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGAMG, &is_gamg));
  if (!is_gamg || !multigrid->is_ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ChooseAggregates(system, pc));
  /* GAMG takes the number of levels that it last built for its limit, and for a short time step that is one. */
  PetscCall(PetscOptionsGetInt(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_mg_levels", &levels, NULL));
  PetscCall(PCGAMGSetNlevels(pc, levels));
  /* GAMG reads the options of its levels only when it builds them. */
  PetscCall(CallWithDefaults(pc, smoother, false, SetUp, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadKSPOptions(void *ksp)
{
  return KSPSetFromOptions(ksp);
}

PetscErrorCode StenfitMultigridChooseForKSP(StenfitStencil stencil, KSP ksp, bool is_light)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(StenfitMultigridChoose(stencil, pc, is_light, ReadKSPOptions, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *pc)
{
  return PCSetFromOptions(pc);
}

PetscErrorCode StenfitMultigridChooseNodal(StenfitStencil stencil, PC pc)
{
  Multigrid *multigrid;

  PetscFunctionBegin;
  PetscCall(MultigridOf(pc, &multigrid));
  PetscCall(StenfitMatricesAreOnDevice(stencil, &multigrid->is_on_device));
  PetscCall(PCSetType(pc, PCGAMG));
  PetscCall(CallWithDefaults(pc, nodal, false, ReadOptions, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Block Jacobi reads the options of its blocks only when it builds them. */
static PetscErrorCode SetUpOnBlocks(void *ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMultigridSetUpNodal(KSP ksp)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGAMGSetNlevels(pc, GAMG_LEVELS));
  PetscCall(CallWithDefaults(pc, nodal_smoother, false, SetUpOnBlocks, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
