"""Options as people write them, on the command line and in files."""
import json
import os
import re
import subprocess
from pathlib import Path

import pytest

BAR = ("-mesh_box", "5", "-bc_all_dirichlet", "0")


def test_help_opens_with_the_equation_and_an_example_that_runs(stenfit):
    done = stenfit.run("-help")
    assert done.returncode == 0 and not done.stderr
    lines = done.stdout.splitlines()
    assert "div(diffusion grad u)" in "".join(lines[:4])
    example = next(line for line in lines[:10] if line.strip().startswith("stenfit -"))
    assert stenfit.solve(*example.split()[1:])["probes"][0] == pytest.approx(0.07367, abs=1e-4)
    for option in ("-mesh_refine", "-stencil_degree", "-pde_type", "-sweep"):
        assert option in done.stdout


def test_every_option_in_the_help_is_known(stenfit):
    text = stenfit.run("-help").stdout.split("-" * 10)[0]
    options = set(re.findall(r"^  (-\w+)", text, re.M)) - {"-options_file", "-version"}
    assert len(options) > 45
    assert "unknown option" not in stenfit.fail(2, *(word for option in options for word in (option, "2")))


def test_version_is_printed_once(stenfit):
    done = stenfit.run("--version", ranks=2)
    assert done.returncode == 0 and done.stdout.startswith("stenfit 1.") and done.stdout.count("\n") == 1


@pytest.mark.parametrize("wrong, right", [
    ("-pde_sorce", "-pde_source"), ("-pde-source", "-pde_source"), ("-source", "-pde_source"),
    ("-bc_xmin_dirichelt", "-bc_xmin_dirichlet"), ("-bc_dirichlet", "-bc_NAME_dirichlet"),
    ("-region_steel_plate_difusion", "-region_steel_plate_diffusion"), ("-stencil_neighbours", "-stencil_neighbors"),
    ("-sumary", "-summary"), ("-mesh_refin", "-mesh_refine")])
def test_misspelt_option_gets_the_nearest(stenfit, wrong, right):
    message = stenfit.fail(2, *BAR, wrong, "1")
    assert wrong in message and f"did you mean {right}?" in message and "There are: -" in message


@pytest.mark.parametrize("words, expected", [
    ("-pde_source", "-pde_source needs a value"),
    ("-pde_source -check", "-pde_source needs a value"),
    ("-pde_source -ksp_monitor", "-pde_source needs a value"),
    ("-summary", "-summary needs a value"),
    ("-ksp_rtol", "-ksp_rtol needs a value"),
    ("-stencil_degree", "-stencil_degree needs a value"),
    ("-pde_source 1 + x", "belongs to no option"),
    ("-mesh plate.msh", "both give the mesh"),
    ("-ts_max_time 1", "-pde_initial"),
    ("-pde_initial 0", "-ts_max_time"),
    ("-checkpoint_steps 2", "-checkpoint FILE"),
    ("-sweep_groups 1", "needs -sweep"),
    ("-output u.vtk", ".vtu"),
    ("-check maybe", "true, false"),
    ("-convergence 1.5", "whole number"),
    ("-probe 2", "outside"),
    ("-probe 0,5", "not a point in 1D"),
    ("-bc_lfet_neumann 1", "xmin, xmax"),
    ("-bc_xmin_dirichlet 0 -bc_xmin_neumann 1", "xmin"),
    ("-ksp_type nonsense", "-ksp_type nonsense: "),
    ("-pde_initial 0 -ts_max_time 0,5", "-ts_max_time 0,5: "),
    ("-ksp_rtol abc", "-ksp_rtol abc: "),
    ("-options_file missing.opts", "missing.opts"),
    ("-options_file_yaml missing.yaml", "missing.yaml")])
def test_bad_options_are_refused(stenfit, words, expected):
    assert expected in stenfit.fail(2, *BAR, *words.split())


def test_no_mesh(stenfit):
    assert "-mesh_box" in stenfit.fail(2)


@pytest.mark.parametrize("words", ["-pde_sorce 1", "-probe 2", "-pde_source 0,5", "-options_file missing.opts"])
def test_one_message_on_several_ranks(stenfit, words):
    assert stenfit.fail(2, *BAR, *words.split(), ranks=3) == stenfit.fail(2, *BAR, *words.split())


