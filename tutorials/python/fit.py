"""Finds a wall's conductivity and heat transfer coefficient from four thermometers in it."""
import numpy as np
import scipy.optimize
import stenfit

# A wall of 0.2 m makes 5 kW per cubic metre. One face is at 40 degrees, and air at 20 cools the other.
# The readings are those of the exact solution for k = 1.4 and h = 25, to a hundredth of a degree.
depths = [0.04, 0.09, 0.14, 0.19]
readings = np.array([51.43, 57.68, 55.00, 43.39])

# The mesh is made and fitted once, and serves every solve.
mesh = stenfit.Mesh(mesh_box=(81, 11), mesh_box_upper=(0.2, 0.1), mesh_box_jitter=0.3)


def misfit(logarithms: list[float]) -> list[float]:
    k, h = np.exp(logarithms)
    result = stenfit.solve(mesh, pde_diffusion=k, pde_source=5000, bc_xmin_dirichlet=40,
                           bc_xmax_robin=h, bc_xmax_ambient=20, probe=[(depth, 0.05) for depth in depths])
    return list(result.summary["probes"] - readings)


# Differences need a step well above the solver's tolerance.
best = scipy.optimize.least_squares(misfit, np.log([3, 10]), diff_step=1e-4)
print("k = {:.3f} W/(m K), h = {:.2f} W/(m2 K)".format(*np.exp(best.x)))
