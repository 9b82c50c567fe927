"""Safety stock and back orders by plain iteration of the deficit's chain, on an exact grid."""

from fractions import Fraction

import numpy as np
import truth
from scipy.signal import fftconvolve


def allowance(plant, lot):
    alpha, beta, t = (
        Fraction(str(getattr(plant, name)))
        for name in ("production_rate", "demand_rate", "maintenance_time")
    )
    return lot * (1 - beta / alpha) - t * beta


def reflected(mass, below):
    """max(0, ·) of masses whose first lies `below` nodes under 0."""
    mass = np.append(mass, np.zeros(max(below + 1 - mass.size, 0))).clip(0)
    mass = np.append(mass[: below + 1].sum(), mass[below + 1 :])
    return mass[: np.flatnonzero(mass > 1e-15)[-1] + 1] / mass.sum()


class Chain:
    def __init__(self, case, n, lot, one=None):
        self.case, self.n, self.lot = case, n, lot
        v = allowance(case.plant, lot)
        self.parts, self.drop = v.denominator, v.numerator
        self.one = truth.distribution(case.yields, lot) if one is None else one
        self.run = np.zeros(lot * self.parts + 1)
        self.run[:: self.parts] = self.one
        cycle = peak = np.ones(1)
        for _ in range(n):
            cycle = fftconvolve(cycle, self.run)
            peak = reflected(fftconvolve(peak, self.run), self.drop)
        deficit, change = np.ones(1), 1
        while change > 1e-7:
            last, deficit = deficit, reflected(fftconvolve(deficit, cycle), n * self.drop)
            change = deficit @ np.arange(deficit.size) - last @ np.arange(last.size)
        self.deficit, self.worst = deficit, fftconvolve(deficit, peak)
        self.mean_deficit = deficit @ np.arange(deficit.size) / self.parts

    def risk(self, stock):
        return self.worst[int(stock) * self.parts + 1 :].sum() if stock >= 0 else 1.0

    def least_stock(self, risk):
        above = np.append(1 - np.cumsum(self.worst)[:: self.parts], 0)
        return int(np.argmax(above < risk * (1 - 1e-9)))

    def owed(self, stock):
        """The time average of the items owed, and the share of time with any."""
        plant, n, lot = self.case.plant, self.n, self.lot
        demand, stop, run = plant.demand_rate, plant.maintenance_time, lot / plant.production_rate
        # The shortfall as runs start and as their stops end, each summed over the runs.
        now = np.append(np.zeros(n * self.drop), self.deficit)
        starts, ends = np.zeros((2, now.size + n * self.run.size))
        for _ in range(n):
            starts[: now.size] += now
            now = np.append(fftconvolve(now, self.run), np.zeros(self.drop))[self.drop :]
            now = now[: starts.size]
            ends[: now.size] += now
        level = (np.arange(starts.size) - n * self.drop) / self.parts - stock

        def along(mass, first, last, time):
            low, high = np.minimum(first, last), np.maximum(first, last)
            flat = high - low < 1e-12
            share = np.where(flat, high > 1e-12, high.clip(0, high - low) / (high - low + flat))
            return np.array([mass * time @ (share * (high + low.clip(0)) / 2), mass * time @ share])

        total = along(ends, level - stop * demand, level, stop)
        for bad in np.flatnonzero(self.one > 1e-14):
            total += self.one[bad] * along(starts, level, level + bad - lot + demand * run, run)
        last = level[: now.size]
        total += along(now, last, 0 * last - stock, (-stock - last).clip(0) / demand)
        return total / (n * (lot - self.one @ np.arange(lot + 1)) / demand)

    def profit(self, stock):
        plant = self.case.plant
        waiting = plant.backorder_cost if self.case.service == "backorder" else 0
        plain = truth.measures(self.case, self.n, np.float64(self.lot)).profit
        held = plant.holding_cost * (stock - self.mean_deficit)
        return plain - held - (plant.holding_cost + waiting) * self.owed(stock)[0]
