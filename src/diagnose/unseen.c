#include "unseen.h"
#include "vicinity.h"

/* A jump or peak anywhere in a control volume changes its mean by about this share of the range of its bounds. */
static const PetscReal typical_share = 0.1;

typedef struct {
  PetscReal *doubts; /* for each owned vertex */
  PetscReal gross;
} Tally;

/* A pole has no bounds, but the rough vicinities around it stand for it. */
static PetscErrorCode AddVicinity(const StenfitVicinity *vicinity, void *context)
{
  const StenfitBounds bounds = StenfitVicinityBounds(vicinity);
  Tally *tally = context;

  if (!isfinite(bounds.high - bounds.low)) return PETSC_SUCCESS;
  tally->gross += vicinity->measure * PetscMax(-bounds.low, bounds.high);
  if (bounds.switches || bounds.is_rough)
    tally->doubts[vicinity->vertex] += typical_share * vicinity->measure * (bounds.high - bounds.low);
  return PETSC_SUCCESS;
}

static PetscErrorCode AddTerm(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment, StenfitUnseen *unseen)
{
  const PetscInt owned = pde->mesh->local.owned;
  PetscReal sums[2] = {0};
  Tally tally = {0};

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
      PetscCall(AddTerm(pde, term, moment, unseen));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
