"""Numbers as a reader would write them, in labels and on axes."""

import math

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis

# A log axis whose ends differ by a smaller ratio gets ticks between the powers of ten.
_SHORT_LOG_RATIO = 300
_NEARLY_LINEAR_RATIO = 4  # A log axis whose ends differ by at most this ratio gets even ticks.
_SMALLEST_DECIMAL_TICK = 1e-4  # A long log axis that starts lower is labelled in powers of ten.


def readable(value: float, digits: int = 5) -> str:
    """Return a number as text, with commas between thousands and `digits` significant digits.

    Only a very small or very large number gets a power of ten. In any other, all digits before the
    decimal point are kept.
    """
    if not math.isfinite(value):
        return str(value).replace("inf", "∞")
    if value and not 1e-5 <= abs(value) < 1e15:
        mantissa, power = f"{value:.{digits - 1}e}".split("e")
        return rf"${float(mantissa):.{digits}g} \times 10^{{{int(power)}}}$"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0)
    text = f"{value + 0.0:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def readable_apart(values: list[float]) -> list[str]:
    """Return numbers as text, with the fewest digits from five up that keep them apart.

    They are also kept apart from 1, since a theta of 0.999999 is not 1.
    """
    distinct = {*values, 1.0}
    enough = (d for d in range(5, 12) if len({readable(x, d) for x in distinct}) == len(distinct))
    digits = next(enough, 12)
    return [readable(value, digits) for value in values]


def whole_ticks() -> ticker.MaxNLocator:
    """Return a locator that puts ticks at round whole numbers only."""
    return ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)


def use_readable_ticks(axis: Axis) -> None:
    """Make an axis show each tick's full value, with no offset or exponent in the corner.

    An axis of names is left as it is.
    """
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        is_short = high < _SHORT_LOG_RATIO * low
        if is_short:
            axis.set_major_locator(
                ticker.LogLocator(subs=(1, 2, 5))
                if high > _NEARLY_LINEAR_RATIO * low
                else ticker.AutoLocator()
            )
        axis.set_minor_formatter(ticker.NullFormatter())
        if is_short or low >= _SMALLEST_DECIMAL_TICK:
            axis.set_major_formatter(_ReadableFormatter())
    elif isinstance(axis.get_major_formatter(), ticker.ScalarFormatter):
        axis.set_major_formatter(_ReadableFormatter())


class _ReadableFormatter(ticker.Formatter):
    """Writes ticks with `readable`, and round millions as in "2.5 M"."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return readable(x, 12)

    def format_ticks(self, values: list[float]) -> list[str]:
        sizes = np.abs(values)
        if sizes.size > 1:  # a tick at zero may miss it by rounding
            gaps = np.abs(np.gradient(values))
            values = np.where(sizes < 1e-9 * gaps, 0.0, values).tolist()
        return [f"{self(x / 1e6)} M" if abs(x) >= 1e6 and x % 1e4 == 0 else self(x) for x in values]
