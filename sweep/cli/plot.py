"""epqsweep plot"""

from argparse import Namespace
from pathlib import Path

from ..plot.choice import figure_of
from ..plot.style import SUFFIXES, save_figure
from ..storage.files import destination
from ..storage.result_files import open_result
from .screen import say
from .selection import selected


def main(options: Namespace) -> None:
    with open_result(options.result) as result:
        name = options.output or Path(options.result).with_suffix(".png")
        path = destination(name, SUFFIXES)
        save_figure(figure_of(selected(result, options.select), options.kind), path)
    say(f"Wrote {name}.")
