"""Problems with known answers, each on a coarse mesh.

Answers without a formula are from DOLFINx 0.5.2, on tensor grids whose spacing falls from cell to cell towards each
corner and each end of a condition: Q5 with 14 cells that fall by 0.4 in 2D (7 by 0.35 for ISO 10211), and Q3 with 4 or
5 that fall by 0.2 in 3D. A run on a coarser grid differs in the last digit or two that are given. The heat flows of
the bridge and the notch are extrapolated from such grids."""
import math
from dataclasses import dataclass

import numpy as np
import scipy.integrate
import scipy.special
from conftest import ROOT

PI = math.pi
ODD = np.arange(1, 400, 2)


@dataclass
class Problem:
    mesh: tuple         # the arguments of the gmsh fixture, and its numbers; empty for a box
    options: dict
    truth: dict         # in the shape of a summary
    tolerances: tuple
    volume: float
    energy: str = ""    # the value that is proportional to the energy, if there is one

    def arguments(self, gmsh):
        return dict(self.options, mesh=gmsh(*self.mesh[:-1], **self.mesh[-1])) if self.mesh else dict(self.options)


def polygon(corners, h, **sides):
    """The .geo text of a polygon. Side k starts at corner k, from 1."""
    count = len(corners)
    lines = [f"Point({k + 1}) = {{{x}, {y}, 0, {h}}};" for k, (x, y) in enumerate(corners)]
    lines += [f"Line({k + 1}) = {{{k + 1}, {(k + 1) % count + 1}}};" for k in range(count)]
    lines += [f'Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}}; Physical Surface("body") = {{1}};']
    return "\n".join(lines + [f'Physical Curve("{name}") = {{{numbers}}};' for name, numbers in sides.items()])


def through(flow, source, sink, *others):
    return {source: flow, sink: -flow, **dict.fromkeys(others, 0)}


def sides(dim, value):
    return {axis + end: value for axis in "xyz"[:dim] for end in ("min", "max")}


def torsion(dim):
    """A unit source in the unit square or cube, held at 0: a series in the modes across x."""
    modes = np.stack(np.meshgrid(*[ODD] * (dim - 1))).reshape(dim - 1, -1)
    rate = PI * np.sqrt((modes ** 2).sum(axis=0))
    size = (4 / (PI * modes)).prod(axis=0) / rate ** 2
    centre = size * np.sin(PI * modes / 2).prod(axis=0) * (1 - 2 * np.exp(-rate / 2) / (1 + np.exp(-rate)))
    integral = size * (2 / (PI * modes)).prod(axis=0) * (1 - 2 * np.tanh(rate / 2) / rate)
    return dict(min=0, max=centre.sum(), integral=integral.sum(), inflow=sides(dim, -1 / (2 * dim)))


def quench(t):
    """The unit square, at 1 until its sides are held at 0: the product of two slabs."""
    fading = np.exp(-(PI * ODD) ** 2 * t)
    mean = (8 / (PI * ODD) ** 2 * fading).sum()
    slab = [(4 / (PI * ODD) * np.sin(PI * ODD * x) * fading).sum() for x in (0.5, 0.2, 0.35)]
    return dict(min=0, max=slab[0] ** 2, integral=mean ** 2, probes=[slab[1] * slab[2]],
                inflow=sides(2, -4 * fading.sum() * mean),
                totals=dict(stored=mean ** 2 - 1, inflow=sides(2, (mean ** 2 - 1) / 4)))


def kirchhoff():
    """With the diffusion 1 + u, u + u^2 / 2 is harmonic: here 1.5 sin(pi x) sinh(pi y) / sinh(pi)."""
    def u(y, x):
        return math.sqrt(1 + 3 * math.sin(PI * x) * math.sinh(PI * y) / math.sinh(PI)) - 1

    side = -1.5 * math.tanh(PI / 2)
    return dict(min=0, max=1, integral=scipy.integrate.dblquad(u, 0, 1, 0, 1)[0], probes=[u(0.6, 0.3)],
                inflow=dict(xmin=side, xmax=side, ymin=-3 / math.sinh(PI), ymax=3 / math.tanh(PI)))


def bell(width):
    """A Gaussian source of total 1 at the centre of the unit disk, which is held at 0."""
    def u(r):
        return -(math.log(r) + scipy.special.exp1((r / width) ** 2) / 2) / (2 * PI)

    return dict(min=0, max=(np.euler_gamma / 2 - math.log(width)) / (2 * PI), integral=(1 - width ** 2) / 4,
                probes=[u(0.5), u(width)], inflow=dict(held=-1 / 4, flux=-1 / 2, cooled=-1 / 4))


