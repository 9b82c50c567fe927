"""A Zarr store is read file by file, so each read must check that it is still the same store."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from zarr.storage import LocalStore


class UnchangedStore(LocalStore):
    """A read-only store that calls `check` after each read, to raise if it was replaced."""

    def __init__(self, root: Path, check: Callable[[], None]) -> None:
        super().__init__(root, read_only=True)
        self.check = check

    async def get(self, *arguments: Any, **keywords: Any) -> Any:
        data = await super().get(*arguments, **keywords)
        self.check()
        return data

    def get_sync(self, *arguments: Any, **keywords: Any) -> Any:
        data = super().get_sync(*arguments, **keywords)
        self.check()
        return data
