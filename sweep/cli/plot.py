"""The plot command: draws a stored result."""

from argparse import Namespace
from pathlib import Path

from ..plot import figure
from ..plot.page import SUFFIXES, save_figure
from ..storage.files import destination
from ..storage.result_files import open_result
from .screen import say
from .selection import selected

# The command's options that are passed to `figure` under the same names.
_FIGURE_OPTIONS = ("hue", "col", "variables", "x", "levels", "full_scale", "title", "size")


def main(options: Namespace) -> None:
    """Draw the selected part of a result, and save the figure."""
    with open_result(options.result) as result:
        name = options.output or Path(options.result).with_suffix(f".{options.format or 'png'}")
        path = destination(name, [f".{options.format}"] if options.format else SUFFIXES)
        figure_options = {key: getattr(options, key) for key in _FIGURE_OPTIONS}
        drawn = figure(selected(result, options.select), options.kind, **figure_options)
        save_figure(drawn, path, options.dpi)
    say(f"Wrote {name}.")
