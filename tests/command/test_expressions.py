"""Expressions, read through the boundary values that they give."""
import math
import random

import pytest

X = 0.5
VALUES = {
    "-sin(x)": -math.sin(X), "-x": -X, "-x^2": -0.25, "-x**2": -0.25, "2**3**2": 512, "2^-1": 0.5, "pi": math.pi,
    "pow(x, 3)": 0.125, "sin (x)": math.sin(X), "1.5e-1+.5+2.": 2.65, "1E3": 1000, "1 - -x": 1.5, "7/2": 3.5,
    "x < 1 && x >= 0.5 ? 3 : 4": 3, "x == 1 || x != 0.5 ? 3 : x > 0 ? 4 : 5": 4, "min(3, x, 2) + max(1, 2)": 2.5,
    "0.5 && 1": 1, "log(x)": math.log(X), "log10(100) + ln(1)": 2, "atan2(x, -1)": math.atan2(X, -1),
    "erfc(x)": math.erfc(X), "mod(-x, 2)": 1.5, "floor(-x) + abs(-x) + sign(-x)": -1.5, "asinh(1e-9)*1e9": 1,
    "besselj0(0) + y + z": 1, "-k*h": -12, "nx": -1, "+x": X,
    "+(x+1)": 1.5, "+sin(x)": math.sin(X), "2 * + (+x) - +1e+1": -9,
    "1/0 > 9": 1, "atan(-2/(1-1)/3)": -math.pi / 2, "8/x/(2)": 8}


@pytest.mark.parametrize("text", VALUES)
def test_value(stenfit, text):
    summary = stenfit.solve(mesh_box=2, mesh_box_lower=X, param="k=2, h=k**2+max(1,2)", bc_xmin_dirichlet=text)
    assert summary["min"] == pytest.approx(VALUES[text], rel=1e-9)


def random_formula(rng, depth):
    """A formula, and the same in Python."""
    if not depth:
        return (rng.choice(["a", "a", "b", "0.5", "2", "3", "0"]),) * 2
    (p, py_p), (q, py_q), (r, py_r) = (random_formula(rng, rng.randrange(depth)) for _ in range(3))
    sign, other = rng.choice("+-*/"), rng.choice("+-*/")
    return rng.choice(3 * [(f"({p}{sign}{q}{other}{r})", f"({py_p}{sign}{py_q}{other}{py_r})")] + [
        (f"(-{p}^2{sign}{q}**3)", f"(-{py_p}**2{sign}{py_q}**3)"), (f"max({p},-{q})", f"max({py_p},-{py_q})"),
        (f"({p}>0.123?{q}:-{r})", f"({py_q} if {py_p}>0.123 else -{py_r})"),
        (f"({p}>0.123||b<a&&-0.5)", f"float(bool({py_p}>0.123 or b<a and -0.5))")])


def test_random_formulas_agree_with_python(stenfit):
    rng, formulas, expected = random.Random(1), ["a=0.731,b=-1.377"], {"a": 0.731, "b": -1.377}
    while len(formulas) < 900:
        text, python = random_formula(rng, 3)
        try:
            expected[f"p{len(formulas)}"] = eval(python, dict(expected))
        except ZeroDivisionError:
            continue
        formulas.append(f"p{len(formulas)}={text}")
    values = stenfit.solve(mesh_box=2, bc_all_dirichlet=0, param=",".join(formulas))["params"]
    assert values == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_brackets_are_not_multiplied_out(stenfit):
    summary = stenfit.solve(mesh_box=2, param="a=1e15+1,b=(a-1e15)/3", bc_all_dirichlet="b")
    assert summary["params"]["b"] == pytest.approx(1 / 3, rel=1e-15)


def test_pi_has_all_its_digits(stenfit):
    assert stenfit.solve(mesh_box=2, bc_all_dirichlet="pi-3.141592653589793")["max"] == 0


@pytest.mark.parametrize("text, expected", [
    ("0,5", "decimal mark"), ("(0,5)", "decimal mark"), ("x=1", "=="), ("2x", "write *"), ("2(x)", "write *"),
    ("x(2)", "write *"), ("1 000", "missing"), ("sin x", "missing"), ("sin", "brackets"), ("(x", "bracket"),
    ("x)", "bracket"), ("x+", "not a valid"), ("1.2.3", "not a valid"), ("sin(1,2)", "not a valid"),
    ("x\u00b2", "cannot read"), ("sine(x)", 'did you mean "sin"'), ("PI", 'did you mean "pi"'),
    ("kapa", 'did you mean "kappa"'), ("nx", "boundary"), ("1e999", "no finite number"),
    ("x?1", "condition ? a : b"), ("x:1", "condition ? a : b"), ("(x?1):2", "condition ? a : b"),
    ("pow(x)", "two arguments"), ("min()", "value is missing"), ("x*/2", 'missing before "/"')])
