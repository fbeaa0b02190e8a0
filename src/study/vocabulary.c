#include "vocabulary.h"
#include <strings.h>

static const char *const inputs[][2] = {
    {"-mesh FILE", "Gmsh .msh, .vtu, .xdmf, Abaqus .inp, a cloud in .csv, .txt or .xyz, or Stenfit's .h5"},
    {"-fields T,V", "several unknowns; each has the options below after its name, as in -T_bc_top_dirichlet"},
    {"-param \"k=2,h=750\"", "named constants"},
    {"-table a.csv,b.csv", "each column but the first is a function of that one, as in k(u) or sun(t)"},
    {"-data NAME=FILE[:FIELD]", "a variable from another run's result, on this mesh or another"},
    {NULL, NULL}};
static const char *const coefficients[][2] = {
    {"-pde_diffusion 1", "one value, a diagonal \"a,b\", or a tensor by rows: \"a,b;b,c\""},
    {"-pde_velocity 0", "\"vx,vy\""},
    {"-pde_velocity_from FIELD", "with -fields: the velocity is the diffusive flux of that field, as of a head"},
    {"-pde_dispersivity \"aL,aT\"", "adds the dispersion along and across the velocity to the diffusion"},
    {"-pde_reaction 0", "and likewise -pde_source 0 and -pde_capacity 1"},
    {"-pde_enthalpy H", "the stored amount per volume as a function of u, in place of a capacity"},
    {"-pde_initial U", "makes the run transient, up to -ts_max_time or -ts_max_steps; U may be steady"},
    {"-pde_initial_rate 0", "du/dt at the start, for -pde_type wave"},
    {"-pde_exact U", "a known solution, for the error norms"},
    {"-region_NAME_diffusion 1", "the same within one region; so for each of the above"},
    {"-region_NAME_power W", "a total, spread evenly or in the shape of the region's source"},
    {"-pde_point_sources \"x,y:W\"", "totals at points, with ; between them"},
    {NULL, NULL}};
static const char *const conditions[][2] = {
    {"-bc_NAME_dirichlet G", "u = G; NAME is a group's name, its number, or all"},
    {"-bc_NAME_neumann G", "(diffusion grad u).n = G, so positive G flows in; 0 without any condition"},
    {"-bc_NAME_flux G", "the same for diffusion and velocity together; 0 closes a wall"},
    {"-bc_NAME_robin A", "(diffusion grad u).n + A (u - ambient) = G"},
    {"-bc_NAME_ambient 0", "of that condition"},
    {"-bc_NAME_power W",
     "a total inflow, evenly or in the shape of _neumann; also on points, curves and inner surfaces"},
    {"-bc_NAME_floating Q", "u has one unknown value there, and Q flows in"},
    {"-bc_NAME_contact H", "on an inner surface: the flux across is H times the jump of u"},
    {"-bc_NAME_laplacian G", "the Laplacian of u on a supported polyharmonic edge"},
    {NULL, NULL}};
static const char *const results[][2] = {
    {"-output a.vtu,b.csv", ".vtu, .csv, .png, or the series .pvd, .xdmf"},
    {"-output_interval T", "simulated time between the frames of a series"},
    {"-output_gradient", "add u_x, u_y, u_z"},
    {"-output_flux", "add the vector flux, also per cell where materials meet; arrows in a picture"},
    {"-output_indicator", "add indicator, each vertex's share of the error due to the mesh"},
    {"-output_slice z=0.5", "the plane that a .png shows of a mesh in 3D"},
    {"-output_surface", "or its shaded surface; a value such as 1,-1,1 is the direction to look from"},
    {"-output_prism_order vtk9.6", "or vtk9.7, from which VTK numbers a prism's corners the other way round"},
    {"-output_matrix FILE", "the operator in input order: .mtx or PETSc binary"},
    {"-output_mesh FILE.h5", "the mesh in the form that ranks read in parallel"},
    {"-probe \"0.6,0.2;0,0\"", "u at these points"},
    {"-probe_output FILE.csv", "their history, a row per step or per -output_interval"},
    {"-history a.csv,b.png", "likewise, with the inflows, regions, boundaries and totals"},
    {"-line \"0,0;1,1;101\"", "u at so many points between two ends"},
    {"-line_output a.csv,b.png", "where that goes"},
    {"-eigen N", "the N slowest modes and their time constants"},
    {"-summary FILE.json", "the report for scripts"},
    {"-check", "examine the operator"},
    {"-convergence N", "also solve on N refinements, and give errors and orders"},
    {"-accuracy 1e-3", "refine until each reported value is this accurate, and give its error"},
    {"-accuracy_max_vertices N", "but stop at N vertices; by default, at what the memory holds"},
    {NULL, NULL}};
