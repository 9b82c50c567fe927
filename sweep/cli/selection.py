"""--select NAME=VALUE, on a result or on a study."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..errors import InputError, shown
from ..inputs.tables.numbers import readings
from ..model.measures import OPTION_CODES
from ..model.parameters import OPTIONS, check_keys
from ..model.study import Study
from ..results.attributes import labels_of, option_of


def selected(result: xr.Dataset, choices: Iterable[str]) -> xr.Dataset:
    for choice in choices:
        name, equals, text = (part.strip() for part in choice.partition("="))
        if not equals:
            raise InputError(f"--select {choice} needs NAME=VALUE, such as rho=0.3.")
        along = {str(key): x.dims[0] for key, x in result.coords.items() if x.ndim == 1}
        along |= {str(key): key for key in result.dims}
        if not along:
            raise InputError(f"--select {choice}: nothing is swept any more. Leave it out.")
        check_keys([name], along, "--select")
        result = result.isel({along[name]: _position(name, result[name].values, text)})
    return result


def one_scenario(study: Study, choices: Iterable[str], middle: bool = False) -> Study:
    """The study narrowed by the choices, and with `middle` to the centre of what is left."""
    labels = selected(labels_of(study), choices)
    if middle:
        labels = labels.isel({name: (size - 1) // 2 for name, size in labels.sizes.items()})
    options = {
        name: option_of(name, labels[code])
        for name, code in OPTION_CODES.items()
        if name in OPTIONS and code in labels
    }
    return study.replace(**{name: labels[name] for name in study.parameters}, **options)


def _position(name: str, labels: np.ndarray, text: str) -> int:
    if labels.dtype.kind not in "iuf":
        matches = np.flatnonzero(labels.astype(str) == text)
        hint = f"Choose one such as {', '.join(map(shown, dict.fromkeys(labels[:5].tolist())))}."
    elif (value := readings(text).only) is None:
        raise InputError(f"--select {name}={text} is not a number. Try {name}={labels[0]}.")
    else:
        distance = np.abs(labels - value)
        # Tables print six digits, and what they print must select.
        matches = np.flatnonzero((distance == distance.min()) & (distance <= 5e-6 * abs(value)))
        hint = f"The nearest is {shown(labels[distance.argmin()].item())}."
    if not matches.size:
        raise InputError(f"--select {name}={text}: there is no such value. {hint}")
    if matches.size > 1:
        raise InputError(
            f"--select {name}={text} fits {matches.size} rows. Select by another label."
        )
    return int(matches[0])
