/* capacity du/dt - sum a_ij d_i d_j u + velocity . grad u + reaction u = source. Only the scheme's rows differ from
   those of transport. */
#include "equation.h"

const StenfitEquationOps StenfitNondivergenceEquation = {
    .rules = {.name = "nondivergence",
              .terms = STENFIT_TRANSPORT_TERMS & ~(STENFIT_TERM_BIT(STENFIT_FLUX) | STENFIT_TERM_BIT(STENFIT_FLOATING) |
                                                   STENFIT_TERM_BIT(STENFIT_CONTACT)),
              .prefers_smooth_scheme = true},
    .time_order = 1,
    .is_nondivergence = true,
    .create_operator = StenfitTransportCreateOperator,
    .compute_load = StenfitTransportComputeLoad,
    .solve = StenfitTransportSolve,
    .rate = StenfitEvaluateRate,
    .mode_rate = StenfitTransportModeRate};
