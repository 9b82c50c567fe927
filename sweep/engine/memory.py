"""Refuses work that memory cannot hold."""

from pathlib import Path

import psutil

from ..errors import InputError, in_bytes


def require_memory(needed: int, what: str, way_out: str) -> None:
    if needed < 1 << 24:
        return
    free = psutil.virtual_memory().available
    for file in ("memory.max", "memory/memory.limit_in_bytes"):  # psutil cannot see containers
        limit = Path("/sys/fs/cgroup", file)
        if limit.exists() and (text := limit.read_text().strip()).isdigit():
            free = min(free, int(text) - psutil.Process().memory_info().rss)
    if needed > 0.9 * free:
        raise InputError(
            f"{what} needs {in_bytes(needed)} of memory, and {in_bytes(free)} is free. {way_out}"
        )