static const char *const long_runs[][2] = {
    {"-sweep \"k=1,2,5;h=10:50:5\"", "every combination; {k} in a file name is replaced"},
    {"-sweep_table FILE.csv", "a row per case"},
    {"-sweep_groups G", "share the cases between G groups of ranks"},
    {"-sweep_resume", "skip the cases that an earlier run has finished"},
    {"-checkpoint FILE", "save a transient run at its end, and when it is stopped"},
    {"-checkpoint_steps N", "and every N steps"},
    {"-restart FILE", "continue from a checkpoint"},
    {"-progress 10", "seconds between progress lines in a log"},
    {NULL, NULL}};

const StenfitOptionSection StenfitOptionSections[] = {{"Input", inputs},        {"Coefficient", coefficients},
                                                      {"Boundary", conditions}, {"Result", results},
                                                      {"Long-run", long_runs},  {NULL, NULL}};

/* The mesh, the stencil, the problem and the command describe these themselves. */
static const char others[] =
    "-mesh_box,-mesh_box_lower,-mesh_box_upper,-mesh_box_jitter,-mesh_box_periodic,"
    "-mesh_coordinates,-mesh_periodic,-mesh_scale,-mesh_refine,-mesh_curved,-mesh_partitioner,-mesh_view,"
    "-mesh_entities,-mesh_search_path,"
    "-stencil_type,-stencil_degree,-stencil_neighbors,-stencil_weight_power,-stencil_weight_norm,"
    "-stencil_kernel,-stencil_view,-pde_type,-pde_power,-help,-version";
/* PETSc would pass over these if they had no value. */
static const char petsc_valued[] = "-ts_type,-ts_dt,-ts_time_step,-ts_max_time,-ts_max_steps,-ts_rtol,-ts_atol,"
                                   "-ts_adapt_type,-ksp_type,-ksp_rtol,-ksp_atol,-ksp_max_it,-pc_type,-snes_type,"
                                   "-snes_rtol,-snes_atol,-snes_max_it,-mat_type,-vec_type";
static const char petsc_families[] =
    "-ksp_,-pc_,-snes_,-ts_,-eps_,-mat_,-vec_,-dm_,-sf_,-sub_,-mg_,-npc_,-viewer_,-draw_,-fieldsplit_,-constraint_,"
    "-check_ksp_,-check_pc_,-check_mat_,-check_sub_,-check_mg_";
static const char petsc_system[] = "-log_,-options_,-malloc,-memory_,-objects_,-info,-citations,-nox,-on_error_,"
                                   "-fp_trap,-checkstack,-check_pointer,-get_total_flops,-mpi,-petsc,-prefix_";

/* The first item of a list that a name starts with; empty if there is none. */
StenfitPhrase StenfitFindPrefix(const char list[], const char name[])
{
  for (StenfitSpan rest = StenfitSpanOf(list), item; StenfitSpanNext(&rest, ',', &item);)
    if (!strncasecmp(name, item.start, item.length)) return StenfitShorten(item);
  return (StenfitPhrase){""};
}

bool StenfitIsOneOf(const char name[], const char list[])
{
  return StenfitSpanIsOneOf((StenfitSpan){name, strlen(name)}, list);
}

/* A name in the sections is followed by a blank if it takes a value. */
StenfitSpan StenfitOptionName(int index)
{
  StenfitSpan name = {"", 0};

  for (const StenfitOptionSection *section = StenfitOptionSections; section->title; section++)
    for (int k = 0; section->rows != coefficients && section->rows != conditions && section->rows[k][0]; k++)
      if (!index--) return (StenfitSpan){section->rows[k][0], strcspn(section->rows[k][0], " ")};
  for (StenfitSpan rest = StenfitSpanOf(others); StenfitSpanNext(&rest, ',', &name);)
    if (!index--) return name;
  return (StenfitSpan){"", 0};
}

static StenfitSpan Find(const char name[])
{
  for (int k = 0;; k++) {
    const StenfitSpan known = StenfitOptionName(k);
    if (!known.length || StenfitSpanIsInAnyCase(known, name)) return known;
  }
}

bool StenfitIsOwnOption(const char name[])
{
  return Find(name).length || StenfitIsTermOption(name, NULL, NULL);
}

bool StenfitOptionNeedsValue(const char name[])
{
  const StenfitSpan known = Find(name);

  return known.start[known.length] == ' ' || StenfitIsTermOption(name, NULL, NULL) ||
         StenfitIsOneOf(name, petsc_valued);
}

bool StenfitIsSystemOption(const char name[])
{
  return *StenfitFindPrefix(petsc_system, name).text;
}

bool StenfitIsPetscOption(const char name[])
{
  return *StenfitFindPrefix(petsc_families, name).text || StenfitIsSystemOption(name);
}
