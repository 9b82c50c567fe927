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

# The settings of `numba.config` that change the machine code. Most are not in Numba's own key.
_CODE_SETTINGS = (
    *("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "USING_SVML"),
    *("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "LLVM_REFPRUNE_PASS", "LLVM_REFPRUNE_FLAGS"),
    *("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "EXTEND_VARIABLE_LIFETIMES", "DEBUG_JIT", "DEBUG_NRT"),
)


@functools.cache
def source_digest() -> str:
    """Return a digest of all the kernels' source. Numba's own key misses a change in a callee."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


@functools.cache
def _platform() -> tuple[object, ...]:
    """Return the processor and the versions of the libraries. Code for others may crash here."""
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    versions = numba.__version__, llvmlite.__version__, np.__version__, version("rocket-fft")
    return sys.version, platform.machine(), processor, versions


def root() -> Path | None:
    """Return the folder for these kernels, platform and settings, or None if it is not writable."""
    numba.config.reload_config()  # as Numba does before each compile
    settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
    digest = hashlib.sha256(repr((_platform(), settings)).encode()).hexdigest()[:8]
    return _if_writable(_base() / f"kernels-{source_digest()}-{digest}")


@functools.cache
def _base() -> Path:
    return Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("epqsweep")).absolute()


@functools.cache
def _if_writable(folder: Path) -> Path | None:
    """Return the folder, made if need be, or None if no file can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@contextlib.contextmanager
def kept_in(folder: Path) -> Iterator[None]:
    """Make Numba use a folder as its cache within this context.

    Damaged machine code could crash the process, so the folder is first emptied if a checksum
    fails.
    """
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
    """Write a checksum beside each file of machine code in a folder."""
    for code in folder.glob("*/*.nbc"):
        code.with_suffix(".crc").write_bytes(_checksum(code))


def is_sealed(folder: Path) -> bool:
    """Return whether a folder holds machine code that was written to the end."""
    return any(folder.glob("*/*.crc"))


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def _checksum(path: Path) -> bytes:
    return zlib.crc32(path.read_bytes()).to_bytes(4)
