"""Where machine code is kept between runs. A cache that fails only ever costs a compile."""

import contextlib
import functools
import hashlib
import platform
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import llvmlite
import numba
import numpy as np
import platformdirs
from llvmlite import binding


@functools.cache
def source_digest() -> str:
    """Numba's own cache key misses a change in a callee's file; this one covers them all."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def _setting_digest() -> str:
    """Code for one processor or one release of a library crashes under another."""
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    chosen = numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.ENABLE_AVX
    versions = numba.__version__, llvmlite.__version__, np.__version__, version("rocket-fft")
    setting = sys.version, platform.machine(), processor, chosen, versions
    return hashlib.sha256(repr(setting).encode()).hexdigest()[:8]


@functools.cache
def root() -> Path | None:
    """None if there is nowhere to write."""
    base = numba.config.CACHE_DIR or platformdirs.user_cache_dir("epqsweep")
    folder = Path(base) / f"kernels-{source_digest()}-{_setting_digest()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@contextlib.contextmanager
def kept_in(folder: Path) -> Iterator[None]:
    """Has Numba cache in a folder. Damaged code could crash the process, so it is checked first."""
    for seal in folder.glob("*/*.crc"):
        with contextlib.suppress(OSError):
            if seal.read_bytes() != _checksum(seal.with_suffix(".nbc")):
                discard(folder)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


def seal(folder: Path) -> None:
    for code in folder.glob("*/*.nbc"):
        code.with_suffix(".crc").write_bytes(_checksum(code))


def is_sealed(folder: Path) -> bool:
    return any(folder.glob("*/*.crc"))


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def _checksum(path: Path) -> bytes:
    return zlib.crc32(path.read_bytes()).to_bytes(4)