def test_options_without_effect_are_warned_of(stenfit):
    assert stenfit.solve(*BAR, "-log_view", pde_source=1, ksp_rtol=1e-9)["warnings"] == []
    warnings = stenfit.solve(*BAR, "-probe", "0", probe=1, pde_capacity=2, pde_source="1+t", param="unused=1",
                             ksp_rtoll=1)["warnings"]
    for name in ("-pde_capacity", "t = 0", "unused", "-ksp_rtoll", "last -probe"):
        assert any(name in warning for warning in warnings), name


OPTIONS = """\ufeff# the bar's data
-mesh_box 5   # vertices
-param "k = 2"
-pde_exact -x
-bc_xmin_dirichlet "-sin(x) - k"
-bc_xmax_dirichlet '-k * 2'
-probe 0.5
"""
YAML = """mesh_box: [5]
param: k = 2
pde:
  exact: -x
bc:
  xmin: {dirichlet: -sin(x) - k}
bc_xmax_dirichlet: "-k * 2"
probe: 0.5
"""
FILES = [("options_file", "bar.opts", OPTIONS), ("options_file_yaml", "bar.yaml", YAML),
         ("options_file", "bar.yml", YAML)]


@pytest.mark.parametrize("option, name, text", FILES, ids=[case[1] for case in FILES])
@pytest.mark.parametrize("newline, ranks", [("\n", 1), ("\r\n", 2)], ids=["LF", "CRLF"])
def test_options_in_files(stenfit, option, name, text, newline, ranks):
    (stenfit.folder / name).write_bytes(text.replace("\n", newline).encode())
    summary = stenfit.solve(f"-{option}", name, ranks=ranks)
    assert summary["probes"] == pytest.approx([-3]) and summary["error"]["linf"] == pytest.approx(3)
    assert summary["warnings"] == []


@pytest.mark.parametrize("option, name, text", FILES[:2], ids=["opts", "yaml"])
@pytest.mark.parametrize("encoding, mark, ranks", [
    ("utf-16-le", "\ufeff", 1), ("utf-16-be", "\ufeff", 3), ("utf-16-le", "", 1), ("utf-8", "\ufeff", 1)])
def test_options_in_unicode(stenfit, option, name, text, encoding, mark, ranks):
    output = "output: Kühler.csv\n" if "yaml" in name else "-output Kühler.csv\n"
    (stenfit.folder / name).write_bytes((mark + output + text.lstrip("\ufeff")).replace("\n", "\r\n").encode(encoding))
    summary = stenfit.solve(f"-{option}", name, ranks=ranks)
    assert summary["probes"] == pytest.approx([-3]) and summary["warnings"] == []
    assert (stenfit.folder / "Kühler.csv").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_an_empty_file_may_have_a_byte_order_mark(stenfit, encoding):
    (stenfit.folder / "a.opts").write_text("\ufeff", encoding=encoding)
    assert stenfit.solve(mesh_box=3, bc_all_dirichlet=2, options_file="a.opts")["max"] == pytest.approx(2)


def test_files_with_byte_order_marks_can_be_joined(stenfit):
    (stenfit.folder / "a.opts").write_text(OPTIONS + "\ufeff-param k=4\n", encoding="utf-8")
    assert stenfit.solve(options_file="a.opts")["probes"] == pytest.approx([-6])


@pytest.mark.parametrize("name", ["a.opts", "a.yaml"])
@pytest.mark.parametrize("content, expected", [("# one".encode("utf-16")[:-1], "cut short"),
                                               (b"# one\n\0\0", "not an options file")], ids=["cut", "binary"])
def test_files_that_are_no_text(stenfit, name, content, expected):
    (stenfit.folder / name).write_bytes(content)
    assert expected in stenfit.fail(2, *BAR, options_file=name, ranks=2)


@pytest.mark.parametrize("option, name, text", FILES[:2], ids=["opts", "yaml"])
def test_the_later_option_wins(stenfit, option, name, text):
    (stenfit.folder / name).write_text(text, encoding="utf-8")
    assert stenfit.solve("-param", "k=4", f"-{option}", name)["probes"] == pytest.approx([-3])
    assert stenfit.solve(f"-{option}", name, "-param", "k=4")["probes"] == pytest.approx([-6])


