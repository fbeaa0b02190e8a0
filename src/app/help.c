#include "help.h"

static const char *const sections[] = {
    "stenfit solves\n"
    "\n"
    "    capacity du/dt - div(diffusion grad u) + div(velocity u) + reaction u = source\n"
    "\n"
    "with least-squares stencils on a mesh or a point cloud. For example:\n"
    "\n"
    "    stenfit -mesh_box 33,33 -pde_source 1 -bc_all_dirichlet 0 -probe 0.5,0.5 -output u.vtu\n"
    "    mpirun -n 4 stenfit -mesh plate.msh -pde_diffusion 52 -bc_base_dirichlet 100 \\\n"
    "      -bc_cooled_robin 750 -bc_cooled_ambient 0 -probe 0.6,0.2 -output plate.vtu\n"
    "\n"
    "Values are expressions in x y z t u pi, the parameters and, on a boundary, the normal nx ny nz.\n"
    "Exit status: 0 solved, 2 bad input, 3 the solver failed, 1 anything else.\n"
    "PETSc's options work as usual (-ksp_, -pc_, -snes_, -ts_, -log_view); add -help to a run to list them.\n"
    "\n",
    "Input options:\n"
    "  -mesh FILE                      Gmsh .msh, a cloud in .csv, .txt or .xyz, Stenfit's .h5, or what DMPlex reads\n"
    "  -options_file FILE              more options; also -options_file_yaml\n"
    "  -param \"k=2,h=750\"              named constants\n",
    "Coefficient options:\n"
    "  -pde_diffusion 1                one value, or a tensor by rows: \"a,b;b,c\"\n"
    "  -pde_velocity 0                 \"vx,vy\"\n"
    "  -pde_reaction 0, -pde_source 0, -pde_capacity 1\n"
    "  -pde_initial U                  makes the run transient, up to -ts_max_time or -ts_max_steps\n"
    "  -pde_initial_rate 0             du/dt at the start, for -pde_type wave\n"
    "  -pde_exact U                    a known solution, for the error norms\n"
    "  -region_NAME_diffusion          the same within one region; so for each of the above\n",
    "Boundary options (NAME is a group's name, its number, or all; the default is no diffusive flux):\n"
    "  -bc_NAME_dirichlet G            u = G\n"
    "  -bc_NAME_neumann G              (diffusion grad u).n = G, so positive G flows in\n"
    "  -bc_NAME_robin A                (diffusion grad u).n + A (u - ambient) = G\n"
    "  -bc_NAME_ambient 0\n"
    "  -bc_NAME_laplacian G            the Laplacian of u on a supported polyharmonic edge\n",
    "Result options:\n"
    "  -output a.vtu,b.csv             .vtu, .csv, .png, or the series .pvd, .xdmf\n"
    "  -output_interval T              simulated time between the frames of a series\n"
    "  -output_gradient                add u_x, u_y, u_z\n"
    "  -output_slice z=0.5             the plane that a .png shows of a mesh in 3D\n"
    "  -output_prism_order vtk9.6      or vtk9.7, from which VTK numbers a prism's corners the other way round\n"
    "  -output_matrix FILE             the operator in input order: .mtx or PETSc binary\n"
    "  -output_mesh FILE.h5            the mesh in the form that ranks read in parallel\n"
    "  -probe \"0.6,0.2;0,0\"            u at these points\n"
    "  -probe_output FILE.csv          their history, a row per step or per -output_interval\n"
    "  -summary FILE.json              the report for scripts\n"
    "  -check                          examine the operator\n"
    "  -convergence N                  also solve on N refinements, and give errors and orders\n",
    "Long-run options:\n"
    "  -sweep \"k=1,2,5;h=10:50:5\"      every combination; {k} in a file name is replaced\n"
    "  -sweep_table FILE.csv           a row per case\n"
    "  -sweep_groups G                 share the cases between G groups of ranks\n"
    "  -sweep_resume                   skip the cases that an earlier run has finished\n"
    "  -checkpoint FILE                save a transient run at its end, and on SIGTERM or SIGUSR1\n"
    "  -checkpoint_steps N             and every N steps\n"
    "  -restart FILE                   continue from a checkpoint\n"
    "  -progress 10                    seconds between progress lines in a log\n"
    "  -version\n"};

PetscErrorCode PrintHelp(void)
{
  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sections); k++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s", sections[k]));
  PetscCall(PetscOptionsSetValue(NULL, "-help", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
