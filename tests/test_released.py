"""What was written against the first release still works. Its headers, tutorials and help come from the git history.

Its meshes and checkpoints are in command/test_hdf5.py."""
import json
import re
import shutil
import subprocess

import pytest
from conftest import BUILD, ROOT, TOOLS, launcher

RELEASE = "bd558e7"
FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy has no git history back to {RELEASE}")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def compile_program(source, include, *flags):
    subprocess.run([*TOOLS["cc"], "-std=c11", "-Werror", f"-I{include}", *TOOLS["petsc_cflags"], source, *flags],
                   check=True)


def link_flags(program):
    return ["-o", program, f"-L{BUILD}/lib", f"-Wl,-rpath,{BUILD}/lib", "-lstenfit", *TOOLS["petsc_libs"], "-lm"]


def test_every_function_is_there_with_its_type(release, tmp_path):
    """A second declaration must agree with the first."""
    headers = "".join(path.read_text() for path in (release / "include").iterdir())
    declarations = re.findall(r"^STENFIT_EXTERN [^;]*;", headers, re.MULTILINE)
    names = [re.search(r"(\w+)\(", declaration)[1] for declaration in declarations]
    assert len(names) > 70
    (tmp_path / "all.c").write_text("\n".join([
        "#include <stenfit.h>", *declarations, "void (*all[])(void) = {",
        *(f"(void (*)(void)){name}," for name in names), "};", "int main(void) { return 0; }"]))
    compile_program(tmp_path / "all.c", ROOT / "include", *link_flags(tmp_path / "all"))


def test_constants_and_members_keep_their_places(release, tmp_path):
    headers = "".join(path.read_text() for path in (release / "include").iterdir())
    values = sorted(set(re.findall(r"\bSTENFIT_[A-Z_]*[A-Z]\b", headers)) - {"STENFIT_EXTERN", "STENFIT_VERSION"})
    values += [f"offsetof(StenfitPoint, {member})" for member in ("x", "t", "u", "normal", "columns")]
    (tmp_path / "values.c").write_text("\n".join([
        "#include <stenfit.h>", "int main(void) {", *(f'printf("%d\\n", (int){value});' for value in values), "}"]))
    printed = []
    for tree in release, ROOT:
        compile_program(tmp_path / "values.c", tree / "include", *link_flags(tmp_path / "values"))
        printed.append(subprocess.run(tmp_path / "values", capture_output=True, check=True).stdout.split())
    assert printed[0] == printed[1] and len(printed[0]) > 30


@pytest.mark.parametrize("headers", ["released", "present"])
@pytest.mark.parametrize("name, tolerance", [("gradient", 1e-3), ("poisson", 2e-3), ("heat", 2e-3),
                                             ("two_species", 2e-3), ("ensemble", 2e-3)])
def test_c_tutorial(release, tmp_path, name, tolerance, headers):
    include = (release if headers == "released" else ROOT) / "include"
    compile_program(release / "tutorials" / "c" / f"{name}.c", include, *link_flags(tmp_path / name))
    done = subprocess.run([*launcher(2), tmp_path / name], stdin=subprocess.DEVNULL, capture_output=True, text=True,
                          timeout=300)
    errors = [float(error) for error in re.findall(r"error (\S+)", done.stdout)]
    assert done.returncode == 0 and errors and max(errors) < tolerance, done.stdout + done.stderr


def test_every_option_is_known(release, stenfit):
    manual = "".join((release / "docs" / page).read_text() for page in ("command.md", "cluster.md"))
    rows = "".join(line.split("|")[1] for line in manual.splitlines() if line.startswith("| `-"))
    options = set(re.findall(r"`(-\w+)", rows))
    assert len(options) > 50
    assert "unknown option" not in stenfit.fail(2, *(word for option in options for word in (option, "2")))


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


# The release was killed in the third case of this sweep.
RESUME = dict(mesh_box=5, bc_all_dirichlet="k", sweep="k=1,2,3", output="u_{k}.csv", sweep_resume=True)


def test_a_killed_sweep_resumes(stenfit):
    shutil.copytree(FIXTURES / "sweep-v1.cases", stenfit.folder / "summary.json.cases")
    cases = stenfit.solve(**RESUME, ranks=2)
    assert cases[:2] == [json.loads((FIXTURES / "sweep-v1.cases" / f"case_{k}.json").read_text()) for k in (1, 2)]
    assert cases[2]["max"] == pytest.approx(3)
    assert sorted(path.name for path in stenfit.folder.iterdir()) == ["summary.json", "u_3.csv"]


def test_a_sweep_of_a_later_format_is_refused_and_kept(stenfit):
    folder = shutil.copytree(FIXTURES / "sweep-v1.cases", stenfit.folder / "summary.json.cases")
    (folder / "case_format").write_text("2\n")
    assert "format version 2" in stenfit.fail(2, **RESUME, summary="summary.json")
    assert len(list(folder.iterdir())) == 4
