"""Installing from the archive and from a clone, and using what was installed."""
import os
import re
import shutil
import subprocess

import pytest
from conftest import BUILD, ROOT, SHARED_BUILD, TOOLS, launcher

CC, CXX = (" ".join(TOOLS[name]) for name in ("cc", "cxx"))
# The nested make starts afresh.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS", "BUILD"))}
ENVIRONMENT.update(SHARED_BUILD)
# A build that leaves packages out shares no objects with the main one.
QUICKLY = "CFLAGS='-O0 -Werror'"


def shell(command, folder, **variables):
    done = subprocess.run(command, shell=True, cwd=folder,
                          env={**os.environ, **variables} if variables else ENVIRONMENT,
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["archive", "clone"])
def test_installed_without_its_source(origin, tmp_path, gmsh):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    if origin == "archive":
        shell(f"make dist BUILD={tmp_path}/dist", ROOT)
        shell("mkdir source && tar -xzf dist/stenfit-*.tar.gz -C source --strip-components=1", tmp_path)
    elif (ROOT / ".git").exists():
        shell(f"git clone -q file://{ROOT} source", tmp_path)
    else:
        pytest.skip("this copy is no git repository")
    # The clone is also built without its optional parts, and staged as a packager would.
    flags = f"prefix={prefix}"
    flags += f" HDF5=no CAIRO=no SLEPC=no {QUICKLY} DESTDIR={tmp_path}/stage" if origin == "clone" else ""
    shell(f"make -j2 install {flags}", source)
    if origin == "clone":
        shutil.copytree(f"{tmp_path}/stage{prefix}", prefix, symlinks=True)
        shell(f"make uninstall {flags}", source)
        assert shell("find stage ! -type d", tmp_path) == ""
    shutil.rmtree(source)

    shutil.copy(gmsh(ROOT / "tutorials/nafems_t4/nafems_t4.geo"), tmp_path / "nafems_t4.msh")
    run = f"{' '.join(launcher(2))} prefix/bin/stenfit -options_file {ROOT}/tutorials/nafems_t4/nafems_t4.opts"
    report = shell(run, tmp_path, LD_LIBRARY_PATH="")
    if origin == "clone":
        assert "needs HDF5" in shell(f"! {run} -output_mesh m.h5 2>&1", tmp_path)
        assert "need SLEPc" in shell(f"! {run} -eigen 1 2>&1", tmp_path)
    assert "18.2" in report
    search = dict(PKG_CONFIG_PATH=f"{prefix}/lib/pkgconfig")
    version = shell("pkg-config --modversion stenfit", tmp_path, **search).strip()
    assert version in shell("prefix/bin/stenfit -version", tmp_path, **search)
    assert (prefix / "share/man/man1/stenfit.1").exists()
    tutorial = ROOT / "tutorials/c/poisson.c"
    for link in ("$(pkg-config --cflags --libs stenfit)",
                 "$(pkg-config --cflags --libs --static stenfit | sed s/-lstenfit/-l:libstenfit.a/)"):
        printed = shell(f"{CC} {tutorial} {link} && ./a.out", tmp_path, **search)
        assert float(printed.split()[-1]) < 1e-3
    for header in (prefix / "include").iterdir():
        for compiler in [f"{CC} -x c -std=c99"] + [f"{CXX} -x c++ -DOMPI_SKIP_MPICXX"] * bool(CXX):
            shell(f"echo '#include <{header.name}>' | {compiler} -Wall -Wextra -Werror -fsyntax-only "
                  "$(pkg-config --cflags stenfit) -", tmp_path, **search)


def test_a_host_needs_no_optional_library(tmp_path):
    flags = f"BUILD={tmp_path} CJSON=no CAIRO=no XML=no SLEPC=no {QUICKLY}"
    shell(f"make -j2 all {tmp_path}/tutorials/poisson {tmp_path}/tutorials/options {flags}", ROOT)
    assert not re.search("cjson|cairo|xml|slepc", shell("readelf -d lib/libstenfit.so", tmp_path))
    assert exports(tmp_path / "lib" / "libstenfit.so") == public_functions()
    assert float(shell("tutorials/poisson", tmp_path).split()[-1]) < 1e-3
    assert "xmin takes in -0.5" in shell("tutorials/options -mesh_box 5 -pde_source 2^0 -bc_all_dirichlet 0", tmp_path)


def exports(library):
    return {line.split()[-1] for line in shell(f"nm -D --defined-only {library}", ROOT).splitlines()}


def public_functions():
    text = "".join(header.read_text() for header in (ROOT / "include").glob("*.h"))
    return set(re.findall(r"^STENFIT_EXTERN [^(]*?(\w+)\(", text, re.MULTILINE))


def test_the_library_exports_its_headers_and_nothing_else():
    library = BUILD / "lib" / "libstenfit.so"
    assert exports(library) == public_functions()
    assert "[libstenfit.so.1]" in shell(f"readelf -d {library}", ROOT)
    symbols = re.findall(r" [A-Z] (\S+)", shell(f"nm -g --defined-only {library.with_suffix('.a')}", ROOT))
    assert symbols and all(symbol.lower().startswith("stenfit") for symbol in symbols)


def test_the_reference_lists_every_function():
    assert set(re.findall(r"`(Stenfit\w+)\(", (ROOT / "docs" / "api.md").read_text())) == public_functions()


def test_a_complex_petsc_is_refused(tmp_path):
    (tmp_path / "lib" / "pkgconfig").mkdir(parents=True)
    (tmp_path / "petscconf.h").write_text("#define PETSC_USE_COMPLEX 1\n")
    package = f"Name: PETSc\nDescription:\nVersion: 3.18\nCflags: -I{tmp_path}\n"
    (tmp_path / "lib/pkgconfig/PETSc.pc").write_text(package)
    done = subprocess.run(["make", f"PETSC_DIR={tmp_path}", "PETSC_ARCH=", "CC=cc", f"BUILD={tmp_path}/build"],
                          cwd=ROOT, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode != 0 and "complex scalars" in done.stderr
