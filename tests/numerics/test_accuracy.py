"""-accuracy and mesh_error against known answers."""
import pytest
from answers import PROBLEMS, compare, leaves

# Other values have the mesh refined here until even the error of the heat flow passes through zero.
OVERREFINED = {("l_shape", 1e-3), ("l_shape", 1e-5), ("crack", 1e-5)}


@pytest.mark.parametrize("which", [0, 1], ids=["loose", "tight"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_values_are_within_the_tolerance(stenfit, gmsh, name, which):
    problem = PROBLEMS[name]
    tolerance = problem.tolerances[which]
    summary = stenfit.solve(**problem.arguments(gmsh), accuracy=tolerance)
    errors = compare(problem, summary)
    assert summary["warnings"] == [] and summary["levels"][-1]["estimate"] <= tolerance
    assert {path: error for path, (error, _) in errors.items() if error > tolerance} == {}
    if errors["max"][0] > 1e-8:
        assert errors["max"][1] >= errors["max"][0]
    # Only a heat flow that is the energy keeps the sign of its error, and so can have an estimate that stays near it.
    if problem.energy.startswith("inflow"):
        error, estimate = errors[problem.energy]
        assert error <= estimate and (estimate <= 4 * error or (name, tolerance) in OVERREFINED)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("name", [name for name, problem in PROBLEMS.items() if problem.energy])
def test_mesh_error_is_within_a_factor_of_four(stenfit, gmsh, name, degree):
    problem = PROBLEMS[name]
    summary = stenfit.solve(**problem.arguments(gmsh), stencil_type="conservative", stencil_degree=degree)
    error = abs(leaves(summary)[problem.energy] / leaves(problem.truth)[problem.energy] - 1)
    assert error / 4 <= summary["mesh_error"]
    # On the two cylinders the errors of the heat flow have opposite signs, and all but cancel.
    assert summary["mesh_error"] <= 4 * error or name == "coaxial"
