"""Follows "Adding a yield model" in docs/development.md, on a copy of the package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import truth
from chain import Chain
from scipy import stats

import epqsweep as eq
from epqsweep.kernels import yields

# Wear: item i is defective with chance c·i, independently. It has no hazard, and no closed form.
KERNEL = """
import numpy as np
from ..model.cycle import Run
from ..runtime.compiler import inlined, allocating
from .histogram import Histogram, Curvature

HAS_CLOSED_FORM = False

@inlined
def moments(yields, lot):
    c = yields.in_control_rate
    worn = min(lot, np.floor(0.5 / c))  # the chance stops rising at a half
    mean = c * worn * (worn + 1) / 2
    variance = mean - c * c * worn * (worn + 1) * (2 * worn + 1) / 6
    return Run(lot, mean + (lot - worn) / 2, variance + (lot - worn) / 4, 0.0)

@inlined
def curvature(yields):
    c = yields.in_control_rate
    return Curvature(0.0, 0.5 + c, c, c, 0.0)

@inlined
def least_relative_variances(yields, low, lot):
    return low.variance / (lot * lot), 0.0

@inlined
def extent(yields, lot):
    return 0.0, lot

@allocating
def distribution(yields, lot, fineness):
    mass = np.zeros((1, int(lot) + 1))
    mass[0, 0] = 1.0
    for item in range(1, int(lot) + 1):
        chance = min(yields.in_control_rate * item, 0.5)
        mass[0, 1:] = mass[0, 1:] * (1 - chance) + mass[0, :-1] * chance
        mass[0, 0] *= 1 - chance
    return Histogram(np.arange(lot + 1), np.ones(int(lot) + 1), mass)

@allocating
def by_latent_state(yields, lot, histogram, focus):
    return histogram

@inlined
def draw_latent_state(yields, lot, random):
    return 0.0

@inlined
def draw(yields, lot, state, random):
    defects = 0
    for item in range(1, lot + 1):
        defects += random.random() < min(yields.in_control_rate * item, 0.5)
    return defects
"""
MODEL = """
class Wear(YieldModel):
    name, _keys = "wear", ("defect_rate",)

    def __init__(self, defect_rate):
        self._set({"defect_rate": defect_rate})

    def _kernel_fields(self, values):
        return {"yield_model": len(models.MODELS) - 1, "in_control_rate": values["defect_rate"]}


MODELS["wear"] = Wear
"""
PROGRAM = """
import json, epqsweep as eq
from epqsweep.model.yields import Wear
study = eq.Study(eq.paper.BASE_PLANT, Wear(0.005), inventory="exact")
best = eq.optimize(study.replace(service=["normal", "exact", "safety-stock"]))
drawn = eq.simulate(study, n=5, lot_size=40, cycles=2000, seed=0)
optima = [best[name].values.tolist() for name in ("n", "lot_size", "profit")]
print(json.dumps([*optima, drawn["profit"].item()]))
"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("copy")
    copy = shutil.copytree(Path(eq.__file__).parent, folder / "epqsweep")
    shutil.copytree(Path(yields.__file__).parents[1], copy / "kernels", dirs_exist_ok=True)
    (copy / "kernels" / "yields" / "wear.py").write_text(KERNEL)
    listed = copy / "kernels" / "yields" / "models.py"
    source = listed.read_text("utf-8").replace(
        "interrupted_geometric\n", "interrupted_geometric, wear\n"
    )
    listed.write_text(
        source.replace("interrupted_geometric)", "interrupted_geometric, wear)"), "utf-8"
    )
    with (copy / "model" / "yields.py").open("a", encoding="utf-8") as file:
        file.write(MODEL)
    settings = os.environ | {"PYTHONPATH": str(folder), "NUMBA_DISABLE_JIT": "1"}
    return json.loads(subprocess.check_output([sys.executable, "-c", PROGRAM], env=settings))


@pytest.fixture
def case(monkeypatch):
    def distribution(_, lot):
        return stats.poisson_binom.pmf(
            np.arange(lot + 1), np.minimum(0.005 * np.arange(1, lot + 1), 0.5)
        )

    def moments(_, lots):
        chances = np.minimum(0.005 * np.arange(1, 301), 0.5)
        at = np.asarray(lots, int) - 1
        return chances.cumsum()[at], (chances * (1 - chances)).cumsum()[at]

    monkeypatch.setattr(truth, "distribution", distribution)
    monkeypatch.setattr(truth, "moments", moments)
    return truth.study(inventory="exact")


def test_it_has_the_right_optima(found, case):
    runs, lots, profits, simulated = found
    every = truth.measures(case, np.arange(1.0, 61)[:, None], np.arange(1.0, 151))
    assert profits[0] == pytest.approx(every.profit[every.feasible].max())
    safe = np.transpose([truth.shortages(case, 60, lot) < 0.01 for lot in range(1, 151)])
    assert profits[1] == pytest.approx(every.profit[safe].max())
    assert simulated == pytest.approx(every.profit[4, 39], abs=0.2)

    def with_stock(n, lot):
        chain = Chain(case, n, lot)
        return chain.profit(chain.least_stock(0.01))

    assert profits[2] == pytest.approx(with_stock(int(runs[2]), int(lots[2])), abs=1e-3)
    rivals = np.argwhere(every.profit[:, 14:90] > profits[2] - 0.5) + np.array([1, 15])
    assert (
        max(with_stock(n, lot) for n, lot in rivals[:: 1 + len(rivals) // 60].tolist())
        < profits[2] + 1e-3
    )
