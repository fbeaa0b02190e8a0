"""Pictures, checked by reading values back through their own colour bar."""
import struct
import zlib

import numpy as np
import pytest


def read_png(path):
    """An 8-bit RGB picture as an array of rows."""
    data, packed, place = path.read_bytes(), b"", 8
    width, height, depth, kind = struct.unpack(">IIBB", data[16:26])
    assert (depth, kind) == (8, 2)
    while place < len(data):
        length, name = struct.unpack(">I4s", data[place:place + 8])
        packed += data[place + 8:place + 8 + length] if name == b"IDAT" else b""
        place += length + 12
    rows = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(height, -1)
    filters, raw = rows[:, 0], rows[:, 1:].reshape(height, width, 3).astype(int)
    image = np.zeros((height + 1, width + 1, 3), int)
    # A pixel is predicted from those to its left and above, so each diagonal can be undone at once.
    for diagonal in range(width + height - 1):
        y = np.arange(max(0, diagonal - width + 1), min(height, diagonal + 1))
        x = diagonal - y
        left, up, corner = image[y + 1, x], image[y, x + 1], image[y, x]
        misses = abs(np.array([up - corner, left - corner, left + up - 2 * corner]))
        paeth = np.choose(misses.argmin(axis=0), [left, up, corner])
        guess = np.choose(filters[y, None], [0 * left, left, up, (left + up) // 2, paeth])
        image[y + 1, x + 1] = (raw[y, x] + guess) % 256
    return image[1:, 1:]


def read_levels(path):
    """The plot as shares of the colour bar, by rows from the bottom; NaN where it is blank."""
    image = read_png(path)
    coloured = np.ptp(image, axis=2) > 40
    edge = np.flatnonzero(coloured.any(axis=0))[-1]
    bar = image[coloured[:, edge - 5], edge - 5][::-1]
    assert (image[:, edge + 10:] < 100).any(), "the bar has no labels"
    rows, columns = (np.flatnonzero(coloured[:, :edge - 30].any(axis=axis)) for axis in (1, 0))
    window = np.ix_(np.linspace(rows[-1], rows[0], 41, dtype=int), np.linspace(columns[0], columns[-1], 41, dtype=int))
    levels = abs(image[window][:, :, None] - bar).sum(axis=3).argmin(axis=2) / (len(bar) - 1)
    return np.where(coloured[window], levels, np.nan)


def misfit(levels, expected):
    """Contour lines and the outline are lighter or darker than the bar, so the worst pixels are left out."""
    across, up = np.meshgrid(np.linspace(0, 1, 41), np.linspace(0, 1, 41))
    return np.quantile(np.nan_to_num(abs(levels - expected(across, up)), nan=1)[1:-1, 1:-1], 0.8)


@pytest.fixture(autouse=True)
def needs_cairo(stenfit):
    if b"built without cairo" in stenfit.path.read_bytes():
        pytest.skip("the command was built without cairo")


def test_filled_plot_is_the_same_on_any_number_of_ranks(stenfit):
    for ranks in (1, 3):
        stenfit.solve(mesh_box="9,9", mesh_box_jitter=0.3, pde_initial="x+2*y", ts_max_steps=0, ts_dt=1,
                      output=f"{ranks}.png", ranks=ranks)
    assert (stenfit.folder / "1.png").read_bytes() == (stenfit.folder / "3.png").read_bytes()
    assert misfit(read_levels(stenfit.folder / "3.png"), lambda x, y: (x + 2 * y) / 3) < 0.01


def test_a_hole_stays_blank(stenfit, gmsh):
    mesh = gmsh('SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0.5, 0.25, 0, 0.15};'
                'BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;} Mesh.MeshSizeMax = 0.1;')
    stenfit.solve(mesh=mesh, bc_all_dirichlet="x+y/3", output="u.png")
    levels = read_levels(stenfit.folder / "u.png")
    assert np.isnan(levels[8:13, 18:23]).all() and misfit(levels, lambda x, y: (3 * x + y) / 4) < 0.02


def test_slices(stenfit):
    cube = dict(mesh_box="5,5,5", output="u.png")
    stenfit.solve(**cube, bc_all_dirichlet="y+3*z", ranks=2)
    assert misfit(read_levels(stenfit.folder / "u.png"), lambda y, z: (y + 3 * z) / 4) < 0.01
    stenfit.solve(**cube, bc_all_dirichlet="x*(1-2*y)", output_slice="y=1")
    assert misfit(read_levels(stenfit.folder / "u.png"), lambda x, z: 1 - x) < 0.01
    assert "misses the mesh" in stenfit.fail(2, **cube, bc_all_dirichlet=0, output_slice="z=2")


def test_curve(stenfit):
    stenfit.solve(mesh_box=33, pde_source=8, bc_all_dirichlet=0, output="u.png", ranks=2)
    image = read_png(stenfit.folder / "u.png")
    coloured = np.ptp(image, axis=2) > 40
    rows, columns = np.nonzero(coloured[:, :np.flatnonzero(coloured.any(axis=0))[-1] - 30])
    x, u = (columns - columns.min()) / np.ptp(columns), (rows.max() - rows) / np.ptp(rows)
    assert abs(u - 4 * x * (1 - x)).max() < 0.03


def test_cloud(stenfit):
    rows = [f"{i / 20},{j / 20},{'edge' if {i, j} & {0, 20} else ''}" for i in range(21) for j in range(21)]
    (stenfit.folder / "cloud.csv").write_text("\n".join(["x,y,boundary", *rows]))
    stenfit.solve(mesh="cloud.csv", bc_edge_dirichlet="x+2*y", output="u.png", ranks=2)
    assert misfit(read_levels(stenfit.folder / "u.png"), lambda x, y: (x + 2 * y) / 3) < 0.03


def test_regions_are_outlined(stenfit, gmsh):
    stenfit.solve(mesh=gmsh("layers"), bc_all_dirichlet="y + 5", output="u.png", ranks=3)
    image = read_png(stenfit.folder / "u.png")
    row = image[len(image) // 4]
    plot = np.flatnonzero(np.ptp(row, axis=1) > 40)
    first, last = plot[0], plot[plot < plot[-1] - 30][-1]
    dark = np.flatnonzero(row[first + 3:last - 3].sum(axis=1) < 0.8 * row[first + 9].sum()) + 3
    assert len(dark) and dark / (last - first) == pytest.approx(0.4, abs=0.01)


def test_a_surface_hides_what_is_behind_it(stenfit):
    cube = dict(mesh_box="5,5,5", bc_all_dirichlet="x*(1-2*y)")
    for ranks in (1, 3):
        stenfit.solve(**cube, output=f"{ranks}.png", output_surface=True, ranks=ranks)
    assert abs(read_png(stenfit.folder / "1.png") - read_png(stenfit.folder / "3.png")).mean() < 0.01
    for eye, sides in ("0,-1,0", (0.57, 0.93)), ("0,1,0", (0.07, 0.43)):
        stenfit.solve(**cube, output="u.png", output_surface=eye, ranks=2)
        levels = read_levels(stenfit.folder / "u.png")[5:-5]
        left, right = np.nanmedian(levels[:, 3:8]), np.nanmedian(levels[:, -8:-3])
        assert (left, right) == pytest.approx(sides, abs=0.1)


def test_arrows_point_along_the_flux(stenfit):
    """A shaft has more ink in its own direction, and the head more than the tail."""
    for exact, axis in ("-x", 1), ("y", 0):
        options = dict(mesh_box="5,5", bc_all_dirichlet=f"({exact})")
        stenfit.solve(**options, output="plain.png")
        stenfit.solve(**options, output="u.png", output_flux=True, ranks=2)
        ink = abs(read_png(stenfit.folder / "u.png") - read_png(stenfit.folder / "plain.png")).sum(axis=2) > 30
        cell = ink[56 + 28 * 10:56 + 28 * 11, 110 + 28 * 10:110 + 28 * 11]
        places = np.nonzero(cell)
        assert np.ptp(places[axis]) > 2.5 * np.ptp(places[1 - axis])
        assert places[axis].mean() > (places[axis].min() + places[axis].max()) / 2 + 0.5


def read_curve(path):
    """The first curve of a chart's top panel, scaled to the unit square."""
    image = read_png(path)
    rows, columns = np.nonzero((image[:, :, 2] - image[:, :, 0] > 120) & (image[:, :, 1] < 130))
    inside = columns <= np.flatnonzero(np.diff(np.r_[np.unique(columns), 10 ** 6]) > 3)[0] + columns.min()
    rows, columns = rows[inside], columns[inside]
    top = rows <= np.flatnonzero(np.diff(np.r_[np.unique(rows), 10 ** 6]) > 10)[0] + rows.min()
    return (columns[top] - columns.min()) / np.ptp(columns[top]), (rows[top].max() - rows[top]) / np.ptp(rows[top])


def test_charts_of_a_line_and_a_history(stenfit):
    stenfit.solve(mesh_box="9,9", pde_initial="x", pde_source="2 * t", bc_all_neumann="nx", ts_max_time=1,
                  probe="0.25,0.5",
                  line="0,0;1,1;50", line_output="line.png", history="h.png", output_interval=0.02, ranks=2)
    s, u = read_curve(stenfit.folder / "line.png")
    assert abs(u - s).max() < 0.02
    t, u = read_curve(stenfit.folder / "h.png")
    assert abs(u - t * t).max() < 0.05
