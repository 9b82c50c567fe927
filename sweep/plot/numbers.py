"""Numbers as a reader would write them, in labels and on axes."""

import math

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis


def readable(value: float, digits: int = 5) -> str:
    """With thousands set off, and a power of ten only for the very small or large."""
    if not math.isfinite(value):
        return str(value).replace("inf", "∞")
    if value and not 1e-5 <= abs(value) < 1e15:
        mantissa, power = f"{value:.{digits - 1}e}".split("e")
        return rf"${float(mantissa):.{digits}g} \times 10^{{{int(power)}}}$"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0)
    text = f"{value + 0.0:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def whole_ticks() -> ticker.MaxNLocator:
    return ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)


def use_readable_ticks(axis: Axis) -> None:
    """No offset and no exponent in the corner. An axis of names keeps them."""
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        if high < 300 * low:
            axis.set_major_locator(
                ticker.LogLocator(subs=(1, 2, 5)) if high > 4 * low else ticker.AutoLocator()
            )
        axis.set_minor_formatter(ticker.NullFormatter())
        if high < 300 * low or low >= 1e-4:
            axis.set_major_formatter(_Ticks())
    elif isinstance(axis.get_major_formatter(), ticker.ScalarFormatter):
        axis.set_major_formatter(_Ticks())


class _Ticks(ticker.Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return readable(x, 12)

    def format_ticks(self, values: list[float]) -> list[str]:
        sizes = np.abs(values)
        if sizes.size > 1:  # a tick at zero may miss it by rounding
            gaps = np.abs(np.gradient(values))
            values = np.where(sizes < 1e-9 * gaps, 0.0, values).tolist()
        return [f"{self(x / 1e6)} M" if abs(x) >= 1e6 and x % 1e4 == 0 else self(x) for x in values]
