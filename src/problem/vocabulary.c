#include "vocabulary.h"

const StenfitTermInfo StenfitTerms[STENFIT_TERM_COUNT] = {
    [STENFIT_DIFFUSION] = {"diffusion", "the diffusion", STENFIT_CHANGED_FLUX, false},
    [STENFIT_DIFFUSION_TENSOR] = {NULL, "the diffusion tensor", STENFIT_CHANGED_FLUX, false},
    [STENFIT_VELOCITY] = {"velocity", "the velocity", STENFIT_CHANGED_FLUX, false},
    [STENFIT_REACTION] = {"reaction", "the reaction", STENFIT_CHANGED_POINTWISE, false},
    [STENFIT_SOURCE] = {"source", "the source", STENFIT_CHANGED_LOAD, false},
    [STENFIT_CAPACITY] = {"capacity", "the capacity", STENFIT_CHANGED_POINTWISE, false},
    [STENFIT_INITIAL] = {"initial", "the initial value", 0, false},
    [STENFIT_INITIAL_RATE] = {"initial_rate", "the initial rate", 0, false},
    [STENFIT_EXACT] = {"exact", "the exact solution", 0, false},
    [STENFIT_DIRICHLET] = {"dirichlet", "the Dirichlet value", STENFIT_CHANGED_LOAD, true},
    [STENFIT_NEUMANN] = {"neumann", "the Neumann flux", STENFIT_CHANGED_LOAD, true},
    [STENFIT_ROBIN] = {"robin", "the Robin coefficient", STENFIT_CHANGED_POINTWISE, true},
    [STENFIT_AMBIENT] = {"ambient", "the ambient value", STENFIT_CHANGED_LOAD, true},
    [STENFIT_LAPLACIAN] = {"laplacian", "the boundary Laplacian", STENFIT_CHANGED_LOAD, true},
    [STENFIT_FLUX] = {"flux", "the total flux", STENFIT_CHANGED_LOAD, true},
    [STENFIT_ENTHALPY] = {"enthalpy", "the enthalpy", STENFIT_CHANGED_POINTWISE, false}};

bool StenfitIsTermOption(const char option[], StenfitTerm *term, StenfitPhrase *where)
{
  for (const StenfitTermInfo *info = StenfitTerms; info < StenfitTerms + STENFIT_TERM_COUNT; info++) {
    if (!info->name || !StenfitEndsWith(option, StenfitFormat("_%s", info->name).text)) continue;
    const char *prefix = info->on_boundary ? "-bc_" : "-region_";
    const int head = (int)(strlen(option) - strlen(info->name)), named = head - (int)strlen(prefix) - 1;
    const bool is_global = !info->on_boundary && StenfitStartsWith(option, "-pde_") && head == (int)strlen("-pde_");
    if (!is_global && !(StenfitStartsWith(option, prefix) && named > 0)) continue;
    if (term) *term = (StenfitTerm)(info - StenfitTerms);
    if (where) *where = is_global ? (StenfitPhrase){""} : StenfitFormat("%.*s", named, option + strlen(prefix));
    return true;
  }
  return false;
}
