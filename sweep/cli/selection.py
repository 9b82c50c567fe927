"""Applies --select NAME=VALUE to a result or to a study."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..errors import InputError, quoted
from ..inputs.tables.numbers import readings
from ..model.measures import OPTION_CODES
from ..model.parameters import OPTIONS, check_keys
from ..model.study import Study
from ..results.attributes import labels_of, option_of

# The relative error of a label printed with six digits. A label copied from a table must match.
_LABEL_TOLERANCE = 5e-6
_EXAMPLE_LABELS = 5  # The most labels that an error offers as examples.


def selected(result: xr.Dataset, choices: Iterable[str]) -> xr.Dataset:
    """Return the part of a result that `choices` select. Each choice is a text NAME=VALUE."""
    for choice in choices:
        name, equals, text = (part.strip() for part in choice.partition("="))
        if not equals:
            raise InputError(f"--select {choice} needs NAME=VALUE, such as rho=0.3.")
        dimension_of = {str(key): x.dims[0] for key, x in result.coords.items() if x.ndim == 1}
        dimension_of |= {str(key): key for key in result.dims}
        if not dimension_of:
            raise InputError(
                f"--select {choice}: no parameter has several values to select from. Remove "
                "this option."
            )
        check_keys([name], dimension_of, "--select")
        result = result.isel({dimension_of[name]: _position(name, result[name].values, text)})
    return result


def narrowed(study: Study, choices: Iterable[str]) -> Study:
    """Return the part of a study that `choices` select. Each choice is a text NAME=VALUE."""
    return study_at(study, selected(labels_of(study), choices))


def study_at(study: Study, labels: xr.Dataset) -> Study:
    """Return the study with only the scenarios in `labels`, a slice of its `labels_of`."""
    options = {
        name: option_of(name, labels[code])
        for name, code in OPTION_CODES.items()
        if name in OPTIONS and code in labels
    }
    return study.replace(**{name: labels[name] for name in study.parameters}, **options)


def _position(name: str, labels: np.ndarray, text: str) -> int:
    """Return the index of the one label that matches `text`, or raise InputError.

    `labels` are the values of the coordinate `name`.
    """
    if labels.dtype.kind not in "iuf":
        matches = np.flatnonzero(labels.astype(str) == text)
        examples = dict.fromkeys(labels[:_EXAMPLE_LABELS].tolist())
        hint = f"Choose one such as {', '.join(map(quoted, examples))}."
    elif (value := readings(text).only) is None:
        raise InputError(f"--select {name}={text} is not a number. Try {name}={labels[0]}.")
    else:
        distance = np.abs(labels - value)
        close = distance <= _LABEL_TOLERANCE * abs(value)
        matches = np.flatnonzero((distance == distance.min()) & close)
        hint = f"The nearest is {quoted(labels[distance.argmin()].item())}."
    if not matches.size:
        raise InputError(f"--select {name}={text}: there is no such value. {hint}")
    if matches.size > 1:
        raise InputError(
            f"--select {name}={text} matches {matches.size} rows, but must match only one. "
            "Select by another column."
        )
    return int(matches[0])
