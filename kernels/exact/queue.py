"""The boxes that wait in a best-first search. Row 0 starts with their number, and each further row
is one. Numba's own heap takes seconds to compile.
"""

from ..runtime.compiler import OutMatrix, formula, light
from ..search.boxes import Box

COLUMNS = len(Box._fields)


@formula
def waiting(queue: OutMatrix) -> int:
    return int(queue[0, 0])


@light
def push(queue: OutMatrix, box: Box) -> None:
    """An empty box is dropped."""
    if box.first <= box.last and box.fewest <= box.most:
        queue[0, 0] += 1
        row = queue[waiting(queue)]
        row[0], row[1], row[2], row[3], row[4] = box


@light
def pop(queue: OutMatrix) -> Box:
    """The box with the highest bound."""
    top = last = waiting(queue)
    for at in range(1, last):
        if queue[at, 0] > queue[top, 0]:
            top = at
    box = Box(queue[top, 0], queue[top, 1], queue[top, 2], queue[top, 3], queue[top, 4])
    for column in range(COLUMNS):
        queue[top, column] = queue[last, column]
    queue[0, 0] -= 1
    return box
