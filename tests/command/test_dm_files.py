"""Formats that only DMPlex reads."""
import struct

import meshio
import numpy as np
import pytest
from conftest import has
from meshfiles import GROUPS, SQUARE, assert_mentions, save, solution

PROBLEM = dict(pde_source="1 + x * (y + z)", bc_all_dirichlet="y + z", ksp_rtol=1e-13)


def ply(mesh):
    """Triangles in the xz plane, in the dialect of PLY that PETSc reads."""
    cells = mesh.cells_dict["triangle"]
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(mesh.points)}",
              *(f"property float32 {axis}" for axis in "xyz"), f"element face {len(cells)}",
              "property list uint8 int32 vertex_indices", "end_header", ""]
    return b"".join(["\n".join(header).encode(), mesh.points[:, [0, 2, 1]].astype("<f4").tobytes(),
                     *(struct.pack("<B3i", 3, *cell) for cell in cells)])


@pytest.mark.parametrize("ranks", [1, 3])
def test_ply(stenfit, gmsh, ranks):
    if has("PETSC_USE_64BIT_INDICES"):
        pytest.skip("PETSc misreads PLY with 64-bit indices")
    mesh = gmsh(SQUARE + GROUPS)
    rows = solution(stenfit, save(stenfit, ply(meshio.read(mesh)), "square.ply"), PROBLEM, ranks=ranks)
    assert rows == pytest.approx(solution(stenfit, mesh, PROBLEM), abs=1e-6)
    assert np.ptp(rows[:, 2]) > 0.9


@pytest.mark.parametrize("name, ranks", [("mesh.abc", 1), ("mesh", 1), ("mesh.exo", 1), ("mesh.dat", 3)])
def test_one_message_when_petsc_cannot_read_it(stenfit, name, ranks):
    save(stenfit, "no mesh\n", name)
    assert_mentions(stenfit.fail(2, mesh=name, ranks=ranks, **PROBLEM), name, "PETSc cannot read it", ".vtu")
