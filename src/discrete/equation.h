/* An equation is a table of operations on the discrete system. No caller asks which one it has. */
#pragma once

#include "evaluator.h"
#include <complex.h>

struct StenfitEquationOps {
  StenfitRules rules;
  /* The order in time, and so the number of values per vertex in a state. An equation of order 0 is solved by `solve`
     alone, and one of order 2 has no steady state. */
  int time_order;
  bool is_nondivergence; /* it has no fluxes to conserve */
  bool has_balance;      /* inflow and sources add up to what is stored */
  bool has_power;        /* of the Laplacian */

  /* The steady, linear equation, per unit volume: operator u = load. Both are for the system's time and solution. */
  PetscErrorCode (*create_operator)(StenfitSystem *system, Mat *mat);
  PetscErrorCode (*compute_load)(StenfitSystem *system, Vec load);
  /* Solves that, from the guess in `u`. */
  PetscErrorCode (*solve)(StenfitSystem *system, StenfitInverse *inverse, Vec u);

  /* The ODE d state / dt = rate. The first replaces u by the state, and may be NULL if u is all of it. It and the
     others find the evaluator's Jacobian at shift 0. */
  PetscErrorCode (*begin_time)(StenfitEvaluator *evaluator, PetscReal t, Vec *state);
  PetscErrorCode (*rate)(StenfitEvaluator *evaluator, PetscReal t, Vec state, Vec rate);
  /* The rate of a mode, from its eigenvalue of that Jacobian and the spectral radius. Not collective. */
  double complex (*mode_rate)(double complex eigenvalue, PetscReal radius);
  /* NULL unless an energy bounds the solution: its root, and the most that the forcing can add to that per unit time.
   */
  PetscErrorCode (*energy)(StenfitEvaluator *evaluator, PetscReal t, Vec state, PetscReal *root, PetscReal *supply);
};

extern const StenfitEquationOps StenfitTransportEquation, StenfitNondivergenceEquation, StenfitWaveEquation,
    StenfitPolyharmonicEquation;

/* Collective. Binds the problem, and gives its system. */
PetscErrorCode StenfitSystemGet(StenfitPDE pde, StenfitSystem **system);

/* ---- transport.c: what the equations of second order in space share ---- */

#define STENFIT_TRANSPORT_TERMS (~(STENFIT_TERM_BIT(STENFIT_INITIAL_RATE) | STENFIT_TERM_BIT(STENFIT_LAPLACIAN)))

PetscErrorCode StenfitTransportCreateOperator(StenfitSystem *system, Mat *mat);
PetscErrorCode StenfitTransportComputeLoad(StenfitSystem *system, Vec load);
/* Assembles the steady form, and makes its load solvable. */
PetscErrorCode StenfitTransportAssembleSteady(StenfitSystem *system);
PetscErrorCode StenfitTransportSolve(StenfitSystem *system, StenfitInverse *inverse, Vec u);
double complex StenfitTransportModeRate(double complex eigenvalue, PetscReal radius);
