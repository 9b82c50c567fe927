"""Which number and length of production runs earns most, and how that moves with every parameter.

The public interface is the names below, `epqsweep.plot` and `epqsweep.paper`. The rest is private.
"""

# These two cannot be imported once the main thread has ended, and the libraries need them.
import concurrent.futures.process
import concurrent.futures.thread  # noqa: F401
import importlib
from typing import TYPE_CHECKING

from .version import __version__ as __version__

# Loaded on first use, so that `epqsweep --help` need not wait for Numba and xarray.
_HOMES = {
    "Binomial": "model.yields",
    "CorrelatedBinomial": "model.yields",
    "CustomYield": "model.yields",
    "InputError": "errors",
    "InterruptedGeometric": "model.yields",
    "Plant": "model.plant",
    "Study": "model.study",
    "assess": "api",
    "choose_grid": "engine.jobs.grid",
    "evaluate": "api",
    "fit_yield": "fitting.fit",
    "load_study": "inputs.studies.study_file",
    "open_result": "storage.result_files",
    "optima": "engine.stored.reduction",
    "optimize": "api",
    "replay": "fitting.replay",
    "robust_policy": "sensitivity.robust",
    "save": "storage.result_files",
    "simulate": "engine.monte_carlo.simulation",
    "sobol": "sensitivity.sobol",
    "tornado": "sensitivity.tornado",
    "write_lattice": "storage.streaming",
    "write_optima": "storage.streaming",
}

if TYPE_CHECKING:
    from . import paper as paper
    from . import plot as plot
    from .api import assess as assess
    from .api import evaluate as evaluate
    from .api import optimize as optimize
    from .engine.jobs.grid import choose_grid as choose_grid
    from .engine.monte_carlo.simulation import simulate as simulate
    from .engine.stored.reduction import optima as optima
    from .errors import InputError as InputError
    from .fitting.fit import fit_yield as fit_yield
    from .fitting.replay import replay as replay
    from .inputs.studies.study_file import load_study as load_study
    from .model.plant import Plant as Plant
    from .model.study import Study as Study
    from .model.yields import Binomial as Binomial
    from .model.yields import CorrelatedBinomial as CorrelatedBinomial
    from .model.yields import CustomYield as CustomYield
    from .model.yields import InterruptedGeometric as InterruptedGeometric
    from .sensitivity.robust import robust_policy as robust_policy
    from .sensitivity.sobol import sobol as sobol
    from .sensitivity.tornado import tornado as tornado
    from .storage.result_files import open_result as open_result
    from .storage.result_files import save as save
    from .storage.streaming import write_lattice as write_lattice
    from .storage.streaming import write_optima as write_optima
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name in ("paper", "plot"):
            return importlib.import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "paper", "plot"]
