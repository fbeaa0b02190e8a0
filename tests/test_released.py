"""What follows the manuals of the releases still works. The manuals and tutorials come from the git history.

Their meshes and checkpoints are in command/test_hdf5.py."""
import json
import re
import shutil
import subprocess

import pytest
from conftest import BUILD, ROOT, TOOLS, launcher

RELEASE = "cf54d61"
FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", RELEASE, "docs", "include", "tutorials"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy has no git history back to {RELEASE}")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def compile_program(source, program):
    subprocess.run([*TOOLS["cc"], "-std=c11", "-Werror", f"-I{ROOT}/include", *TOOLS["petsc_cflags"], source, "-o",
                    program, f"-L{BUILD}/lib", f"-Wl,-rpath,{BUILD}/lib", "-lstenfit", *TOOLS["petsc_libs"], "-lm"],
                   check=True)


def test_every_function_is_there_with_its_type(release, tmp_path):
    """A second declaration must agree with the first."""
    headers = "".join(path.read_text() for path in (release / "include").iterdir())
    declarations = re.findall(r"^STENFIT_EXTERN [^;]*;", headers, re.MULTILINE)
    names = [re.search(r"(\w+)\(", declaration)[1] for declaration in declarations]
    assert len(names) > 70
    (tmp_path / "all.c").write_text("\n".join([
        "#include <stenfit.h>", *declarations, "void (*all[])(void) = {",
        *(f"(void (*)(void)){name}," for name in names), "};", "int main(void) { return 0; }"]))
    compile_program(tmp_path / "all.c", tmp_path / "all")


@pytest.mark.parametrize("name, tolerance", [("gradient", 1e-3), ("poisson", 2e-3), ("heat", 2e-3),
                                             ("two_species", 2e-3), ("ensemble", 2e-3)])
def test_c_tutorial(release, tmp_path, name, tolerance):
    compile_program(release / "tutorials" / "c" / f"{name}.c", tmp_path / name)
    done = subprocess.run([*launcher(2), tmp_path / name], stdin=subprocess.DEVNULL, capture_output=True, text=True,
                          timeout=300)
    errors = [float(error) for error in re.findall(r"error (\S+)", done.stdout)]
    assert done.returncode == 0 and errors and max(errors) < tolerance, done.stdout + done.stderr


def documented_options(docs):
    rows = "".join(line.split("|")[1] for page in ("command.md", "cluster.md")
                   for line in (docs / page).read_text().splitlines() if line.startswith("| `-"))
    return {option.replace("NAME", "all") for option in re.findall(r"`(-\w+)", rows)}


def is_known(stenfit, option):
    """Whether a run takes notice of it: by using it, or by objecting to its value or to what it lacks."""
    words = [] if option.endswith("_view") else ["2", "-output", "u.vtu"] if "prism" in option else ["2"]
    done = stenfit.run(option, *words, **({} if option == "-mesh_box" else dict(mesh_box=3)), bc_xmin_dirichlet=0)
    return not re.search(f"unknown option|{option} had no effect; it is misspelt", done.stdout + done.stderr)


def test_every_option_is_known(release, stenfit):
    options = documented_options(release / "docs")
    assert len(options) > 50 and not is_known(stenfit, "-mesh_boxes") and not is_known(stenfit, "-frobnicate")
    assert [option for option in sorted(options) if not is_known(stenfit, option)] == []


def leaves(item, path=""):
    if isinstance(item, (dict, list)):
        for key, member in item.items() if isinstance(item, dict) else enumerate(item):
            yield from leaves(member, f"{path}/{key}")
    else:
        yield path, item


@pytest.mark.parametrize("line, old", json.loads((FIXTURES / "summaries-v1.json").read_text()).items(),
                         ids=lambda item: item[:60] if isinstance(item, str) else "")
def test_summaries_keep_their_keys_and_values(stenfit, line, old):
    """The fixture holds what the release gave for each line. Never write it again."""
    new = dict(leaves(stenfit.solve(*line.split())))
    for path, value in leaves(old):
        assert path in new and isinstance(new[path], str) == isinstance(value, str), path
        if not re.search("seconds|iterations|steps|warnings|worst|explicit_step", path):
            assert new[path] == (pytest.approx(value, rel=1e-4, abs=1e-7) if isinstance(value, float) else value), path


# The writer of each format was killed in the third case of this sweep.
RESUME = dict(mesh_box=5, bc_all_dirichlet="k", sweep="k=1,2,3", output="u_{k}.csv", sweep_resume=True)


@pytest.mark.parametrize("folder", ["sweep-v1.cases", "sweep-v2.cases"])
def test_a_killed_sweep_resumes(stenfit, folder):
    shutil.copytree(FIXTURES / folder, stenfit.folder / "summary.json.cases")
    cases = stenfit.solve(**RESUME, ranks=2)
    assert cases[:2] == [json.loads((FIXTURES / folder / f"case_{k}.json").read_text()) for k in (1, 2)]
    assert cases[2]["max"] == pytest.approx(3)
    assert sorted(path.name for path in stenfit.folder.iterdir()) == ["summary.json", "u_3.csv"]


def test_a_sweep_of_a_later_format_is_refused_and_kept(stenfit):
    folder = shutil.copytree(FIXTURES / "sweep-v1.cases", stenfit.folder / "summary.json.cases")
    (folder / "case_format").write_text("9\n")
    assert "format version 9" in stenfit.fail(2, **RESUME, summary="summary.json")
    assert len(list(folder.iterdir())) == 4
