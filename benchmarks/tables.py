"""Scenario tables

The tables have a code and five parameters. CSV to CSV is the whole `optimize` command on a million
rows, start-up included; pandas only reads that input and writes that answer. For xlsx, `optimize`
is called on 100,000 rows, and openpyxl only reads their cells.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

import epqsweep as eq
from epqsweep.inputs.studies.starter import starter_study

from . import peers
from .timing import duration, race, table, timed

CENTRES = {"price": 5, "setup_cost": 100, "holding_cost": 0.2, "demand_rate": 24, "rho": 0.3}


def scenarios(count: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    columns = {name: (x * random.uniform(0.9, 1.1, count)).round(4) for name, x in CENTRES.items()}
    return pd.DataFrame({"code": [f"{row:07}" for row in range(count)]} | columns)


def csv_times(folder: Path) -> tuple[float, float]:
    scenarios(10**6).to_csv(folder / "in.csv", index=False)
    (folder / "study.toml").write_text(starter_study(), encoding="utf-8")
    command = [sys.executable, "-m", "epqsweep", "optimize", "study.toml"]
    command += ["--scenarios", "in.csv", "-o", "out.csv"]
    call = {"": lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True)}
    ours = race(call, 3)[""]
    answer = pd.read_csv(folder / "out.csv", dtype={"code": str})
    reading = timed(lambda: pd.read_csv(folder / "in.csv", dtype={"code": str}))[0]
    return ours, reading + timed(lambda: answer.to_csv(folder / "peer.csv", index=False))[0]


def xlsx_times(path: Path) -> tuple[float, float]:
    scenarios(10**5).to_excel(path, index=False, engine="xlsxwriter")
    study = peers.study(peers.MODELS[0], 0.3)

    def read() -> None:
        book = openpyxl.load_workbook(path, read_only=True)
        list(book.active.values)
        book.close()

    times = race({"ours": lambda: eq.optimize(study, scenarios=path), "peer": read}, 2)
    return times["ours"], times["peer"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        times = {"CSV to CSV": csv_times(Path(folder)), "xlsx": xlsx_times(Path(folder, "in.xlsx"))}
    table(
        "Table | epqsweep | Peer | Time over ours",
        (
            (x, duration(ours), duration(peer), f"{peer / ours:.1f}")
            for x, (ours, peer) in times.items()
        ),
    )
