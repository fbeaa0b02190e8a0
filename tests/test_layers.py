"""Each folder of src uses only those before it in docs/architecture.md, and no more files come to call each other."""
import graphlib
import os
import re
import subprocess

import numpy as np
import pytest
from conftest import BUILD, ROOT
from scipy.sparse.csgraph import connected_components

SOURCE = ROOT / "src"
LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
# Files that still call each other. Take out what has been untangled; add nothing.
KNOWN_CIRCLES = """
io/convert io/load io/plex

io/encoding io/text

io/gmsh/nodes io/gmsh/pairs io/gmsh/periodic

io/listing/data io/listing/listing io/listing/tags

mesh/curvature/facets mesh/curvature/settle

mesh/data mesh/distribution/localize mesh/distribution/partition mesh/geometry/dual mesh/geometry/revolve
mesh/geometry/voronoi mesh/mesh mesh/query mesh/refinement/sides mesh/source/box

mesh/refinement/bisect mesh/refinement/curved

mesh/source/dmlabels mesh/source/dmplex

stencil/convection stencil/field stencil/peers stencil/transport

stencil/custom stencil/weights
"""


def depth(path):
    return LAYERS.index(path.relative_to(SOURCE).parts[0])


def included(path):
    for name in re.findall(r'^#include "(.+)"', path.read_text(), re.MULTILINE):
        yield next(found.resolve() for found in (path.parent / name, SOURCE / name) if found.exists())


def test_the_manual_lists_every_folder():
    assert sorted(LAYERS) == sorted(path.name for path in SOURCE.iterdir())


def test_includes_go_down_the_layers():
    graph = {path: set(included(path)) for path in SOURCE.rglob("*.[ch]")}
    assert [(path, header) for path in graph for header in graph[path] if depth(header) > depth(path)] == []
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


@pytest.fixture(scope="module")
def calls():
    """For each source file, the others whose functions or data it names; public headers hide them from includes."""
    objects = {str((BUILD / path.relative_to(ROOT)).with_suffix(".o")): path for path in SOURCE.rglob("*.c")}
    symbols = {path: [] for name, path in objects.items() if os.path.exists(name)}
    listing = subprocess.check_output(["nm", "-gA", *filter(os.path.exists, objects)], text=True)
    for name, *symbol in re.findall(r"^(.+\.o):.* (\w) (\w+)$", listing, re.MULTILINE):
        symbols[objects[name]].append(symbol)
    homes = {name: path for path in symbols for kind, name in symbols[path] if kind != "U"}
    return {path: {homes[name] for kind, name in symbols[path] if kind == "U" and name in homes} for path in symbols}


def test_calls_go_down_the_layers(calls):
    assert len(calls) > 100
    assert [(path, callee) for path in calls for callee in calls[path] if depth(callee) > depth(path)] == []


def circles(calls):
    """The largest sets of files that all reach each other."""
    files = sorted(calls)
    _, parts = connected_components(np.array([[b in calls[a] for b in files] for a in files]), connection="strong")
    sets = ({str(path.relative_to(SOURCE).with_suffix("")) for path, own in zip(files, parts) if own == part}
            for part in set(parts))
    return [members for members in sets if len(members) > 1]


def test_no_circle_of_calls_is_new_or_has_grown(calls):
    known = [set(line.split()) for line in KNOWN_CIRCLES.strip().split("\n\n")]
    assert sorted(map(sorted, circles(calls))) == sorted(map(sorted, known))


def test_the_command_is_thin():
    assert sum(len(path.read_text().splitlines()) for path in (SOURCE / "app").iterdir()) < 1200


def test_no_private_member_of_mat_is_in_reach():
    assert [path for path in SOURCE.rglob("*.[ch]") if "matimpl.h" in path.read_text()] == []
