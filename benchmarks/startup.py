"""Start-up and compiling

Whole commands. A first run has an empty cache, and compiles only the kernels that it uses.
"""

import functools
import os
import subprocess
import sys
import tempfile

from .timing import duration, race, table, timed, verdict


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def run(command: str, cache: str = "run") -> None:
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache-{cache}"}
            words = [sys.executable, "-m", "epqsweep", *command.split()]
            subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True)

        run("init")
        rows = []
        for command, limit in (("--help", 0.5), ("run study.toml", None), ("paper", 3)):
            call = functools.partial(run, command, command.split()[0])
            first, later = timed(call)[0], race({command: call})[command]
            rows.append(
                (
                    f"`epqsweep {command}`",
                    f"{duration(first)}, {verdict('< 20 s', first < 20)}"
                    if command != "--help"
                    else "",
                    duration(later)
                    + (f", {verdict(f'< {limit} s', later < limit)}" if limit else ""),
                )
            )
    table("Command | First run | Once compiled", rows)
