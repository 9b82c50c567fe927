"""The laws of the shortfall for correlated runs, one n at a time."""

from ..numerics.spectra import backward, constant, copy_rows, forward, scaled
from ..runtime.compiler import OutVector, Spectra, Spectrum, routine
from .chain import advanced, highest_in_spells, joined, summed
from .laws import DEEPEST, DEFICIT, MOMENT, Solution, Wishes, mean_deficit, write_masses
from .peak import STEHFEST, is_stepped, needs_a_step, survival_of_term
from .walk import Walk, floor_at_zero, is_forgotten

# Derived: the error of a Krylov solution. That of the deficit is this many times the tilted tail
# at the grid's end, and Stehfest's weights magnify the other by 1e5.
_OF_GRID_END, _FOR_STEHFEST = 0.1, 1e-9


@routine
def _later_peak(walk: Walk, peak: Spectra) -> Spectra:
    """With one more run in front. A peak is given the slice of its first run."""
    tilted = backward(advanced(walk, 1.0, peak, 1))
    for k in range(len(tilted)):
        floor_at_zero(tilted[k], walk.untilt, 1.0)
    return forward(tilted)


@routine
def _inverted_peak(walk: Walk, runs: float) -> Spectra:
    peak = constant(walk.weight.size, walk.grid.size + 1, 0.0)
    for term in range(STEHFEST.size):
        highest = highest_in_spells(walk, survival_of_term(term, runs), 1, _FOR_STEHFEST)
        for k in range(peak.shape[0]):
            for j in range(peak.shape[1]):
                peak[k, j] += scaled(STEHFEST[term], highest[k, j])
    return peak


@routine
def write_moment_in_spells(walk: Walk, deficit: Spectra, runs: float, out: Spectrum) -> None:
    """The spectrum of Z, times n."""
    starts = advanced(walk, walk.survival, deficit, int(runs))
    for k in range(starts.shape[0]):
        for j in range(starts.shape[1]):
            starts[k, j] = deficit[k, j] - starts[k, j]
    joined(walk, summed(walk, walk.survival, starts), walk.within, out)


@routine
def solve_in_spells(walk: Walk, runs: OutVector, wishes: Wishes, out: Solution) -> None:
    slices, size = walk.weight.size, walk.grid.size
    peak, done = constant(slices, size + 1, 1.0), 0
    for i in range(runs.size):
        laws, deficit = constant(DEFICIT + slices, size + 1, 0.0), constant(slices, size + 1, 1.0)
        if not is_forgotten(walk, runs[i]):
            tolerance = _OF_GRID_END * walk.untilt[size]
            deficit = highest_in_spells(walk, walk.survival, int(runs[i]), tolerance)
        if wishes.peak_runs:
            n = min(runs[i], wishes.peak_runs)
            while needs_a_step(walk, done, n):
                peak, done = _later_peak(walk, peak), done + 1
            own = peak if is_stepped(walk, n) else _inverted_peak(walk, n)
            joined(walk, deficit, own, laws[DEEPEST])
        if wishes.moment:
            write_moment_in_spells(walk, deficit, runs[i], laws[MOMENT])
        copy_rows(deficit, laws, DEFICIT)
        write_masses(walk, laws, DEEPEST, runs[i : i + 1], out.masses[i : i + 1])
        out.deficits[i] = mean_deficit(out.masses[i], walk.weight, walk.grid.step)
