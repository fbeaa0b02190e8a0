"""Known solutions, random meshes and small helpers for the numerical tests."""
import math

import numpy as np
import scipy.io
import scipy.spatial

# u = exp(x) sin 2y + sin 3x cos 2y, times cos z in 3D.
U = "exp(x)*sin(2*y)+sin(3*x)*cos(2*y)"
U_X = "(exp(x)*sin(2*y)+3*cos(3*x)*cos(2*y))"
U_Y = "(2*exp(x)*cos(2*y)-2*sin(3*x)*sin(2*y))"
MINUS_LAPLACIAN = "3*exp(x)*sin(2*y)+13*sin(3*x)*cos(2*y)"


def poisson(dim, mixed=False):
    """Options for that solution. A mixed problem needs the boundaries held, flux and cooled."""
    u, source, flux = U, MINUS_LAPLACIAN, f"{U_X}*nx+{U_Y}*ny"
    if dim == 3:
        u, source, flux = f"({U})*cos(z)", f"({source}+{U})*cos(z)", f"({flux})*cos(z)-({U})*sin(z)*nz"
    options = dict(pde_exact=u, pde_source=source)
    if not mixed:
        return dict(options, bc_all_dirichlet=u)
    return dict(options, bc_held_dirichlet=u, bc_flux_neumann=flux, bc_cooled_robin=2, bc_cooled_ambient=u,
                bc_cooled_neumann=flux)


def order(summaries, dim, norm="l2"):
    """The least-squares slope of the error against the mean spacing."""
    spacings = [-math.log(summary["vertices"]) / dim for summary in summaries]
    return np.polyfit(spacings, [math.log(summary["error"][norm]) for summary in summaries], 1)[0]


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def operator(stenfit, dense=True, **options):
    """The assembled operator and the run's summary."""
    summary = stenfit.solve(output_matrix="operator.mtx", **options)
    matrix = scipy.io.mmread(stenfit.folder / "operator.mtx")
    return matrix.toarray() if dense else matrix, summary


def random_mesh(path, side=22, stretch=1, seed=1):
    """Writes the Delaunay triangles of uniformly random points in the unit square, then flattened by `stretch`.

    The sides x = 0 and x = 1 are "held" and "cooled"."""
    ticks = np.linspace(0, 1, side + 1)
    rim = [(0, t) for t in ticks] + [(1, t) for t in ticks] + [(t, y) for t in ticks[1:-1] for y in (0, 1)]
    inner = 0.3 / side + (1 - 0.6 / side) * np.random.default_rng(seed).random(((side - 1) ** 2, 2))
    points = np.vstack([rim, inner])
    elements = [f"1 2 {g + 1} 1 {g * (side + 1) + k + 1} {g * (side + 1) + k + 2}" for g in (0, 1) for k in range(side)]
    elements += ["2 2 3 1 %d %d %d" % tuple(cell + 1) for cell in scipy.spatial.Delaunay(points).simplices]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", "2", '1 1 "held"', '1 2 "cooled"',
             "$EndPhysicalNames", "$Nodes", str(len(points))]
    lines += [f"{k + 1} {x:.17g} {y / stretch:.17g} 0" for k, (x, y) in enumerate(points)]
    lines += ["$EndNodes", "$Elements", str(len(elements))]
    lines += [f"{k + 1} {element}" for k, element in enumerate(elements)] + ["$EndElements", ""]
    path.write_text("\n".join(lines))
    return path


def lattice_cloud(path, side, dim=2, jitter=0.3, normals=False, seed=1):
    """Writes a jittered lattice on the unit box. Its side x = 1 is "flux", y = 1 "cooled" and the others "held"."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * dim, indexing="ij"), -1).reshape(-1, dim)
    low, high = points == 0, points == 1
    inner = ~(low | high).any(axis=1)
    points[inner] += jitter / (side - 1) * np.random.default_rng(seed).uniform(-1, 1, (inner.sum(), dim))
    alone = (low | high).sum(axis=1) == 1
    names = np.where(inner, "", np.where(alone & high[:, 0], "flux", np.where(alone & high[:, 1], "cooled", "held")))
    header = [*"xyz"[:dim], "boundary"] + [f"n{axis}" for axis in "xyz"[:dim] if normals]
    rows = [[*(f"{c:.17g}" for c in point), name, *(map(str, normal) if normals else [])]
            for point, name, normal in zip(points, names, high.astype(int) - low)]
    path.write_text("\n".join(",".join(row) for row in [header] + rows) + "\n")
    return path