@pytest.mark.parametrize("name, text, expected", [
    ("a.opts", "-pde_source 0,5\r\n", "decimal mark"), ("a.yaml", "pde_source: 0,5\r\n", "decimal mark"),
    ("a.opts", "-pde_source\r\n-check\r\n", "needs a value"), ("a.yaml", "pde_source:\r\n", "needs a value"),
    ("a.opts", "-pde_sorce 1\r\n", "-pde_source?"), ("a.yaml", "pde: {sorce: 1}\r\n", "-pde_source?"),
    ("a.opts", "-pde_source 1 + x\n", "in a.opts"), ("a.opts", '\n-pde_source "1 + x\n', "line 2"),
    ("a.opts", "-options_file a.opts\n", "includes itself"), ("a.yaml", "pde: [1\nb: {", "a.yaml")])
def test_mistakes_in_files(stenfit, name, text, expected):
    (stenfit.folder / name).write_bytes(text.encode())
    assert expected in stenfit.fail(2, *BAR, options_file=name)


@pytest.mark.parametrize("name, form", [("a.opts", '-bc_all_dirichlet "{}"\n'), ("a.yaml", "bc_all_dirichlet: {}\n")])
def test_long_expressions_in_files_are_whole(stenfit, name, form):
    (stenfit.folder / name).write_text(form.format(" + ".join(["0.5"] * 3000)))
    assert stenfit.solve(mesh_box=3, options_file=name)["max"] == pytest.approx(1500)


def write_layers(folder, count):
    """A bar of unit layers r1, r2, ..., and options that give layer k the resistance k and let a unit flux through."""
    numbers = range(1, count + 1)
    (folder / "layers.msh").write_text("\n".join([
        "$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", f"{count + 2}", '0 1 "cold"', '0 2 "hot"',
        *(f'1 {k} "r{k}"' for k in numbers), "$EndPhysicalNames", "$Nodes", f"{count + 1}",
        *(f"{k + 1} {k} 0 0" for k in range(count + 1)), "$EndNodes", "$Elements", f"{count + 2}",
        *(f"{k} 1 2 {k} {k} {k} {k + 1}" for k in numbers), f"{count + 1} 15 2 1 1 1",
        f"{count + 2} 15 2 2 2 {count + 1}", "$EndElements", ""]))
    return dict(mesh="layers.msh", bc_cold_dirichlet=0, bc_hot_neumann=1,
                **{f"region_r{k}_diffusion": f"1/{k}" for k in numbers})


def as_words(folder, options, form):
    if form == "line":
        return [word for name, value in options.items() for word in (f"-{name}", value)]
    pattern = dict(opts="-{} {}\n", yaml="{}: {}\n")[form]
    (folder / f"many.{form}").write_text("".join(pattern.format(*item) for item in options.items()))
    return ["-options_file", f"many.{form}"]


@pytest.mark.parametrize("form, count, ranks", [("line", 600, 1), ("opts", 600, 3), ("yaml", 600, 3), ("opts", 5000, 1),
                                                ("line", 476, 1), ("yaml", 477, 1)])
def test_an_option_for_each_of_many_regions(stenfit, form, count, ranks):
    summary = stenfit.solve(*as_words(stenfit.folder, write_layers(stenfit.folder, count), form), ranks=ranks)
    assert summary["max"] == pytest.approx(count * (count + 1) / 2, rel=1e-7) and summary["warnings"] == []


@pytest.mark.parametrize("form", ["opts", "yaml"])
def test_many_options_are_treated_as_few_are(stenfit, form):
    words = as_words(stenfit.folder, write_layers(stenfit.folder, 600), form)
    summary = stenfit.solve("-region_r1_diffusion", 1e-3, *words, "-REGION_R2_diffusion", "1/1002", "-prefix_push",
                            "region_r3_", "-diffusion", "1/2003", "-prefix_pop", "-ksp_rtoll", 1, "-malloc_dump",
                            "-region_r4_source", "-sin(0)")
    assert summary["max"] == pytest.approx(180300 + 3000, rel=1e-7)
    assert len(summary["warnings"]) == 1 and "-ksp_rtoll" in summary["warnings"][0]
    assert "did you mean -region_r9_diffusion?" in stenfit.fail(2, *words, region_r9_difusion=1, ranks=2)
    assert "-region_r9_source needs a value" in stenfit.fail(2, *words, region_r9_source=True)
    assert stenfit.solve(*words, region_r9_initial=1, ts_max_steps=0)["time"] == 0


