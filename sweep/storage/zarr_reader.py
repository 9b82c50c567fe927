"""A Zarr store is read file by file, so each read must check that it is still the same store."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from zarr.storage import LocalStore


class UnchangedStore(LocalStore):
    def __init__(self, root: Path, check: Callable[[], None]) -> None:
        super().__init__(root, read_only=True)
        self.check = check

    async def get(self, *arguments: Any, **keywords: Any) -> Any:
        found = await super().get(*arguments, **keywords)
        self.check()
        return found

    def get_sync(self, *arguments: Any, **keywords: Any) -> Any:
        found = super().get_sync(*arguments, **keywords)
        self.check()
        return found
