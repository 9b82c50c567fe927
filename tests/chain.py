"""The rules with a stock, by plain iteration of the deficit's chain on an exact grid.

The chain is joint with the runs' latent state. Backlog follows the stock path through time, and so
does not lean on the product's argument about levels.
"""

from fractions import Fraction

import numpy as np
import truth
from hypothesis import reject
from scipy import fft
from scipy.sparse.linalg import LinearOperator, lgmres


def allowance(plant, lot):
    alpha, beta, t = (
        Fraction(str(getattr(plant, name)))
        for name in ("production_rate", "demand_rate", "maintenance_time")
    )
    return lot * (1 - beta / alpha) - t * beta


def excesses(mass, origin, step):
    """P(Y > z), E(Y - z)₊ and E(Y - z)₊²/2 as a function of z, for masses on a grid."""
    above = np.append(np.cumsum(mass[::-1])[::-1], 0)
    first = np.append(np.cumsum(above[:0:-1])[::-1], 0) * step
    second = np.append(np.cumsum((first[1:] * step + above[1:] * step**2 / 2)[::-1])[::-1], 0)

    def at(z):
        node = np.clip(np.floor((z - origin) / step + 1e-9).astype(int) + 1, 0, mass.size)
        gap = origin + node * step - z
        once = first[node] + above[node] * gap
        return above[node], once, second[node] + first[node] * gap + above[node] * gap**2 / 2

    return at


