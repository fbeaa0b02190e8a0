#include "unseen.h"
#include "vicinity.h"

/* A jump or peak anywhere in a control volume changes its mean by about this share of the range of its bounds. */
static const PetscReal typical_share = 0.1;

typedef struct {
  PetscReal *doubts; /* for each owned vertex */
  PetscReal gross;
  bool is_passing; /* its traces in u may be gone before an indicator is taken, so its curvature counts too */
} Tally;

/* The mean bubble of the field on the links, which is about what sampling it at the vertices loses. */
static PetscErrorCode FindBulge(const StenfitVicinity *vicinity, PetscReal *bulge)
{
  const StenfitGeometry *local = &vicinity->moment->mesh->local;
  StenfitSite site = {.from = vicinity->vertex, .to = vicinity->vertex, .normal = vicinity->normal};
  PetscScalar values[3][9];
  PetscReal sum = 0, count = 0;

  PetscFunctionBegin;
  PetscCall(StenfitFieldSample(vicinity->field, vicinity->moment, site, values[0]));
  for (PetscInt l = local->link_start[site.from]; l < local->link_start[site.from + 1]; l++) {
    if (vicinity->normal && !local->links[l].on_boundary) continue;
    site.to = local->links[l].vertex;
    for (int k = 1; k < 3; k++) {
      site.share = k / 2.0;
      PetscCall(StenfitFieldSample(vicinity->field, vicinity->moment, site, values[k]));
    }
    sum += PetscAbsReal(values[1][0] - (values[0][0] + values[2][0]) / 2), count++;
  }
  *bulge = count > 0 ? sum / count : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pole has no bounds, but the rough vicinities around it stand for it. */
static PetscErrorCode AddVicinity(const StenfitVicinity *vicinity, void *context)
{
  const StenfitBounds bounds = StenfitVicinityBounds(vicinity);
  Tally *tally = context;
  PetscReal doubt = 0;

  PetscFunctionBegin;
  if (!isfinite(bounds.high - bounds.low)) PetscFunctionReturn(PETSC_SUCCESS);
  tally->gross += vicinity->measure * PetscMax(-bounds.low, bounds.high);
  if (tally->is_passing) PetscCall(FindBulge(vicinity, &doubt));
  if (bounds.switches || bounds.is_rough) doubt = PetscMax(doubt, typical_share * (bounds.high - bounds.low));
  tally->doubts[vicinity->vertex] += vicinity->measure * doubt;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTerm(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment, bool is_passing,
                              StenfitUnseen *unseen)
{
  const PetscInt owned = pde->mesh->local.owned;
  PetscReal sums[2] = {0};
  Tally tally = {.is_passing = is_passing};

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(owned + 1, &tally.doubts));
  PetscCall(StenfitVisitVicinities(pde, term, moment, AddVicinity, &tally));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 1, MPIU_REAL, MPI_SUM, &tally.gross));
  for (PetscInt v = 0; v < owned && tally.gross > 0; v++) {
    const PetscReal share = tally.doubts[v] / tally.gross;
    unseen->shares[v] = PetscMax(unseen->shares[v], share);
    sums[0] += share, sums[1] += share * share;
  }
  PetscCall(PetscFree(tally.doubts));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 2, MPIU_REAL, MPI_SUM, sums));
  unseen->worst = PetscMax(unseen->worst, sums[0]);
  unseen->likely = PetscMax(unseen->likely, PetscSqrtReal(sums[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitUnseenAdd(StenfitPDE pde, const StenfitMoment *moment, PetscInt varies, bool is_transient,
                                StenfitUnseen *unseen)
{
  PetscFunctionBegin;
  if (!unseen->shares) PetscCall(PetscCalloc1(pde->mesh->local.owned + 1, &unseen->shares));
  for (StenfitTerm term = 0; (int)term < STENFIT_TERM_COUNT; term++) {
    const PetscInt needed = varies | STENFIT_VARIES_SPACE;
    const bool is_of_time = term == STENFIT_INITIAL || term == STENFIT_CAPACITY;
    if ((is_of_time ? is_transient : StenfitTerms[term].changes != 0) && (pde->unknown.varies[term] & needed) == needed)
      PetscCall(AddTerm(pde, term, moment, term == STENFIT_INITIAL || (varies & STENFIT_VARIES_TIME), unseen));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
