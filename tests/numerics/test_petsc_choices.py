"""What PETSc does by itself, or on request, leaves the answer right or is refused by name."""
import pytest

RANKS = pytest.mark.parametrize("ranks", [1, 3])
DISK = dict(bc_all_dirichlet="x", pde_source=3)


@RANKS
def test_a_start_without_capacity(stenfit, ranks):
    """The bar stores u^4 / 4, and takes in 3."""
    run = stenfit.solve(mesh_box=21, pde_initial=0, bc_xmin_neumann="t<3", ts_max_time=100, pde_capacity="u^3",
                        ranks=ranks)
    assert [run["min"], run["max"]] == pytest.approx([12 ** 0.25] * 2, rel=1e-4) and not run["warnings"]


@RANKS
@pytest.mark.parametrize("stepper", ["arkimex", "rosw", "bdf"])
def test_fixed_steps_follow_a_huge_source(stenfit, stepper, ranks):
    small, huge = (stenfit.solve(mesh_box="7,7", mesh_box_jitter=0.2, pde_initial=0, bc_xmin_dirichlet=0, ranks=ranks,
                                 pde_source=source, ts_type=stepper, ts_adapt_type="none", ts_dt=0.05, ts_max_time=0.2)
                   ["integral"] / source for source in (1, 1e17))
    assert huge == pytest.approx(small, rel=1e-6)


@pytest.mark.parametrize("option", ["-eps_hermitian", "-eps_smallest_magnitude", "-st_type sinvert", "-eps_target 3"])
def test_modes_refuse_another_eigenproblem(stenfit, gmsh, option):
    assert option.split()[0] in stenfit.fail(2, *option.split(), mesh=gmsh("disk"), bc_all_dirichlet=0, eigen=3)


@RANKS
@pytest.mark.parametrize("options", [
    dict(pde_initial=0, ts_max_time=0.1), dict(pde_initial=0, ts_max_time=0.1, ts_type="beuler", ts_dt=0.01),
    dict(pde_initial=0, ts_max_time=0.1, pde_diffusion="1+u^2"), dict(pde_diffusion="1+u^2")], ids=str)
def test_diagonal_scaling_changes_nothing(stenfit, gmsh, options, ranks):
    plain, scaled = (stenfit.solve(*words, mesh=gmsh("disk"), **DISK, **options, ranks=ranks)["integral"]
                     for words in ([], ["-ksp_diagonal_scale"]))
    assert scaled == pytest.approx(plain, rel=1e-5)
