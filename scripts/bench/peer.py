"""DOLFINx on the benchmarks' problems. Answers the request in its argument, or else one on each line; both are JSON.

The clock runs from loading the mesh, in DOLFINx's own format, to the result. Compiling forms does not count."""
import json
import logging
import sys

import peer_steady
import peer_transient

if __name__ == "__main__":
    logging.disable(logging.INFO)  # the compiler of forms reports each command
    for request in map(json.loads, sys.argv[1:] or sys.stdin):
        print(json.dumps((peer_transient if "steps" in request else peer_steady).run(**request)), flush=True)
