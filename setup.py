"""Has make build the C library for the Python package. CFLAGS, PETSC_DIR and make's other variables work as there."""
import os
import re
import subprocess
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent


class BuildWithMake(build_ext):  # type: ignore[misc]
    def get_ext_filename(self, fullname: str) -> str:
        return os.path.join(*fullname.split(".")) + ".so"

    def build_extension(self, extension: Extension) -> None:
        # A relative path, since make cannot take one with blanks.
        build = Path("build", "wheel")
        subprocess.run(["make", f"-j{os.cpu_count() or 1}", f"BUILD={build}", "python-library"], cwd=ROOT, check=True)
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        self.copy_file(str(ROOT / build / "python" / "stenfit" / target.name), str(target))


setup(version=re.findall(r'STENFIT_VERSION "(.+)"', (ROOT / "include" / "stenfitsys.h").read_text())[0],
      ext_modules=[Extension("stenfit.libbinding", sources=[])], cmdclass={"build_ext": BuildWithMake})
