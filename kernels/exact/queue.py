"""The boxes that wait in a best-first search. Numba's own heap takes seconds to compile.

A queue is a matrix. Its first entry is the number of boxes, and each later row is one `Box`.
"""

from ..runtime.annotations import OutMatrix
from ..runtime.compiler import inlined, nonallocating
from ..search.boxes import Box, is_empty

COLUMNS = len(Box._fields)


@inlined
def waiting(queue: OutMatrix) -> int:
    """Return the number of boxes in a queue."""
    return int(queue[0, 0])


@inlined
def clear(queue: OutMatrix) -> None:
    queue[0, 0] = 0


@inlined
def _box_in(queue: OutMatrix, row: int) -> Box:
    return Box(queue[row, 0], queue[row, 1], queue[row, 2], queue[row, 3], queue[row, 4])


@inlined
def _write_box(box: Box, queue: OutMatrix, row: int) -> None:
    queue[row, 0], queue[row, 1], queue[row, 2], queue[row, 3], queue[row, 4] = box


@nonallocating
def push(queue: OutMatrix, box: Box) -> None:
    """Add a box to a queue, unless the box is empty."""
    if not is_empty(box):
        queue[0, 0] += 1
        _write_box(box, queue, waiting(queue))


@nonallocating
def pop(queue: OutMatrix) -> Box:
    """Remove the box with the highest profit bound from a non-empty queue, and return it.

    The last box moves into its row, and the count in `queue[0, 0]` falls by 1.
    """
    top = last = waiting(queue)
    for row in range(1, last):
        if _box_in(queue, row).bound > _box_in(queue, top).bound:
            top = row
    box = _box_in(queue, top)
    _write_box(_box_in(queue, last), queue, top)
    queue[0, 0] -= 1
    return box
