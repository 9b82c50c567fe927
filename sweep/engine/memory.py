"""Refuses work that memory cannot hold."""

from ..errors import InputError, in_bytes
from ..kernels.runtime.machine import free_memory

_ALWAYS_FITS = 1 << 24  # Bytes below which asking the system takes longer than the job.
_USABLE = 0.9  # the share of the free memory that one result may take


def require_memory(needed: int, what: str, remedy: str) -> None:
    """Raise InputError unless `needed` bytes are free for `what`. `remedy` ends the message."""
    if needed >= _ALWAYS_FITS and needed > _USABLE * (free := free_memory()):
        raise InputError(
            f"{what} needs {in_bytes(needed)} of memory, and {in_bytes(free)} is free. {remedy}"
        )
