"""No run loses a file that it reads, an earlier result, or another run's; and none reads what it should not."""
import json
import os
import re
import shutil
import signal
import subprocess
import time

import h5py
import meshio
import pytest
from meshfiles import assert_mentions, save

SQUARE = dict(mesh_box="9,9", bc_all_dirichlet=0, pde_source="1+x")
STALL = dict(ksp_max_it=1, pc_type="none")
RESULTS = dict(output="u.vtu,u.csv,s.pvd", output_matrix="a.mtx", summary="summary.json")
CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1), (0.4, 0.5)]
TRIANGLES = [(k, (k + 1) % 4, 4) for k in range(4)]
NODES = "".join(f"{k}, {x}, {y}\n" for k, (x, y) in enumerate(CORNERS, 1))
ELEMENTS = "*ELEMENT, TYPE=CPS3\n" + "".join(f"{a + 1}, {a + 1}, {b + 1}, {c + 1}\n" for a, b, c in TRIANGLES)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refusal(stenfit, *words, **options):
    """The message of a run that must be refused and change nothing."""
    before = contents(stenfit.folder)
    message = stenfit.fail(2, *words, **options)
    assert contents(stenfit.folder) == before
    return message


def write_inp(path, nodes="nodes.csv"):
    (path.parent / nodes).write_text(NODES)
    path.write_text(f"*NODE, INPUT={nodes}\n{ELEMENTS}")


def write_xdmf(path, data="part.h5", scale=1):
    with h5py.File(path.parent / data, "w") as file:
        file["x"], file["cells"] = [(scale * x, y) for x, y in CORNERS], TRIANGLES
    path.write_text(f"""<Xdmf><Domain><Grid>
<Geometry GeometryType="XY"><DataItem Format="HDF" Dimensions="5 2">{data}:/x</DataItem></Geometry>
<Topology TopologyType="Triangle"><DataItem Format="HDF" DataType="Int" Dimensions="4 3">{data}:/cells</DataItem>
</Topology></Grid></Domain></Xdmf>""")


def wait_for(path, process):
    while not path.exists():
        assert process.poll() is None
        time.sleep(0.002)


@pytest.mark.parametrize("words", [
    "-mesh bar.csv -output ./bar.csv", "-mesh bar.csv -summary link.csv", "-mesh bar.csv -summary hard.csv",
    "-msh bar.csv -output bar.csv", "bar.csv -output bar.csv", "-mesh bar.csv -options_file run.opts -summary run.opts",
    "-summary run.opts", "-mesh_box 3 -output run.opts", "-mesh_box 3 -restart s_0000.h5 -ts_max_time 1 -output s.xdmf",
    "-mesh_box 3 -table w.csv -pde_initial 0 -ts_max_time 1 -pde_source w(t) -history w.csv",
    "-mesh a.inp -bc_all_dirichlet 0 -output nodes.csv", "-mesh a.inp -bc_all_dirichlet 0 -summary nodes.csv",
    "-mesh a.inp -bc_all_dirichlet k -sweep k=1,2 -sweep_table nodes.csv",
    "-mesh b.inp -bc_all_dirichlet k -sweep k=1,2 -output n_{k}.csv",
    "-mesh a.xdmf -bc_all_dirichlet 0 -output_mesh part.h5", "-mesh a.xdmf -bc_all_dirichlet 0 -output part.xdmf",
    "-mesh a.xdmf -pde_initial 0 -ts_max_time 1 -checkpoint part.h5"])
@pytest.mark.parametrize("ranks", [1, 3])
def test_inputs_survive(stenfit, words, ranks):
    texts = {"bar.csv": "x,boundary\n0,a\n1,\n2,\n3,a\n", "run.opts": "-bc_all_dirichlet 0\n", "s_0000.h5": "state",
             "w.csv": "t,w\n0,1\n1,2\n"}
    for name, text in texts.items():
        save(stenfit, text, name)
    os.symlink("bar.csv", stenfit.folder / "link.csv")
    os.link(stenfit.folder / "bar.csv", stenfit.folder / "hard.csv")
    write_inp(stenfit.folder / "a.inp")
    write_inp(stenfit.folder / "b.inp", "n_2.csv")
    write_xdmf(stenfit.folder / "a.xdmf", "part_0000.h5" if "part.xdmf" in words else "part.h5")
    message = refusal(stenfit, *words.split(), ranks=ranks)
    assert "overwrite" in message or not re.search(r"\.inp|a\.xdmf|w\.csv", words), message