def test_refusal_names_option_and_cause(stenfit, text, expected):
    message = stenfit.fail(2, mesh_box=3, param="kappa=1", bc_all_dirichlet=0, pde_source=text)
    assert f'-pde_source "{text}"' in message and expected in message


@pytest.mark.parametrize("text, ranks", [("1/(x-0.5)", 1), ("sqrt(abs(x-0.5)-0.1)", 3)])
def test_a_value_that_is_not_finite_names_expression_and_point(stenfit, text, ranks):
    message = stenfit.fail(2, mesh_box=5, bc_all_dirichlet=0, pde_source=text, ranks=ranks)
    assert f'-pde_source "{text}"' in message and "(0.5)" in message


def test_long_expressions(stenfit):
    assert stenfit.solve(mesh_box=2, bc_all_dirichlet="+".join(["x"] * 9000))["max"] == pytest.approx(9000)
    assert stenfit.solve(mesh_box=2, bc_all_dirichlet="(" * 9000 + "x" + ")" * 9000)["max"] == pytest.approx(1)
    steps = "".join(f"x<{k}?{k}:" for k in range(-999, 3)) + "0"
    assert stenfit.solve(mesh_box=2, bc_all_dirichlet=steps)["max"] == pytest.approx(2)
    assert "longer than 19000" in stenfit.fail(2, mesh_box=2, bc_all_dirichlet="+".join(["x"] * 11000))


@pytest.mark.parametrize("text, expected", [
    ("k=0,5", "decimal mark"), ("k=1,k=2", "twice"), ("x=1", "already has a meaning"), ("2k=1", "no name"),
    ("k=1/0", "not finite"), ("k=x", "cannot depend on x"), ("k=h,h=1", "unknown name"), ("k=", "missing")])
def test_bad_parameters(stenfit, text, expected):
    assert expected in stenfit.fail(2, mesh_box=2, bc_all_dirichlet=0, param=text)


def test_only_commas_outside_brackets_separate_components(stenfit):
    """u = x + 2y has the flux (4, 7) under this tensor, and velocity . grad u = 5."""
    summary = stenfit.solve(mesh_box="5,5", pde_diffusion="max(1,2),1; 1,pow(3,1)", pde_velocity="min(1,2),2",
                            pde_source=5, bc_all_dirichlet="x+2*y", bc_xmax_neumann=4, bc_ymax_neumann=7,
                            pde_exact="x+2*y", stencil_type="taylor")
    assert summary["error"]["linf"] < 1e-7


@pytest.mark.parametrize("option, text", [
    ("pde_diffusion", "1,2,5"), ("pde_diffusion", "1,0,0;0,1,0;0,0,1"), ("pde_velocity", "1"), ("pde_velocity", "1;2")])
def test_wrong_shape(stenfit, option, text):
    assert "on this mesh" in stenfit.fail(2, mesh_box="3,3", bc_all_dirichlet=0, **{option: text})


def test_a_decimal_comma_does_not_pass_for_a_diagonal_unnoticed(stenfit):
    problem = dict(mesh_box="3,3", bc_all_dirichlet="y")
    assert "the decimal mark is a point" in stenfit.fail(2, pde_diffusion="0,5", **problem)
    assert "diagonal" in stenfit.solve(pde_diffusion="1,5", **problem)["warnings"][0]
    run = stenfit.solve(pde_diffusion="1.0,5.0", **problem)
    assert run["inflow"]["ymax"] == pytest.approx(5) and not run["warnings"]


def test_cloud_columns_by_name(stenfit):
    rows = [f"{k / 10},{'end' if k in (0, 10) else ''},2,{k / 10 * (1 - k / 10)}" for k in range(11)]
    (stenfit.folder / "bar.csv").write_text("\n".join(["x,boundary,heat source,u", *rows]))
    summary = stenfit.solve(mesh="bar.csv", pde_source="heat_source", bc_end_dirichlet=0, pde_exact="u", ranks=2)
    assert summary["max"] == pytest.approx(0.25) and summary["error"]["linf"] < 1e-9
    assert "rename them" in stenfit.fail(2, mesh="bar.csv", pde_source="u", bc_end_dirichlet=0)