def checkerboard(contrast, tolerances):
    """Four squares conduct as the geometric mean of their two materials (Keller, 1964)."""
    return Problem(("checkerboard", 2, {}),
                   dict(region_black_diffusion=contrast, bc_left_dirichlet=0, bc_right_dirichlet=1, probe="0,0"),
                   dict(min=0, max=1, integral=2, probes=[0.5],
                        inflow=through(math.sqrt(contrast), "right", "left", "all")), tolerances, 4, "inflow.right")


ISO_GEOMETRY = (ROOT / "tutorials" / "iso10211" / "iso10211.geo").read_text().replace("0.7 + x / 80", "4 + x / 20")
ISO_PROBES = "0,0.0475;0.5,0.0475;0,0.0415;0.015,0.0415;0.5,0.0415;0,0.0365;0.015,0.0365;0,0;0.5,0"
ISO_VALUES = [7.0642, 0.7613, 7.8972, 6.2721, 0.8275, 16.4079, 16.3335, 16.7672, 18.3337]
SECOND_ORDER = "-order", 2
COAXIAL_FLOW = 2 * PI / math.log(2)
BALL_FLOW = 4 * PI * (3 / math.tanh(3) - 1)

PROBLEMS = {
    "bridge": Problem(
        ("bridge", 3, {}),
        dict(region_layer_diffusion=0.1, region_bar_diffusion=50, bc_cold_robin=10, bc_warm_robin=10,
             bc_warm_ambient=1, probe="0.5,0,0.5"),
        dict(min=0.04546, max=0.96549, integral=0.104131, probes=[0.8041],
             inflow=through(0.53998, "warm", "cold", "all")), (1e-2, 3e-3), 0.202, "inflow.warm"),
    "notch": Problem(
        ("notch", 3, {}), dict(bc_left_dirichlet=0, bc_right_dirichlet=1, probe="-0.5,0.3,0.2"),
        dict(min=0, max=1, integral=3, probes=[0.173112], inflow=through(1.62109, "right", "left", "all")),
        (2e-3, 5e-4), 7, "inflow.right"),
    "iso10211": Problem(
        (ISO_GEOMETRY, 2, {}),
        dict(mesh_scale=0.001, region_concrete_diffusion=1.15, region_wood_diffusion=0.12,
             region_aluminium_diffusion=230, region_insulation_diffusion=0.029, bc_outside_robin="1/0.06",
             bc_inside_robin="1/0.11", bc_inside_ambient=20, probe=ISO_PROBES),
        dict(min=0.7435, max=18.33366, integral=0.212415, probes=ISO_VALUES,
             inflow=through(9.49145, "inside", "outside", "all")), (1e-3, 1e-4), 0.02375, "inflow.inside"),
    "nafems_t4": Problem(
        (polygon([(0, 0), (0.6, 0), (0.6, 1), (0, 1)], 0.1, base="1", cooled="2, 3"), 2, {}),
        dict(pde_diffusion=52, bc_base_dirichlet=100, bc_cooled_robin=750, probe="0.6,0.2"),
        dict(min=0.55413, max=100, integral=19.936418, probes=[18.2537],
             inflow=through(10287.95, "base", "cooled", "all")), (1e-3, 1e-5), 0.6, "inflow.base"),
    "coaxial": Problem(
        ("annulus", 2, *SECOND_ORDER, dict(h=0.12)), dict(bc_inner_dirichlet=1, bc_outer_dirichlet=0, probe="0.45,0.6"),
        dict(min=0, max=1, integral=COAXIAL_FLOW * (3 / 16 - math.log(2) / 8), probes=[-math.log2(0.75)],
             inflow=through(COAXIAL_FLOW, "inner", "outer")), (1e-3, 1e-4), 0.75 * PI, "inflow.inner"),
    "l_shape": Problem(
        (polygon([(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)], 0.3, right="2", top="5"), 2, {}),
        dict(bc_right_dirichlet=0, bc_top_dirichlet=1, probe="0,0;-0.3,0.4"),
        dict(min=0, max=1, integral=1.5, probes=[0.5, 0.757642], inflow=through(0.39085048, "top", "right", "all")),
        (1e-3, 1e-5), 3, "inflow.top"),
    # Motz's problem: the upper half of a plate with a slit that is held.
    "crack": Problem(
        (polygon([(-1, 0), (0, 0), (1, 0), (1, 1), (-1, 1)], 0.25, slit="1", right="3"), 2, {}),
        dict(bc_slit_dirichlet=0, bc_right_dirichlet=500, probe="0.5,0.5"),
        dict(min=0, max=500, integral=417.7844, probes=[330.7553],
             inflow=through(340.3171, "right", "slit", "all")), (1e-3, 1e-5), 2, "inflow.right"),
    "outflow_layer": Problem(
        (), dict(mesh_box="6,3", mesh_box_upper="1,0.25", pde_diffusion=0.01, pde_velocity="1,0", bc_xmin_dirichlet=1,
                 bc_xmax_dirichlet=0, probe="0.99,0.1"),
        dict(min=0, max=1, integral=0.25 * 0.99, probes=[1 - math.exp(-1)],
             inflow=through(0.25, "xmin", "xmax", "ymin", "ymax")), (1e-2, 1e-3), 0.25),
    "reaction_layer": Problem(
        (), dict(mesh_box="6,3", mesh_box_upper="1,0.25", pde_reaction=2500, bc_xmin_dirichlet=1, probe="0.03,0.1"),
        dict(min=0, max=1, integral=0.25 / 50, probes=[math.exp(-1.5)], inflow=dict(sides(2, 0), xmin=12.5)),
        (1e-2, 1e-4), 0.25),
    "checkerboard": checkerboard(5, (1e-2, 1e-4)),
    "kirchhoff": Problem(
        (), dict(mesh_box="6,6", pde_diffusion="1+u", bc_ymax_dirichlet="sqrt(1+3*sin(pi*x))-1", bc_all_dirichlet=0,
                 probe="0.3,0.6"), kirchhoff(), (1e-2, 1e-4), 1),
    "ball": Problem(
        ("ball", 3, *SECOND_ORDER, dict(h=0.3)), dict(pde_reaction=9, bc_skin_dirichlet=1, probe="0.3,0.4,0"),
        dict(min=3 / math.sinh(3), max=1, integral=BALL_FLOW / 9, probes=[2 * math.sinh(1.5) / math.sinh(3)],
             inflow=dict(skin=BALL_FLOW)), (1e-2, 2e-3), 4 * PI / 3),
    # No vertex of the first mesh is within ten widths of the source.
    "peak": Problem(
        ("disk", 2, *SECOND_ORDER, dict(h=0.2)),
        dict(pde_source="exp(-(x^2+y^2)/0.002^2)/(pi*0.002^2)", bc_all_dirichlet=0, probe="0.3,0.4;0.002,0"),
        bell(0.002), (1e-2, 1e-3), PI),
    "quench": Problem(
        (), dict(mesh_box="6,6", pde_initial=1, bc_all_dirichlet=0, ts_max_time=0.05, probe="0.2,0.35"), quench(0.05),
        (2e-2, 5e-3), 1),
    "quadrilaterals": Problem((), dict(mesh_box="6,6", pde_source=1, bc_all_dirichlet=0), torsion(2), (1e-3, 1e-5), 1,
                              "integral"),
    "hexahedra": Problem((), dict(mesh_box="6,6,6", pde_source=1, bc_all_dirichlet=0), torsion(3), (2e-2, 5e-3), 1,
                         "integral"),
}


def leaves(item, path=""):
    """The numbers in a summary by their paths, such as "inflow.left" and "probes.0"."""
    if not isinstance(item, (dict, list)):
        return {path[1:]: item}
    members = item.items() if isinstance(item, dict) else enumerate(item)
    return {name: leaf for key, member in members for name, leaf in leaves(member, f"{path}.{key}").items()}


def compare(problem, summary):
    """For each value with an answer: its true error and its estimate, both relative to what -accuracy measures by."""
    truth, values, estimates = leaves(problem.truth), leaves(summary), leaves(summary["estimate"])
    places = leaves({kind: summary[kind] for kind in ("regions", "boundaries") if kind in summary})
    assert truth.keys() | places.keys() == estimates.keys()

    def scale(path):
        if "inflow" in path:
            return max(abs(truth[other]) for other in truth if other.startswith(path.rsplit(".", 1)[0]))
        if path == "totals.stored":
            return abs(truth[path])
        return (truth["max"] - truth["min"]) * (problem.volume if path == "integral" else 1)

    return {path: (abs(values[path] - truth[path]) / scale(path), estimates[path] / scale(path)) for path in truth}
