"""The peak within a cycle, max(0, W₁, ..., Wₙ).

It obeys a Lindley recursion, one convolution a run. For many runs, Stehfest's method inverts its
Laplace transform in n instead: the peak by a geometric number of runs is the highest point ever of
a walk that may end.
"""

import numpy as np

from ..numerics.spectra import backward, forward, product
from ..numerics.vectors import filled, rows_of
from ..runtime.compiler import (
    Floats,
    OutMatrix,
    OutStack,
    OutVector,
    Spectra,
    formula,
    fusing,
    light,
    routine,
)
from .laws import DEEPEST, Wishes
from .walk import Walk, floor_at_zero, is_forgotten

# Speed only: up to so many runs, independent or not, the peak is built up run by run.
_STEPPED, _STEPPED_IN_SPELLS = 48, 1000
_FEW_MOVES = 256  # Speed only: with up to so many ways to move, a sum beats two transforms.
_BLOCK = 16  # Speed only: a loop over a multiple of so many nodes has no scalar end.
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


@formula
def needs_a_step(walk: Walk, done: int, runs: float) -> bool:
    """Whether the peak over so many runs is built up further, after those that are done."""
    return done < runs and is_stepped(walk, runs) and not is_forgotten(walk, done)


@light
def _list_moves(walk: Walk, risk: float, moves: OutVector, chances: OutVector) -> int:
    """Write the nodes by which a run may move, highest first, and their tilted masses.

    Gives their number, which may be more than were written.
    """
    size, count = walk.grid.size, 0
    for move in range(size - 1, -size - 1, -1):
        mass = (move == 0) - walk.gap_masses[move]
        if abs(mass) > _UNFELT * risk:
            if count < _FEW_MOVES:
                moves[count], chances[count] = move, mass
            count += 1
    return count


@formula
def _whole_blocks(nodes: float, size: int) -> np.uint64:
    """Rounded down, and within the grid."""
    return np.uint64(min(max(int(nodes), 0), size) // _BLOCK * _BLOCK)


@fusing
def _add_moves(
    count: int, moves: OutVector, chances: OutVector, padded: OutVector, law: OutVector, top: float
) -> None:
    """Convolve a law that has no mass above the node `top`. What lands below 0 is left out.

    Four moves at a time save loads and stores.
    """
    size = law.size // 2
    for j in range(_whole_blocks(top + _BLOCK, size)):
        padded[np.uint64(size) + j], law[j] = law[j], 0.0
    for i in range(0, count, 4):
        a, b = np.uint64(size - moves[i]), np.uint64(size - moves[i + 1])
        c, d = np.uint64(size - moves[i + 2]), np.uint64(size - moves[i + 3])
        of_a, of_b, of_c, of_d = chances[i], chances[i + 1], chances[i + 2], chances[i + 3]
        lowest, highest = moves[i + 3], top + moves[i]
        for j in range(_whole_blocks(lowest, size), _whole_blocks(highest + _BLOCK, size)):
            first = law[j] + of_a * padded[a + j] + of_b * padded[b + j]
            law[j] = first + of_c * padded[c + j] + of_d * padded[d + j]


@routine
def _add_run(gap: Spectra, law: OutMatrix) -> Floats:
    """The same by transforms."""
    spectrum = forward(law)
    for j in range(spectrum.shape[1]):
        spectrum[0, j] = product(spectrum[0, j], 1 - gap[0, j])
    return backward(spectrum)


@routine
def write_stepped_peaks(walk: Walk, runs: OutVector, wishes: Wishes, masses: OutStack) -> None:
    """For independent runs, and each n that `is_stepped`: its tilted masses, in the row of L."""
    size, done = walk.grid.size, 0
    moves, chances = filled(_FEW_MOVES, 0.0), filled(_FEW_MOVES, 0.0)
    law, padded = rows_of(1, 2 * size), filled(3 * size, 0.0)
    law[0, 0], count = 1.0, _list_moves(walk, wishes.risk, moves, chances)
    for i in range(runs.size):
        n = min(runs[i], wishes.peak_runs)
        while needs_a_step(walk, done, n):
            if count <= _FEW_MOVES:
                _add_moves(count, moves, chances, padded, law[0], done * max(moves[0], 0.0))
            else:
                law = _add_run(walk.gap, law)
            floor_at_zero(law[0], walk.untilt, 1.0)
            done += 1
        for j in range(size):
            masses[i, DEEPEST, j] = law[0, j]
