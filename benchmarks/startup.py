"""Start-up and compiling

These are whole commands. A first run has an empty cache, and waits for the kernels that it uses to
compile. NumPy has no such wait, so for one small study it finishes first.
`plant.toml` is from `init --plant`, and `exact.toml` is the same under exact service.
"""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .timing import duration, race, table, timed

COMMANDS = ("--help", "run study.toml", "paper", "optimize plant.toml", "optimize exact.toml")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def run(command: str, cache: str = "run") -> None:
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache-{cache}"}
            words = [sys.executable, "-m", "epqsweep", *command.split()]
            subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True)

        run("init")
        run("init --plant plant.toml")
        plant = Path(folder, "plant.toml").read_text("utf-8")
        Path(folder, "exact.toml").write_text(
            plant.replace('= "safety-stock"', '= "exact"'), "utf-8"
        )
        rows = []
        for number, command in enumerate(COMMANDS):
            call = functools.partial(run, command, str(number))
            first, later = timed(call)[0], race({command: call}, 3)[command]
            rows.append((f"`epqsweep {command}`", duration(first), duration(later)))
    table("Command | First run | Once compiled", rows)
