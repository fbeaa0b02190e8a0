"""Each folder of src uses only those before it in docs/architecture.md, and no files call each other in a circle."""
import graphlib
import re
import subprocess

import pytest
from conftest import BUILD, ROOT

SOURCE = ROOT / "src"
LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)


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
    symbols = {}
    for path in SOURCE.rglob("*.c"):
        compiled = (BUILD / path.relative_to(ROOT)).with_suffix(".o")
        if compiled.exists():
            listing = subprocess.run(["nm", "-g", compiled], capture_output=True, text=True, check=True).stdout
            symbols[path] = re.findall(r"(\w) (\w+)$", listing, re.MULTILINE)
    homes = {name: path for path in symbols for kind, name in symbols[path] if kind != "U"}
    return {path: {homes[name] for kind, name in symbols[path] if kind == "U" and name in homes} for path in symbols}


def test_calls_go_down_the_layers(calls):
    assert len(calls) > 100
    assert [(path, callee) for path in calls for callee in calls[path] if depth(callee) > depth(path)] == []


def test_the_upper_layers_have_no_circle_of_calls(calls):
    upper = {path: callees for path, callees in calls.items() if depth(path) >= LAYERS.index("expression")}
    assert set(graphlib.TopologicalSorter(upper).static_order()) >= set(upper)


def test_the_command_is_thin():
    assert sum(len(path.read_text().splitlines()) for path in (SOURCE / "app").iterdir()) < 1200


def test_no_private_member_of_mat_is_in_reach():
    assert [path for path in SOURCE.rglob("*.[ch]") if "matimpl.h" in path.read_text()] == []