@pytest.mark.parametrize("name", ["s.xdmf", "copy.xdmf"])
def test_the_data_of_an_earlier_result_survive(stenfit, name):
    stenfit.solve(**SQUARE, output="s.xdmf")
    shutil.copy(stenfit.folder / "s.xdmf", stenfit.folder / "copy.xdmf")
    assert "overwrite" in refusal(stenfit, **SQUARE, data=f"U={name}", pde_reaction="U", output="s.xdmf")


@pytest.mark.parametrize("mistake, ranks", [
    (dict(pde_sorce=1), 1), (dict(bc_top_neumann=1), 3), (dict(mesh="absent.msh"), 1), (dict(param="k"), 1),
    (dict(pde_diffusion=-1), 3), (dict(pde_reaction="log(x - 2)"), 1), (dict(sweep="k=1,2", pde_reaction="q"), 1),
    (dict(pde_initial="1/0*x", ts_max_time=1), 1), (dict(accuracy=1e-3, bc_top_neumann=1), 1)], ids=str)
def test_a_refused_run_keeps_earlier_results(stenfit, mistake, ranks):
    stenfit.solve(**SQUARE, output=RESULTS["output"], output_matrix="a.mtx")
    refusal(stenfit, **SQUARE, **RESULTS, **mistake, ranks=ranks)


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("time", [{}, dict(pde_initial=0, ts_max_time=0.1, output_interval=0.05)], ids=["steady", "t"])
def test_a_failed_run_sets_earlier_results_aside(stenfit, time, ranks):
    assert stenfit.run(**SQUARE, **RESULTS, **time).returncode == 0
    earlier = contents(stenfit.folder)
    save(stenfit, "mine", "s_notes.vtu")
    assert "stenfit-earlier" in stenfit.fail(3, **SQUARE, **RESULTS, **time, **STALL, ranks=ranks)
    aside = {f"stenfit-earlier/{name}": content for name, content in earlier.items()}
    assert contents(stenfit.folder) == {"s_notes.vtu": b"mine", **aside}


def test_a_shorter_series_leaves_no_earlier_frames(stenfit):
    for end in 0.4, 0.2:
        stenfit.solve(**SQUARE, pde_initial=0, ts_max_time=end, output_interval=0.1, output="s.pvd")
    assert sorted(os.listdir(stenfit.folder)) == ["s.pvd", "s_0000.vtu", "s_0001.vtu", "s_0002.vtu", "summary.json"]


@pytest.mark.launched
@pytest.mark.parametrize("in_file", [False, True])
def test_a_history_continues_after_a_signal(stenfit, in_file):
    """Insulated with a unit source, u = t."""
    history = dict(history="h.csv,h.png")
    if in_file:
        history = dict(options_file=save(stenfit, "-history h.csv,h.png\n", "run.opts"))
    run = dict(history, mesh_box="9,9", pde_initial=0, pde_source=1, ts_type="euler", ts_dt=1e-3, output_interval=0.5,
               checkpoint="c.h5")
    process = subprocess.Popen(stenfit.line(**run, ts_max_time=4e4, checkpoint_steps=707), cwd=stenfit.folder,
                               stdout=subprocess.DEVNULL)
    wait_for(stenfit.folder / "c.h5", process)
    process.send_signal(signal.SIGTERM)
    process.wait()
    with h5py.File(stenfit.folder / "c.h5") as file:
        end = int(file["solution"][0].item()) + 2
    stenfit.solve(**run, restart="c.h5", ts_max_time=end)
    rows = (stenfit.folder / "h.csv").read_text().splitlines()[1:]
    times = [float(row.split(",")[0]) for row in rows]
    assert [t for t in times if abs(2 * t - round(2 * t)) < 1e-6] == pytest.approx([k / 2 for k in range(2 * end + 1)])
    assert set(os.listdir(stenfit.folder)) - {"run.opts"} == {"c.h5", "h.csv", "h.png", "summary.json"}


