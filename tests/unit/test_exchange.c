/* Deliveries between the ranks. */
#include "sys/exchange.h"
#include "unit.h"

/* Each rank asks for another number of entries, so that some take their whole range and others do not. */
TEST(AFetchGivesEachIndexItsEntry)
{
  enum { MOST = 400 };
  PetscLayout layout = NULL;
  PetscInt numbers[MOST], indices[MOST], fetched[MOST];
  PetscReal triples[MOST][3], fetched_triples[MOST][3];
  PetscMPIInt rank;

  assert_int_equal(MPI_Comm_rank(PETSC_COMM_WORLD, &rank), 0);
  OK(StenfitLayoutCreate(PETSC_COMM_WORLD, rank == 1 ? 0 : 20 + rank, &layout));
  for (PetscInt k = 0; k < layout->n; k++) {
    numbers[k] = 7 * (layout->rstart + k);
    for (int c = 0; c < 3; c++) triples[k][c] = numbers[k] + c;
  }
  for (int trial = 0; trial < 30; trial++) {
    const PetscInt count = (PetscInt[]){0, 5, MOST}[(trial + rank) % 3], low = trial % layout->N;
    for (PetscInt k = 0; k < count; k++)
      indices[k] = low + (PetscInt)(StenfitScramble(MOST * trial + k) % (layout->N - low));
    OK(StenfitFetch(layout, sizeof(*numbers), numbers, count, indices, fetched));
    OK(StenfitFetch(layout, sizeof(*triples), triples, count, indices, fetched_triples));
    for (PetscInt k = 0; k < count; k++)
      assert_true(fetched[k] == 7 * indices[k] && fetched_triples[k][2] == 7 * indices[k] + 2);
  }
  OK(PetscLayoutDestroy(&layout));
}

UNIT_MAIN(cmocka_unit_test(AFetchGivesEachIndexItsEntry))
