"""The distributions of the shortfall for autocorrelated runs, one n at a time.

A peak has a spectrum for each state of its first run, and a deficit for each state of its last.
"""

from ...numerics.spectra import constant_spectra, copy_rows, scaled, to_masses, to_spectra
from ...runtime.annotations import OutVector, Spectra, Spectrum
from ...runtime.compiler import allocating
from ..walk.steps import Walk, floor_at_zero, has_decayed
from .distributions import (
    DEEPEST,
    DEFICIT,
    RANDOM_TIME,
    RequiredOutputs,
    Solution,
    mean_deficit,
    write_masses,
)
from .markov import after_one_run, after_runs, geometric_sum, write_joined
from .peak import STEHFEST, is_recursive, needs_another_run, survival_of_term
from .wiener_hopf import all_time_maximum

# Derived: the Krylov solver's tolerance for the deficit, as a share of the tilt at the grid's end.
_DEFICIT_TOLERANCE = 0.1
_STEHFEST_TOLERANCE = 1e-9  # Derived: its tolerance for Stehfest's terms, whose weights reach 1e5.


@allocating
def _with_run_in_front(walk: Walk, peak: Spectra) -> Spectra:
    """Return the spectra of the peak over one more run, which comes before the others."""
    tilted = to_masses(after_one_run(walk, 1.0, peak))
    for k in range(len(tilted)):
        floor_at_zero(tilted[k], walk.untilt, 1.0)
    return to_spectra(tilted)


@allocating
def _inverted_peak(walk: Walk, runs: float) -> tuple[Spectra, bool]:
    """Return the tilted spectra of max(0, W₁, ..., Wₙ), and whether every solve converged.

    Wₖ is the walk after k runs, and n is `runs`. There is a row for each state of the first run.
    They are approximate, by Stehfest's inversion of the Laplace transform in n.
    """
    peak, all_converged = constant_spectra(walk.weight.size, walk.grid.nodes + 1, 0.0), True
    for term in range(STEHFEST.size):
        survival = survival_of_term(term, runs)
        maximum, converged = all_time_maximum(walk, survival, 1, _STEHFEST_TOLERANCE)
        all_converged &= converged
        for k in range(peak.shape[0]):
            for j in range(peak.shape[1]):
                peak[k, j] += scaled(STEHFEST[term], maximum[k, j])
    return peak, all_converged


@allocating
def write_random_time_autocorrelated(
    walk: Walk, deficit: Spectra, runs: float, out: Spectrum
) -> None:
    """Write to `out` n times the tilted spectrum of Z, over all states together, for n = `runs`.

    `deficit` holds the tilted spectra of D, with a row for each state of the last run.
    """
    starts = after_runs(walk, walk.survival, deficit, int(runs))
    for k in range(starts.shape[0]):
        for j in range(starts.shape[1]):
            starts[k, j] = deficit[k, j] - starts[k, j]
    write_joined(walk, geometric_sum(walk, walk.survival, starts), walk.in_run, out)


@allocating
def solve_autocorrelated(
    walk: Walk, runs: OutVector, outputs: RequiredOutputs, out: Solution
) -> None:
    """Fill `out` in place with the shortfall's distributions for autocorrelated runs, at each n.

    For each n in the ascending `runs` it writes E[D] in items, a flag that is 1 if a solver did not
    converge, and untilted masses on the nodes from 0 up: always those of D by state, and those of
    L and Z if `outputs` asks for them, or else zeros.
    """
    states, nodes = walk.weight.size, walk.grid.nodes
    peak, done = constant_spectra(states, nodes + 1, 1.0), 0
    for i in range(runs.size):
        spectra = constant_spectra(DEFICIT + states, nodes + 1, 0.0)
        deficit, converged = constant_spectra(states, nodes + 1, 1.0), True
        if not has_decayed(walk, runs[i]):
            tolerance = _DEFICIT_TOLERANCE * walk.untilt[nodes]
            deficit, converged = all_time_maximum(walk, walk.survival, int(runs[i]), tolerance)
        if outputs.deepest:
            n = min(runs[i], outputs.most_peak_runs)
            while needs_another_run(walk, done, n):
                peak, done = _with_run_in_front(walk, peak), done + 1
            own, peak_converged = (peak, True) if is_recursive(walk, n) else _inverted_peak(walk, n)
            converged &= peak_converged
            write_joined(walk, deficit, own, spectra[DEEPEST])
        if outputs.random_time:
            write_random_time_autocorrelated(walk, deficit, runs[i], spectra[RANDOM_TIME])
        out.unconverged[i] = not converged
        copy_rows(deficit, spectra, DEFICIT)
        write_masses(walk, spectra, DEEPEST, runs[i : i + 1], out.masses[i : i + 1])
        out.mean_deficits[i] = mean_deficit(out.masses[i], walk.weight, walk.grid.spacing)
