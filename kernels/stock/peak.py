"""The peak within a cycle, max(0, W₁, ..., Wₙ).

It obeys a Lindley recursion, one convolution a run. For many runs, Stehfest's method inverts its
Laplace transform in n instead: the peak by a geometric number of runs is the highest point ever of
a walk that may end.
"""

import numpy as np

from ..numerics.spectra import backward, forward, product
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import Floats, OutMatrix, OutVector, formula, fusing, light, routine
from .walk import Walk, floor_at_zero, is_forgotten

# Speed only: up to so many runs, independent or not, the peak is built up run by run.
_STEPPED, _STEPPED_IN_SPELLS = 48, 1000
_FEW_MOVES = 256  # Speed only: with up to so many ways to move, a sum beats two transforms.
_UNFELT = 1e-11  # Derived from the stated accuracy: a move with this share of ε is left out.
# Stehfest's (1970) ten weights, each over its position.
STEHFEST = np.array(
    [1, -385, 15348, -187484, 1010930, -2843490, 4510940, -4080860, 1968750, -393750]
) / (12 * np.arange(1, 11))


@formula
def survival_of_term(term: int, runs: float) -> float:
    """The chance that the walk goes on, in one of Stehfest's terms."""
    return 0.5 ** ((term + 1) / (runs + 0.5))


@formula
def is_stepped(walk: Walk, runs: float) -> bool:
    most = _STEPPED_IN_SPELLS if walk.keep > 0 else _STEPPED
    return runs <= most or is_forgotten(walk, most)


@light
def _list_moves(walk: Walk, risk: float, moves: OutMatrix) -> int:
    """Write rows of the nodes that a run may move by, and the tilted mass. Gives their number."""
    size, count = walk.grid.size, 0
    for j in range(2 * size):
        mass = (j == 0) - walk.gap_masses[j]
        if abs(mass) > _UNFELT * risk:
            if count < _FEW_MOVES:
                moves[count, 0], moves[count, 1] = j if j < size else j - 2 * size, mass
            count += 1
    return count


@fusing
def _add_moves(moves: OutMatrix, padded: OutVector, law: OutVector) -> None:
    """A convolution from node 0 up. Four moves at a time keep the sum in registers."""
    size = law.size // 2
    for j in range(size):
        padded[size + j], law[j] = law[j], 0.0
    for i in range(0, len(moves), 4):
        a, b = padded[size - int(moves[i, 0]) :], padded[size - int(moves[i + 1, 0]) :]
        c, d = padded[size - int(moves[i + 2, 0]) :], padded[size - int(moves[i + 3, 0]) :]
        of_a, of_b, of_c, of_d = moves[i, 1], moves[i + 1, 1], moves[i + 2, 1], moves[i + 3, 1]
        for j in range(size):
            law[j] += of_a * a[j] + of_b * b[j] + of_c * c[j] + of_d * d[j]


@routine
def _add_run(walk: Walk, law: OutMatrix) -> Floats:
    """The same by transforms."""
    spectrum, gap = forward(law), walk.gap
    for j in range(spectrum.shape[1]):
        spectrum[0, j] = product(spectrum[0, j], 1 - gap[0, j])
    return backward(spectrum)


@routine
def stepped_peaks(walk: Walk, runs: OutVector, most_runs: float, risk: float) -> Floats:
    """For independent runs: a row of tilted masses for each n that `is_stepped`."""
    size, moves, done = walk.grid.size, rows_of(_FEW_MOVES, 2), 0
    peaks, law, padded = rows_of(runs.size, 2 * size), rows_of(1, 2 * size), filled(3 * size, 0.0)
    law[0, 0], count = 1.0, _list_moves(walk, risk, moves)
    for i in range(runs.size):
        n = min(runs[i], most_runs)
        while done < n and is_stepped(walk, n) and not is_forgotten(walk, done):
            if count <= _FEW_MOVES:
                _add_moves(moves[: count + -count % 4], padded, law[0])
            else:
                law = _add_run(walk, law)
            floor_at_zero(law[0], walk.untilt, 1.0)
            done += 1
        for j in range(size):
            peaks[i, j] = law[0, j]
    return peaks