class Chain:
    """Distributions have a row for each state of the next run. `top` is the most deficit.

    It grows until a millionth of the deficits lie near it or beyond. A tail rarer than that is
    cut off, however long it is and however much it adds to the mean. Near a balance with demand,
    small risks need a `tolerance` of about 1e-11.
    """

    def __init__(self, case, n, lot, top=None, tolerance=1e-8):
        self.case, self.n, self.lot, self.tolerance = case, n, lot, tolerance
        self.persistence = case.yields.run_correlation or 0
        if self.persistence:
            self.weight, self.one = truth.latent_states(case.yields, lot)
        else:
            self.weight, self.one = np.ones(1), truth.distribution(case.yields, lot)[None]
        self.one = truth.reworked(self.one, case.plant.rework_share)
        v = allowance(case.plant, lot)
        self.parts, self.drop = v.denominator, v.numerator
        self.mean = self.weight @ self.one @ np.arange(lot + 1)
        top = top or 2 * lot / (1 - self.persistence)
        while True:
            self.size = int(top * self.parts) + 2
            self.below = n * self.drop
            self.points = fft.next_fast_len(self.size + n * lot * self.parts + 1, real=True)
            self.run = np.zeros((self.weight.size, self.points))
            self.run[:, : lot * self.parts + 1 : self.parts] = self.one
            self.run = fft.rfft(np.roll(self.run, -self.drop, axis=1))
            self.deficit = self._stationary()
            # Pure shocks leave gaps, so what passes the top counts as well as what lies near it.
            near = self._after_a_cycle(self.deficit)[
                :, self.size * 4 // 5 : self.points - self.below
            ]
            if near.sum() < 1e-6 * self.deficit[:, 1:].sum() + 1e-13:
                break
            top *= 3
        self.mean_deficit = self.deficit.sum(axis=0) @ np.arange(self.size) / self.parts
        self._follow_a_cycle()

    def _after_a_run(self, spectra):
        spectra = spectra * self.run
        return self.persistence * spectra + (1 - self.persistence) * self.weight[
            :, None
        ] * spectra.sum(axis=0)

    def _from_the_bottom(self, spectra):
        return np.roll(fft.irfft(spectra, self.points), self.below, axis=-1)

    def _after_a_cycle(self, deficit):
        spectra = fft.rfft(deficit, self.points)
        for _ in range(self.n):
            spectra = self._after_a_run(spectra)
        return fft.irfft(spectra, self.points)

    def _next(self, deficit):
        """Above 0."""
        return self._after_a_cycle(deficit)[:, 1 : self.size]

    def _stationary(self):
        def whole(above, weight):
            above = above.reshape(self.weight.size, -1)
            return np.column_stack([weight - above.sum(axis=1), above])

        first = self._next(whole(np.zeros(self.weight.size * (self.size - 1)), self.weight)).ravel()
        change = LinearOperator((first.size,) * 2, lambda x: x - self._next(whole(x, 0)).ravel())
        above, failed = lgmres(change, first, rtol=self.tolerance, atol=1e-15, maxiter=300)
        if failed:  # near a balance with demand
            reject()
        return whole(above, self.weight)

    def _follow_a_cycle(self):
        spectra, self.starts, self.ends = fft.rfft(self.deficit, self.points), 0, 0
        peak = np.ones((self.weight.size, 1))  # given the state of the first run
        for _ in range(self.n):
            self.starts = self.starts + spectra
            spectra = self._after_a_run(spectra)
            self.ends = self.ends + spectra.sum(axis=0)
            later = self.persistence * peak + (1 - self.persistence) * (self.weight @ peak)
            moved = fft.irfft(later * self.run, self.points)
            moved[:, self.points - self.drop :] = moved[:, :1] = 0
            moved[:, 0] = 1 - moved.sum(axis=1)
            peak = fft.rfft(moved)
        self.last = spectra.sum(axis=0)
        self.worst = fft.irfft(
            (fft.rfft(self.deficit, self.points) * peak).sum(axis=0), self.points
        )

    def risk(self, stock):
        return self.worst[int(stock) * self.parts + 1 :].sum() if stock >= 0 else 1.0

    def least_stock(self, risk):
        above = np.append(1 - np.cumsum(self.worst)[:: self.parts], 0)
        return int(np.argmax(above < risk * (1 - 1e-9)))

    def _along(self, spectrum, level, moves, chances):
        """The mean backlog and share of time with any, as the shortfall moves evenly."""
        at = excesses(self._from_the_bottom(spectrum), -self.below / self.parts, 1 / self.parts)
        flat = np.abs(moves) < 1e-9
        here, there = at(np.full(moves.shape, float(level))), at(level - moves)
        means = [np.where(flat, here[i - 1], (there[i] - here[i]) / (moves + flat)) for i in (2, 1)]
        return np.array(means) @ chances

    def owed(self, stock):
        """The time average of the items owed, and the share of time with any."""
        plant, lot = self.case.plant, self.lot
        demand, stop, run = plant.demand_rate, plant.maintenance_time, lot / plant.production_rate
        moves = np.arange(lot + 1) - lot + demand * run
        total = stop * self._along(self.ends, stock, np.array([-stop * demand]), np.ones(1))
        for start, one in zip(self.starts, self.one, strict=True):
            total += run * self._along(start, stock, moves, one)
        if stock < 0:  # idle, as the shortfall climbs back to 0
            level = (np.arange(self.below) - self.below) / self.parts
            start, mass = (
                np.maximum(level - stock, 0),
                self._from_the_bottom(self.last)[: self.below],
            )
            total += np.array([(stock**2 - start**2) / 2, -stock - start]) @ mass / demand
        return total / (self.n * (lot - self.mean) / demand)

    def profit(self, stock):
        """The stock on hand is what is owed at a level that is never reached, and then moved."""
        plant, case = self.case.plant, self.case
        waiting = plant.backorder_cost if case.service == "backorder" else 0
        deep = -self.below / self.parts - self.lot - 1
        shortfall, backlog = self.owed(deep)[0] + deep, self.owed(stock)[0]
        stop, run = plant.maintenance_time, self.lot / plant.production_rate
        earlier = self.n * (self.n - 1) / 2
        plain = truth.measures(case, self.n, np.float64(self.lot))
        defects = self.mean * (earlier * (run + stop) + self.n * run / 2) / plain.cycle_time
        held = stock - shortfall + backlog + defects
        earned = plain.revenue_rate - plain.production_cost_rate
        return earned - plant.holding_cost * held - waiting * backlog
