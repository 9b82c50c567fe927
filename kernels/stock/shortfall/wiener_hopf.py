"""The all-time maximum of an autocorrelated walk that is seen every n runs.

It is distributed as the stationary deficit. Spitzer's identity fails along a Markov chain, so its
tail T is found from a Wiener-Hopf equation instead: T = BⁿT above 0, and T = 1 below, with B as in
`markov.py`. The generalised conjugate residual method (GCR), a Krylov method, solves that.

A function on the grid is a matrix of tilted values with a row for each state, of which only the
first half, the nodes from 0 up, counts. `survival` is the probability that the walk goes on.
"""

from ...numerics.spectra import constant_spectra, to_masses, to_spectra
from ...numerics.vectors import zeros
from ...runtime.annotations import Floats, OutMatrix, Spectra
from ...runtime.compiler import allocating, nonallocating, with_reordered_sums
from ..walk.steps import Walk
from .markov import after_cycle, after_runs, geometric_sum

_MOST_DIRECTIONS = 80  # Stated: the solver gives up after so many. About ten are usual.
_QUICK = 1.0  # Speed only: a cycle whose runs' decay rates sum to more needs no preconditioner.


@allocating
def _above_zero(spectra: Spectra) -> Floats:
    """Return the inverse transforms of tilted `spectra`, with the values at negative nodes zeroed.

    Each row holds the nodes 0 to M - 1, still tilted, and then M zeros.
    """
    values = to_masses(spectra)
    for k in range(values.shape[0]):
        below = values[k, values.shape[1] // 2 :]
        for j in range(below.size):
            below[j] = 0.0
    return values


@with_reordered_sums
def _inner_product(first: OutMatrix, second: OutMatrix, weight: Floats) -> float:
    """Return Σ weight[k] × first[k, j] × second[k, j], over the states k and the nodes j from 0 up.

    Those nodes are the first half of each row. The second half is ignored.
    """
    total = 0.0
    for k in range(first.shape[0]):
        row = 0.0
        for j in range(first.shape[1] // 2):
            row += first[k, j] * second[k, j]
        total += weight[k] * row
    return total


@nonallocating
def _add_multiple(target: OutMatrix, factor: float, values: OutMatrix) -> None:
    """Add `factor` times one function on the grid to `target`."""
    for k in range(target.shape[0]):
        for j in range(target.shape[1] // 2):
            target[k, j] += factor * values[k, j]


@allocating
def _preconditioned(walk: Walk, survival: float, values: OutMatrix, runs: int) -> Floats:
    """Return (I + (B + B² + ...)/n) applied to `values`, which is about (I - Bⁿ)⁻¹ applied to them.

    B is the operator that adds one run: it moves the Markov chain of states on, convolves with the
    step X - v, and multiplies by `survival`, the probability that the walk goes on. n is `runs`.
    `values` is tilted, by state and node, and is not changed. The result is a new matrix like it,
    with 0 at negative nodes. If n times the walk's decay rate exceeds 1, it is `values` itself.
    """
    if runs * walk.decay_rate > _QUICK:
        return values
    out = zeros(values.shape[0], values.shape[1])
    _add_multiple(out, 1 - 1 / runs, values)
    _add_multiple(out, 1 / runs, _above_zero(geometric_sum(walk, survival, to_spectra(values))))
    return out


@allocating
def _tail_of_a_cycle(walk: Walk, cycle: Spectra) -> Floats:
    """Return P(Wₙ > x) exp(tilt × x) by state and node x, from the spectra `cycle` of Wₙ.

    Each row is conditional on the last run's state, and holds the nodes 0 to M - 1 and then M
    zeros.
    """
    values = _above_zero(cycle)
    for k in range(values.shape[0]):
        tail = 0.0
        for j in range(walk.grid.nodes - 1, -1, -1):
            values[k, j], tail = tail, walk.untilt[1] * (tail + values[k, j])
    return values


@allocating
def all_time_maximum(
    walk: Walk, survival: float, runs: int, tolerance: float
) -> tuple[Spectra, bool]:
    """Return the tilted spectra of max(0, Wₙ, W₂ₙ, ...), and whether their solver converged.

    Wₖ is the walk after k runs, and n is `runs`. The walk goes on after each run with probability
    `survival`. There is a row for each state of its first run. The maximum is distributed as the
    stationary deficit D, given that state for the last run. The solver has converged if the norm
    of its residual fell to `tolerance` times its first value within 80 iterations.
    """
    start = constant_spectra(walk.weight.size, walk.grid.nodes + 1, 1.0)
    cycle = after_runs(walk, survival, start, runs)
    residual = _preconditioned(walk, survival, _tail_of_a_cycle(walk, cycle), runs)
    tail, error = zeros(*residual.shape), _inner_product(residual, residual, walk.weight)
    enough = tolerance**2 * error
    earlier = [(tail, tail, error)][:0]  # each direction, its image, and the image's squared norm
    while error > enough and len(earlier) < _MOST_DIRECTIONS:
        direction, image = zeros(*tail.shape), zeros(*tail.shape)
        _add_multiple(direction, 1.0, residual)
        _add_multiple(image, 1.0, residual)
        moved = to_masses(after_cycle(walk, survival, to_spectra(residual), runs, cycle))
        _add_multiple(image, -1.0, moved)
        image = _preconditioned(walk, survival, image, runs)
        for old_direction, old_image, old_norm in earlier:
            overlap = _inner_product(image, old_image, walk.weight) / old_norm
            _add_multiple(image, -overlap, old_image)
            _add_multiple(direction, -overlap, old_direction)
        norm = _inner_product(image, image, walk.weight)
        multiple = _inner_product(residual, image, walk.weight) / norm
        _add_multiple(tail, multiple, direction)
        _add_multiple(residual, -multiple, image)
        earlier.append((direction, image, norm))
        error = _inner_product(residual, residual, walk.weight)

    for k in range(tail.shape[0]):  # from tails to masses
        for j in range(walk.grid.nodes - 1, 0, -1):
            tail[k, j] = tail[k, j - 1] / walk.untilt[1] - tail[k, j]
        tail[k, 0] = 1 - tail[k, 0]
    return to_spectra(tail), error <= enough