@pytest.mark.parametrize("mesh", ["a.inp", "a.xdmf"])
def test_a_sweep_does_not_resume_on_other_data(stenfit, mesh):
    """The second case is refused, as its folder is missing."""
    (write_inp if mesh == "a.inp" else write_xdmf)(stenfit.folder / mesh)
    data = stenfit.folder / ("nodes.csv" if mesh == "a.inp" else "part.h5")
    sweep = dict(mesh=mesh, bc_all_dirichlet=0, pde_source=1, pde_initial=0, ts_type="euler", ts_dt=1e-3,
                 ts_max_time=1, sweep="k=1:2:400", pde_diffusion="k", sweep_resume=True)
    process = subprocess.Popen(stenfit.line(**sweep, summary="summary.json"), cwd=stenfit.folder,
                               stdout=subprocess.DEVNULL)
    wait_for(stenfit.folder / "summary.json.cases" / "case_2.json", process)
    process.kill()
    process.wait()
    (stenfit.folder / ".summary.json.lock").unlink()
    status = data.stat()
    if mesh == "a.inp":
        data.write_text(NODES.replace("0.4", "0.6"))
    else:
        write_xdmf(stenfit.folder / mesh, scale=2.0)
    os.utime(data, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert "other data" in refusal(stenfit, **sweep, summary="summary.json")


@pytest.mark.parametrize("write, mesh", [(write_inp, "a.inp"), (write_xdmf, "a.xdmf")], ids=["inp", "xdmf"])
@pytest.mark.parametrize("way", ["up", "absolute", "link"])
def test_a_mesh_names_no_file_from_elsewhere(stenfit, tmp_path_factory, write, mesh, way):
    private = tmp_path_factory.mktemp("private")
    name = {"up": f"../{private.name}/data.h5", "absolute": private / "data.h5", "link": "data.h5"}[way]
    if way == "link":
        os.symlink(private / "data.h5", stenfit.folder / "data.h5")
    write(stenfit.folder / mesh, str(name))
    run = dict(mesh=mesh, bc_all_dirichlet=0)
    assert_mentions(refusal(stenfit, **run, ranks=3), "data.h5", "-mesh_search_path")
    assert stenfit.solve(**run, mesh_search_path=f"/nowhere:{private}")["vertices"] == 5


def test_the_folder_of_the_mesh_and_the_working_one_are_open(stenfit, tmp_path_factory):
    shared = tmp_path_factory.mktemp("shared")
    (shared / "parts").mkdir()
    write_inp(shared / "a.inp", "parts/nodes.csv")
    write_inp(shared / "b.inp", str(stenfit.folder / "nodes.csv"))
    for name in "ab":
        assert stenfit.solve(mesh=shared / f"{name}.inp", bc_all_dirichlet=0)["vertices"] == 5


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_hdf5_leads_to_no_other_file(stenfit, tmp_path_factory, way):
    private = tmp_path_factory.mktemp("private") / "data.h5"
    write_xdmf(private.with_name("a.xdmf"), "data.h5", scale=1.0)
    write_xdmf(stenfit.folder / "a.xdmf")
    with h5py.File(stenfit.folder / "part.h5", "a") as file:
        del file["x"]
        if way == "link":
            file["x"] = h5py.ExternalLink(private, "x")
        elif way == "storage":
            file.create_dataset("x", (5, 2), float, external=[(private, 0, 80)])
        else:
            layout = h5py.VirtualLayout((5, 2), float)
            layout[:] = h5py.VirtualSource(private, "x", (5, 2))
            file.create_virtual_dataset("x", layout)
    assert_mentions(refusal(stenfit, mesh="a.xdmf", bc_all_dirichlet=0), "part.h5", "other files")


def test_a_second_run_leaves_the_first_its_files(stenfit):
    run = dict(mesh_box="9,9", pde_initial=0, pde_source=1, ts_type="euler", ts_dt=1e-3, ts_max_time=40,
               output_interval=4, output="u.pvd,u.csv", summary="s.json")
    first = subprocess.Popen(stenfit.line(**run), cwd=stenfit.folder, stdout=subprocess.DEVNULL)
    wait_for(stenfit.folder / "u_0000.vtu", first)
    first.send_signal(signal.SIGSTOP)
    try:
        assert "another run" in refusal(stenfit, **run)
        assert "another run" in refusal(stenfit, **SQUARE, output="./u.csv", ranks=3)
    finally:
        first.send_signal(signal.SIGCONT)
    assert first.wait() == 0
    assert json.loads((stenfit.folder / "s.json").read_text())["max"] == pytest.approx(40)
    frames = map(meshio.read, sorted(stenfit.folder.glob("u_*.vtu")))
    assert [frame.point_data["u"].max() for frame in frames] == pytest.approx(range(0, 41, 4))
    assert len(os.listdir(stenfit.folder)) == 14
