"""The advice on runs that its fit has not seen: python -m benchmarks.halves FOLDER

The folder holds logs NAME.csv, with the columns `inspected` and `defects` in the order of time, and
beside each a plant NAME.toml under safety stock. Each half of a log is fitted, and its policies are
replayed on the other half.
"""

import contextlib
import io
import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import epqsweep as eq
from epqsweep.cli import main as command
from epqsweep.inputs.studies.study_file import read_study

from .timing import table


def trials(log: Path) -> Iterator[dict[str, Any]]:
    """Yield how each policy that is fitted on either half of a log fares on the other."""
    plant, runs = log.with_suffix(".toml"), pd.read_csv(log)
    study, middle = read_study(plant, eq.Binomial(0))[0], len(runs) // 2
    # Row 1 of the file is its header.
    for rows, unseen in ((f":{middle + 1}", runs[middle:]), (f"{middle + 2}:", runs[:middle])):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            command(["fit", str(log), "--study", str(plant), "--rows", rows, "--json"])
        for row in json.loads(out.getvalue())["fits"][0]["policies"]:
            policy = {name: row[name] for name in ("n", "lot_size", "safety_stock")}
            if None not in policy.values():
                with warnings.catch_warnings(action="ignore"):
                    past = eq.replay(study, unseen["inspected"], unseen["defects"], **policy)
                risk, lots = (
                    past["stockout_probability"].item(),
                    row["safety_stock"] / row["lot_size"],
                )
                yield {"policy": row["policy"], "risk": risk, "lots": lots}


def main(folder: Path) -> None:
    found = pd.DataFrame(x for log in sorted(folder.glob("*.csv")) for x in trials(log))
    table(
        "Policy | Halves | Mean share that ran out | Halves above 1% | Median stock in lots",
        (
            (name, len(x), f"{x.risk.mean():.2%}", (x.risk > 0.01).sum(), f"{x.lots.median():.2f}")
            for name, x in found.groupby("policy", sort=False)
        ),
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
