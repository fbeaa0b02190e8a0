"""Runs each C unit test on one and on several ranks, and checks that it frees what it allocates."""
import subprocess

import pytest
from conftest import BUILD, ROOT, launcher


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "tests" / "unit").glob("test_*.c")))
def test_unit(name, ranks, tmp_path):
    done = subprocess.run([*launcher(ranks), BUILD / "tests" / "unit" / name, "-malloc_dump"], cwd=tmp_path,
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=600)
    output = done.stdout + done.stderr
    assert done.returncode == 0 and "[  PASSED  ]" in output, output
    assert " bytes " not in output, output
