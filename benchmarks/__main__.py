import argparse
import importlib
import inspect
import os
import platform
from importlib.metadata import version
from pathlib import Path

import psutil

SECTIONS = (
    "lattice",
    "optimizer",
    "exact",
    "stock",
    "sharing",
    "spells",
    "simulation",
    "streaming",
    "analysis",
    "tables",
    "startup",
)


def machine() -> str:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "xarray", "jax"))
    return (
        f"{os.cpu_count()} cores of an {(names or [platform.machine()])[0]} with "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, on {platform.system()}:\n"
        f"Python {platform.python_version()}, {libraries}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    sections = parser.parse_args().sections or SECTIONS
    if unknown := set(sections) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    print(
        "# Performance\n\n"
        "`make bench` writes this page; `python -m benchmarks lattice` prints one section.\n"
        f"The machine had {machine()}.\n\n"
        "Contenders take turns in one process on the same float64 work, and each timed call\n"
        "follows an untimed one of its own. Times are medians, and every peer's result is checked\n"
        "against ours."
    )
    for name in sections:
        section = importlib.import_module(f".{name}", __package__)
        print(f"\n## {inspect.getdoc(section)}", flush=True)
        section.main()


main()
