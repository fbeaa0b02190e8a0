"""-accuracy and mesh_error against known answers."""
import pytest
from answers import PROBLEMS, compare, leaves

# Their heat flow is their energy, whose error keeps one sign. Any other error may pass through zero between two levels,
# so that no estimate can stay within a factor of it.
STEADY_FLOWS = [name for name, problem in PROBLEMS.items() if problem.energy.startswith("inflow")]


@pytest.mark.parametrize("which", [0, 1], ids=["loose", "tight"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_values_are_within_the_tolerance(stenfit, gmsh, name, which):
    problem = PROBLEMS[name]
    tolerance = problem.tolerances[which]
    summary = stenfit.solve(**problem.arguments(gmsh), accuracy=tolerance)
    errors = compare(problem, summary)
    assert summary["warnings"] == [] and summary["levels"][-1]["estimate"] <= tolerance
    assert {path: error for path, (error, _) in errors.items() if error > tolerance} == {}
    if name in STEADY_FLOWS:
        error, estimate = errors[problem.energy]
        assert 1 <= estimate / error <= 4


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("name", [name for name, problem in PROBLEMS.items() if problem.energy])
def test_mesh_error_is_within_a_factor_of_four(stenfit, gmsh, name, degree):
    problem = PROBLEMS[name]
    summary = stenfit.solve(**problem.arguments(gmsh), stencil_type="conservative", stencil_degree=degree)
    error = abs(leaves(summary)[problem.energy] / leaves(problem.truth)[problem.energy] - 1)
    assert error / 4 <= summary["mesh_error"] <= 4 * error