def test_a_sweep_knows_each_of_many_options(stenfit):
    options = dict(write_layers(stenfit.folder, 600), region_r600_diffusion="1/k", sweep="k=600,1600,-1",
                   summary="s.json", sweep_groups=2, ranks=2)
    stenfit.fail(3, **options)
    cases = json.loads((stenfit.folder / "s.json").read_text())
    assert [case["max"] for case in cases[:2]] == pytest.approx([180300, 181300], rel=1e-7)
    stenfit.fail(3, **options, sweep_resume=True)
    assert "other options" in stenfit.fail(2, **dict(options, region_r599_diffusion=1), sweep_resume=True)


def test_a_restart_knows_each_of_many_options(stenfit):
    """The bar is insulated, and layer k is heated by k."""
    write_layers(stenfit.folder, 600)
    options = dict(mesh="layers.msh", ts_type="beuler", ts_dt=1, **{f"region_r{k}_source": k for k in range(1, 601)})
    stenfit.solve(**options, pde_initial=0, ts_max_time=2, checkpoint="state.h5", ranks=3)
    summary = stenfit.solve(**options, ts_max_time=5, restart="state.h5")
    assert summary["integral"] == pytest.approx(5 * 180300) and summary["warnings"] == []


@pytest.mark.parametrize("form, ranks", [("line", 1), ("yaml", 3)])
def test_more_options_than_can_be_held(stenfit, form, ranks):
    (stenfit.folder / "u.csv").write_text("earlier")
    words = as_words(stenfit.folder, {f"other_{k}": 1 for k in range(600)}, form)
    assert "too many options" in stenfit.fail(2, *BAR, *words, output="u.csv", ranks=ranks)
    assert (stenfit.folder / "u.csv").read_text() == "earlier"


def test_the_locale_changes_nothing(stenfit, monkeypatch):
    """The locale is compiled here, since a machine need not have one with a decimal comma."""
    source = stenfit.folder / "comma"
    source.write_text('LC_NUMERIC\ndecimal_point "<U002C>"\nthousands_sep "<U002E>"\ngrouping 3\nEND LC_NUMERIC\n')
    os.system(f"localedef -c -i {source} {stenfit.folder}/xx_XX 2>/dev/null")
    monkeypatch.setenv("LOCPATH", str(stenfit.folder))
    monkeypatch.setenv("LC_NUMERIC", "xx_XX")
    monkeypatch.delenv("LC_ALL", raising=False)
    with os.popen("env printf %.1f 1") as probe:
        if probe.read() != "1,0":
            pytest.skip("localedef cannot make a locale with a decimal comma")
    summary = stenfit.solve(mesh_box=3, param="k=0.25", bc_all_dirichlet="k+0.5*x", probe=0.5, output="u_{k}.csv")
    assert summary["probes"] == pytest.approx([0.5])
    assert (stenfit.folder / "u_0.25.csv").read_text().splitlines()[1] == "0,0.25"


def test_no_option_of_ours_is_one_of_petsc_too(stenfit):
    """PETSc's libraries have the name of each option that they read as a string. The command hides -history."""
    ours = set(re.findall(r"^ +(-\w+)", stenfit.run("-help").stdout, re.MULTILINE))
    libraries = re.findall(r"=> (\S*lib(?:petsc|slepc)\S*)", subprocess.check_output(["ldd", stenfit.path], text=True))
    strings = b"".join(Path(path).read_bytes() for path in libraries)
    theirs = set(map(bytes.decode, re.findall(rb"(?<![a-z])-\w+(?=\0)", strings)))
    assert {"-mesh_box", "-output", "-sweep"} <= ours and "-ksp_type" in theirs
    passed_on = re.compile("-(ts|ksp|pc|snes|log)_|-options_file|-help|-version")
    assert {name for name in ours & theirs if not passed_on.match(name)} == {"-history"}
