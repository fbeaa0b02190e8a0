"""Runs clang-tidy on each source that has not passed it as it now stands, with the headers that it includes.

    tidy.py CACHE SOURCE... -- FLAG...
"""
import functools
import hashlib
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


@functools.lru_cache(maxsize=None)
def digest(path: Path) -> bytes:
    """Of a file and of the project's headers in it, whether or not an #if leaves them out."""
    text = path.read_bytes()
    headers = [folder / name.decode() for name in re.findall(rb'^#include [<"](.+)[>"]', text, re.MULTILINE)
               for folder in (path.parent, Path("src"), Path("include"))]
    return hashlib.sha256(text + b"".join(digest(header) for header in headers if header.is_file())).digest()


def main() -> int:
    end = sys.argv.index("--")
    cache, sources, flags = Path(sys.argv[1]), sys.argv[2:end], sys.argv[end:]
    setting = subprocess.check_output(["clang-tidy", "--version"]) + digest(Path(".clang-tidy")) + repr(flags).encode()
    cache.mkdir(parents=True, exist_ok=True)

    def passes(source: str) -> bool:
        mark = cache / hashlib.sha256(setting + source.encode() + digest(Path(source))).hexdigest()
        if not mark.exists():
            done = subprocess.run(["clang-tidy", "--quiet", source, *flags], capture_output=True, text=True)
            if done.returncode:
                print(done.stdout + done.stderr, flush=True)
                return False
            mark.touch()
        return True

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(passes, sources))
    print(f"clang-tidy: {sum(results)} of {len(results)} sources are clean")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
