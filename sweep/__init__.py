"""Which number and length of production runs earns most, and how that moves with every parameter.

The public interface is the names below, `epqsweep.plot` and `epqsweep.paper`. The rest is private.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Loaded on first use, so that `epqsweep --help` need not wait for Numba and xarray.
_HOMES = {
    "Binomial": "yields",
    "CorrelatedBinomial": "yields",
    "CustomYield": "yields",
    "InputError": "errors",
    "InterruptedGeometric": "yields",
    "Plant": "plant",
    "Study": "study",
    "assess": "assessment",
    "choose_grid": "grid",
    "evaluate": "lattice",
    "fit_yield": "fitting.fit",
    "load_study": "study_file",
    "open_result": "storage.results",
    "optima": "reduction",
    "optimize": "optimizer",
    "robust_policy": "sensitivity.robust",
    "save": "storage.results",
    "simulate": "simulation",
    "sobol": "sensitivity.sobol",
    "tornado": "sensitivity.tornado",
    "write_lattice": "storage.streaming",
    "write_optima": "storage.streaming",
}

if TYPE_CHECKING:
    from . import paper as paper
    from . import plot as plot
    from .assessment import assess as assess
    from .errors import InputError as InputError
    from .fitting.fit import fit_yield as fit_yield
    from .grid import choose_grid as choose_grid
    from .lattice import evaluate as evaluate
    from .optimizer import optimize as optimize
    from .plant import Plant as Plant
    from .reduction import optima as optima
    from .sensitivity.robust import robust_policy as robust_policy
    from .sensitivity.sobol import sobol as sobol
    from .sensitivity.tornado import tornado as tornado
    from .simulation import simulate as simulate
    from .storage.results import open_result as open_result
    from .storage.results import save as save
    from .storage.streaming import write_lattice as write_lattice
    from .storage.streaming import write_optima as write_optima
    from .study import Study as Study
    from .study_file import load_study as load_study
    from .yields import Binomial as Binomial
    from .yields import CorrelatedBinomial as CorrelatedBinomial
    from .yields import CustomYield as CustomYield
    from .yields import InterruptedGeometric as InterruptedGeometric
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
