"""-accuracy from meshes so coarse that a polynomial passes through their vertices, and no error shows at first."""
import math

import pytest

WALL = """Point(1) = {0, 0, 0}; Point(2) = {0.3, 0, 0}; Point(3) = {0.6, 0, 0}; Point(4) = {1, 0, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Transfinite Curve{1:3} = 2;
Physical Curve("skin") = {1, 3}; Physical Curve("core") = {2}; Physical Point("xmin") = {1};"""
FILM = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 0.4}; Rectangle(2) = {0, 0.4, 0, 1, 0.05};
Rectangle(3) = {0, 0.45, 0, 1, 0.4}; Coherence; Mesh.MeshSizeMax = 0.15;
Physical Surface("film") = {2}; Physical Surface("plates") = {1, 3};
Physical Curve("faces") = {Curve In BoundingBox{-1, -1, -1, 2, 0.01, 1},
                           Curve In BoundingBox{-1, 0.84, -1, 2, 2, 1}};"""
ROD = """SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 0, 0, 1, 1}; Mesh.MeshSizeMax = 0.4;
Physical Volume("rod") = {1}; Physical Surface("top") = {2}; Physical Surface("foot") = {3};"""
DEGREES = pytest.mark.parametrize("degree", [1, 2])


def solve(stenfit, degree, **options):
    return stenfit.solve(stencil_type="conservative", stencil_degree=degree, **options)


@DEGREES
@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
@pytest.mark.parametrize("vertices, decay", [(2, 3), (5, 30), (11, 72)])
def test_a_fin_in_one_dimension(stenfit, degree, tolerance, vertices, decay):
    run = solve(stenfit, degree, mesh_box=vertices, pde_reaction=decay ** 2, bc_xmin_dirichlet=1, accuracy=tolerance)
    assert run["inflow"]["xmin"] == pytest.approx(decay * math.tanh(decay), rel=tolerance)


@DEGREES
def test_mesh_error_in_one_dimension(stenfit, degree):
    run = solve(stenfit, degree, mesh_box=21, pde_reaction=100, bc_xmin_dirichlet=1)
    assert 1 < run["mesh_error"] / abs(run["inflow"]["xmin"] / (10 * math.tanh(10)) - 1) < 10


@DEGREES
def test_layers_of_one_segment(stenfit, gmsh, degree):
    runs = [solve(stenfit, degree, mesh=gmsh(WALL, 1), pde_reaction=9, bc_xmin_dirichlet=1, accuracy=1e-4, ranks=ranks)
            for ranks in (1, 3)]
    assert runs[0]["vertices"] == runs[1]["vertices"]
    assert runs[1]["inflow"]["xmin"] == pytest.approx(3 * math.tanh(3), rel=1e-4)


@DEGREES
@pytest.mark.parametrize("box", ["2,2", "5,2", "5,3"])
def test_a_slab_of_one_or_two_cells(stenfit, degree, box):
    heated = solve(stenfit, degree, mesh_box=box, pde_source=1, bc_ymin_robin=10, bc_ymax_robin=10, accuracy=1e-2)
    assert heated["max"] == pytest.approx(1 / 20 + 1 / 8, abs=1e-2 / 8)
    graded = solve(stenfit, degree, mesh_box=box, pde_diffusion="1+9*y", bc_ymin_dirichlet=1, bc_ymax_dirichlet=0,
                   accuracy=1e-2)
    assert graded["inflow"]["ymin"] == pytest.approx(9 / math.log(10), rel=1e-2)


@DEGREES
def test_a_heated_film_of_one_cell(stenfit, gmsh, degree):
    runs = [solve(stenfit, degree, mesh=gmsh(FILM), region_film_diffusion=0.01, region_film_source=1,
                  bc_faces_dirichlet=0, accuracy=1e-2, ranks=ranks) for ranks in (1, 2)]
    assert runs[0]["vertices"] == runs[1]["vertices"]
    assert runs[1]["max"] == pytest.approx(0.025 * 0.4 + 0.05 ** 2 / 8 / 0.01, rel=1e-2)


def test_a_linear_solution_is_no_surer_than_its_cross_section(stenfit, gmsh):
    run = stenfit.solve(mesh=gmsh(ROD, 3), bc_foot_dirichlet=1, bc_top_dirichlet=0, accuracy=1e-2)
    assert 1e-6 < abs(run["inflow"]["foot"] - math.pi) < run["estimate"]["inflow"]["foot"] < 1e-2


@pytest.mark.parametrize("condition", [dict(bc_outer_floating=-4), dict(bc_outer_neumann="-1/pi/1.5^2")], ids=str)
def test_a_curved_layer_of_one_cell(stenfit, gmsh, condition):
    """All vertices lie on two spheres, and so on a quadratic."""
    shell = """SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1.5}; Sphere(2) = {0, 0, 0, 1};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;}; Physical Volume("shell") = {3};
inner() = Surface In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1}; outer() = Surface{:}; outer() -= inner();
Physical Surface("inner") = inner(); Physical Surface("outer") = outer(); Mesh.MeshSizeMax = 0.5;"""
    run = stenfit.solve(mesh=gmsh(shell, 3, "-order", 2), bc_inner_dirichlet=0, accuracy=2e-2, **condition)
    assert run["min"] == pytest.approx(-1 / 3 / math.pi, rel=2e-2)
