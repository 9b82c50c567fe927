"""The table of service rules. Each is carried out by the file of its name in engine/service."""

from typing import NamedTuple


class Service(NamedTuple):
    """What a rule needs of a study."""

    needs_distribution: bool = False  # two moments are not enough


SERVICES = {
    "normal": Service(),
    "exact": Service(needs_distribution=True),
    "distribution-free": Service(),
}
