"""Inputs that are large in one respect, or hostile. How time grows with them is for the benchmarks to show."""
import base64
import random
import resource
import struct
import subprocess
import zlib

import pytest
from meshfiles import msh2, save

ENDS = dict(bc_left_dirichlet=0, bc_right_dirichlet=1)


def vtu(points, attributes="", count=3):
    return f"""<VTKFile type="UnstructuredGrid" byte_order="LittleEndian" compressor="vtkZLibDataCompressor">
<UnstructuredGrid><Piece NumberOfPoints="{count}" NumberOfCells="1" {attributes}>
<Points><DataArray type="Float64" NumberOfComponents="3" {points}</DataArray></Points><Cells>
<DataArray type="Int32" Name="connectivity" format="ascii">0 1 2</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">3</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">5</DataArray></Cells></Piece></UnstructuredGrid></VTKFile>"""


def test_a_flood_of_attributes(stenfit):
    text = vtu('format="ascii">0 0 0 1 0 0 0 1 0', " ".join(f'a{k}="1"' for k in range(100_000)))
    assert "attributes" in stenfit.fail(2, mesh=save(stenfit, text, "a.vtu"), bc_all_dirichlet=0)


def test_blocks_that_unpack_beyond_the_memory(stenfit):
    size, count = 24 << 16, 2000
    block = zlib.compress(bytes(size), 9)
    header = struct.pack(f"<{3 + count}I", count, size, size, *[len(block)] * count)
    data = (base64.b64encode(header) + base64.b64encode(block * count)).decode()
    save(stenfit, vtu(f'format="binary">{data}', count=count << 16), "a.vtu")
    done = subprocess.run(stenfit.line(mesh="a.vtu", bc_all_dirichlet=0), cwd=stenfit.folder, capture_output=True,
                          text=True, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30)))
    assert done.returncode == 2 and "a.vtu" in done.stderr and "memory" in done.stderr, done.stderr


def strip(count, left="left"):
    """That many unit squares in a row: the regions r0, r1..., with the lines c1, c2... between them."""
    points = [(k // 2, k % 2) for k in range(2 * count + 2)]
    cells = [(3, k + 1, 2 * k + 1, 2 * k + 3, 2 * k + 4, 2 * k + 2) for k in range(count)]
    joints = range(count + 1) if count < 5000 else (0, count)
    lines = [(1, k + 1, 2 * k + 1, 2 * k + 2) for k in joints]
    names = [f'1 {k + 1} "{ {0: left, count: "right"}.get(k, f"c{k}")}"' for k in joints]
    return msh2(points, lines + cells, names=names + [f'2 {k + 1} "r{k}"' for k in range(count)])


def test_names_cannot_steer_a_terminal(stenfit):
    mesh = save(stenfit, strip(2, left="a\x1b[2J\x07\x9bb"))
    good, bad = (stenfit.run(mesh=mesh, **{f"bc_{name}_dirichlet": 0}) for name in ("right", "top"))
    assert (good.returncode, bad.returncode) == (0, 2)
    for text in good.stdout, bad.stderr:
        assert "[2J" in text and not set(text) & set("\x1b\x07\x9b"), text


def solve(stenfit, mesh, options, **more):
    save(stenfit, "".join(f"-{name} {value}\n" for name, value in options.items()), "many.opts")
    return stenfit.solve(mesh=save(stenfit, mesh), options_file="many.opts", **ENDS, **more)


def test_9000_regions(stenfit):
    run = solve(stenfit, strip(9000), {f"region_r{k}_diffusion": 1 + k % 7 for k in range(9000)}, ranks=3)
    assert run["inflow"]["right"] == pytest.approx(1 / sum(1 / (1 + k % 7) for k in range(9000)), rel=1e-5)


def test_9000_powers(stenfit):
    run = solve(stenfit, strip(9000), {f"region_r{k}_power": k for k in range(9000)})
    assert [run["regions"][f"r{k}"]["source"] for k in range(9000)] == pytest.approx(range(9000))


def test_4500_contacts(stenfit):
    run = solve(stenfit, strip(4501), {f"bc_c{k}_contact": 1 + k % 7 for k in range(1, 4501)})
    assert run["inflow"]["right"] == pytest.approx(1 / (4501 + sum(1 / (1 + k % 7) for k in range(1, 4501))), rel=1e-5)


def test_30000_point_sources(stenfit):
    """Each end of a bar takes a load by the lever rule."""
    places = [round(random.Random(k).uniform(0, 50), 6) for k in range(30_000)]
    run = solve(stenfit, strip(50), dict(pde_point_sources=";".join(f"{x},0.3:1" for x in places)))
    assert run["source"] == pytest.approx(30_000) and run["inflow"]["right"] == pytest.approx((1 - sum(places)) / 50)
