"""epqsweep plot"""

from argparse import Namespace
from pathlib import Path

from ..plot import figure
from ..plot.page import SUFFIXES, save_figure
from ..storage.files import destination
from ..storage.result_files import open_result
from .screen import say
from .selection import selected

_WISHES = ("hue", "col", "variables", "x", "levels", "full_scale", "title", "size")


def main(options: Namespace) -> None:
    with open_result(options.result) as result:
        name = options.output or Path(options.result).with_suffix(f".{options.format or 'png'}")
        path = destination(name, [f".{options.format}"] if options.format else SUFFIXES)
        wishes = {key: getattr(options, key) for key in _WISHES}
        save_figure(
            figure(selected(result, options.select), options.kind, **wishes), path, options.dpi
        )
    say(f"Wrote {name}.")
