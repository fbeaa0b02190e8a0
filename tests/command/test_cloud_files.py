"""Point clouds as people save them give the result of the clean file, or one message that names the line."""
import numpy as np
import pytest
from meshfiles import assert_mentions, assert_same, save, solution

# With the file's own column q, this is solved exactly at degree 2.
TRUTH = "x^2 + 2 * y^2"
PROBLEM = dict(pde_source="q", bc_c_t__dirichlet=TRUTH, bc_far_side_neumann=2, ksp_rtol=1e-13)


def make_rows():
    """x, y, boundary, nx, ny, q on a jittered 7 x 7 lattice."""
    random = np.random.default_rng(1)
    for j, i in np.ndindex(7, 7):
        name = "far side" if i == 6 and 0 < j < 6 else "côté" if {i, j} & {0, 6} else ""
        x, y = np.round((np.array([i, j]) + (0 if name else random.uniform(-0.2, 0.2, 2))) / 6, 7)
        normal = [str((k == 6) - (k == 0)) if name else "" for k in (i, j)]
        yield [repr(float(x)), repr(float(y)), name, *normal, "-6.0"]


HEADER = ["x", "y", "boundary", "nx", "ny", "q"]
ROWS = list(make_rows())
POINTS = np.array([row[:2] for row in ROWS], dtype=float)


def join(delimiter=",", header=HEADER, cell=str, order=range(6), end="\n"):
    return "".join(delimiter.join(cell(row[k]) for k in order) + end for row in [header, *ROWS])


def fortran(text):
    return f"{float(text):.8E}".replace("E", "D") if "." in text else text


def spaced(text):
    return f'"{text}"' if " " in text else text


PLAIN = join()
FORMS = {
    "plain": PLAIN,
    "decimal_commas": join(";", cell=lambda text: text.replace(".", ","), end="\r\n").encode("cp1252"),
    "quoted_decimal_commas": join(cell=lambda text: '"' + text.replace(".", ",") + '"'),
    "tabs_utf16": join("\t", end="\r\n").encode("utf-16"),
    "utf16_without_mark": PLAIN.encode("utf-16-be"),
    "byte_order_mark": PLAIN.encode("utf-8-sig"),
    "old_mac": join(end="\r"),
    "aligned_spaces": "# " + join("   ", cell=spaced),
    "padded": join(" , ", cell=lambda text: "\u00a0" + text.replace("-", "\u2212")),
    "case_and_order": join(header=["X", "Y", "Boundary", "NX", "Ny", "q"], order=[5, 2, 4, 1, 3, 0]),
    "paraview": join(header=['"Points:0"', '"Points:1"', '"boundary"', '"Normals:0"', '"Normals:1"', '"q"']),
    "units": join(header=["x (m)", "y (m)", *HEADER[2:]]),
    "row_of_units": PLAIN.replace("\n", "\nm,m,,,,W\n", 1),
    "title": 'Points in x and y, "draft\n2024\n\n' + PLAIN,
    "separator_line": "sep=;\n" + join(";"),
    "empty_rows": "\n" + join(end="\n\n,,,,,\n# a remark\n").rstrip(),
    "fortran": join(cell=fortran),
    "missing_as_na": join(cell=lambda text: text or "NA"),
    "index_and_notes": "".join(f'{k or ""},{line},"a ""note"",\nhere"\n' for k, line in enumerate(PLAIN.splitlines())),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(stenfit, form):
    rows = solution(stenfit, save(stenfit, FORMS[form], "cloud.csv"), PROBLEM, ranks=3 if form == "plain" else 1)
    assert np.array_equal(rows[:, :2], POINTS)
    assert_same(rows[:, 2], POINTS[:, 0]**2 + 2 * POINTS[:, 1]**2)


@pytest.mark.parametrize("name, delimiter, title, extra", [("a.xyz", " ", "", " 4.5"), ("a.txt", "\t", "Scan\n", ""),
                                                           ("a.csv", ",", "", "")])
def test_without_a_header(stenfit, name, delimiter, title, extra):
    cloud = save(stenfit, title + "".join(delimiter.join(row[:2]) + extra + "\n" for row in ROWS), name)
    rows = solution(stenfit, cloud, dict(pde_reaction=1, pde_source=3, ksp_rtol=1e-13))
    assert np.array_equal(rows[:, :2], POINTS)
    assert_same(rows[:, 2], 3)
    assert "no header" in (stenfit.folder / "summary.json").read_text()


def change(line, column, text, delimiter=","):
    rows = [list(row) for row in [HEADER, *ROWS]]
    rows[line - 1][column] = text
    return "".join(delimiter.join(row) + "\n" for row in rows)


REFUSALS = {
    "nan": (change(12, 1, "NaN"), ["line 12", "y", "NaN"]),
    "overflow": (change(12, 0, "1e999"), ["line 12", "1e999"]),
    "text": (change(2, 0, "0.1m"), ["line 2", '"0.1m"']),
    "empty_field": (change(9, 0, ""), ["line 9", "x is missing"]),
    "bad_normal": (change(2, 3, "west"), ["line 2", "nx"]),
    "duplicate": (PLAIN + ",".join(ROWS[8]) + "\n", ["line 51", "duplicate of line 10"]),
    "too_few": ("x,y\n0,0\n1,0\n0,1\n", ["too few points: 3"]),
    "header_only": ("x,y\n", ["too few points: 0"]),
    "bare_decimal_commas": (PLAIN.replace(".", ","), ["line 2", "semicolons"]),
    "mixed_marks": (change(20, 0, "0,5", ";"), ["line 20", '"0,5"']),
    "thousands": ("x\ty\n" + "".join(f"{x:,}\t{y}\n" for x in (0, 500, 1250) for y in range(3)), ['"1,250"']),
    "open_quote": (change(3, 2, '"left'), ["line 3", "quotation"]),
    "unknown_header": (PLAIN.replace("x,y", "east,north", 1), ["header"]),
    "unknown_header_of_numbers": ("east,north\n" + "".join(f"{x},{y}\n" for x, y in POINTS), ["line 1", "header"]),
    "names_without_header": (PLAIN.split("\n", 1)[1], ["header"]),
    "repeated_column": (change(1, 5, "X"), ["columns 1 and 6"]),
    "mixed_units": (join(header=["x (m)", "y (mm)", *HEADER[2:]]), ["(m)", "(mm)"]),
    "half_the_normals": (change(1, 4, "other"), ["ny"]),
    "all_on_the_boundary": (PLAIN.replace(",,,,", ",0,,,"), ["every point"]),
    "short_row": ("x y q\n" + "".join(f"{x} {y} 1\n" for x, y in POINTS) + "2 1\n", ["line 51", "2 fields"]),
    "spreadsheet": (b"PK\x03\x04\x14\x00\x00\x00", ["not text"]),
    "empty": ("", ["is empty"]),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals(stenfit, case):
    content, words = REFUSALS[case]
    save(stenfit, content, "cloud.csv")
    message = stenfit.fail(2, mesh="cloud.csv", pde_reaction=1, ranks=3 if case == "duplicate" else 1)
    assert_mentions(message, "cloud.csv", *words)


def test_a_gap_in_a_column_matters_only_where_it_is_used(stenfit):
    cloud = save(stenfit, change(12, 5, ""), "cloud.csv")
    warnings = stenfit.solve(mesh=cloud, **{**PROBLEM, "pde_source": -6})["warnings"]
    assert any("line 12" in warning for warning in warnings)
    assert ROWS[10][0] in stenfit.fail(2, mesh=cloud, **PROBLEM)
