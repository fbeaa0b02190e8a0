#include "vocabulary.h"

const StenfitTermInfo StenfitTerms[STENFIT_TERM_COUNT] = {
    [STENFIT_DIFFUSION] = {"diffusion", "the diffusion", STENFIT_CHANGED_FLUX, false, false},
    [STENFIT_DIFFUSION_TENSOR] = {NULL, "the diffusion tensor", STENFIT_CHANGED_FLUX, false, false},
    [STENFIT_VELOCITY] = {"velocity", "the velocity", STENFIT_CHANGED_FLUX, false, false},
    [STENFIT_REACTION] = {"reaction", "the reaction", STENFIT_CHANGED_POINTWISE, false, false},
    [STENFIT_SOURCE] = {"source", "the source", STENFIT_CHANGED_LOAD, false, false},
    [STENFIT_CAPACITY] = {"capacity", "the capacity", STENFIT_CHANGED_POINTWISE, false, false},
    [STENFIT_INITIAL] = {"initial", "the initial value", 0, false, false},
    [STENFIT_INITIAL_RATE] = {"initial_rate", "the initial rate", 0, false, false},
    [STENFIT_EXACT] = {"exact", "the exact solution", 0, false, false},
    [STENFIT_DIRICHLET] = {"dirichlet", "the Dirichlet value", STENFIT_CHANGED_LOAD, true, false},
    [STENFIT_NEUMANN] = {"neumann", "the Neumann flux", STENFIT_CHANGED_LOAD, true, false},
    [STENFIT_ROBIN] = {"robin", "the Robin coefficient", STENFIT_CHANGED_POINTWISE, true, false},
    [STENFIT_AMBIENT] = {"ambient", "the ambient value", STENFIT_CHANGED_LOAD, true, false},
    [STENFIT_LAPLACIAN] = {"laplacian", "the boundary Laplacian", STENFIT_CHANGED_LOAD, true, false},
    [STENFIT_FLUX] = {"flux", "the total flux", STENFIT_CHANGED_LOAD, true, false},
    [STENFIT_ENTHALPY] = {"enthalpy", "the enthalpy", STENFIT_CHANGED_POINTWISE, false, false},
    [STENFIT_REGION_POWER] = {"power", "the region's power", STENFIT_CHANGED_LOAD, false, true},
    [STENFIT_BOUNDARY_POWER] = {"power", "the boundary's power", STENFIT_CHANGED_LOAD, true, true},
    [STENFIT_POINT_SOURCE] = {"point_sources", "the point source", STENFIT_CHANGED_LOAD, false, true},
    [STENFIT_FLOATING] = {"floating", "the inflow of the floating boundary", STENFIT_CHANGED_LOAD, true, true},
    [STENFIT_CONTACT] = {"contact", "the contact", STENFIT_CHANGED_FLUX, true, false},
    [STENFIT_DISPERSIVITY] = {"dispersivity", "the dispersivity", STENFIT_CHANGED_FLUX, false, false},
    [STENFIT_VELOCITY_FROM] = {"velocity_from", "the field of the velocity", STENFIT_CHANGED_FLUX, false, false}};

bool StenfitIsTermOption(const char option[], StenfitTerm *term, StenfitPhrase *where)
{
  for (const StenfitTermInfo *info = StenfitTerms; info < StenfitTerms + STENFIT_TERM_COUNT; info++) {
    if (!info->name || !StenfitEndsWith(option, StenfitFormat("_%s", info->name).text)) continue;
    const char *prefix = info->on_boundary ? "-bc_" : "-region_";
    const int head = (int)(strlen(option) - strlen(info->name)), named = head - (int)strlen(prefix) - 1;
    const bool is_global = !info->on_boundary && StenfitStartsWith(option, "-pde_") && head == (int)strlen("-pde_");
    const bool is_named = StenfitStartsWith(option, prefix) && named > 0;
    /* -pde_power is that of the Laplacian. */
    if (!(is_global && info != &StenfitTerms[STENFIT_REGION_POWER]) &&
        !(is_named && info != &StenfitTerms[STENFIT_POINT_SOURCE]))
      continue;
    if (term) *term = (StenfitTerm)(info - StenfitTerms);
    if (where) *where = is_global ? (StenfitPhrase){""} : StenfitFormat("%.*s", named, option + strlen(prefix));
    return true;
  }
  return false;
}

size_t StenfitFieldNameLength(const char option[])
{
  for (const char *rest = strchr(option, '_'); rest; rest = strchr(rest + 1, '_'))
    if (StenfitStartsWith(rest, "_pde_") || StenfitStartsWith(rest, "_region_") || StenfitStartsWith(rest, "_bc_"))
      return (size_t)(rest - option) - 1;
  return 0;
}

bool StenfitIsFieldTermOption(const char option[])
{
  return !StenfitIsTermOption(option, NULL, NULL) && StenfitFieldNameLength(option) &&
         StenfitIsTermOption(StenfitWithoutField(option).text, NULL, NULL);
}
