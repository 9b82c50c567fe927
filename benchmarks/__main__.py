import argparse
import importlib
import inspect
import os
import platform
from importlib.metadata import version
from pathlib import Path

import psutil

SECTIONS = (
    "rules",
    "random_plants",
    "lattice",
    "optimizer",
    "exact",
    "stock",
    "sharing",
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
        "The first two sections say how long each kind of work takes. The others compare it\n"
        "with the same work done by other libraries, and with what the machine allows.\n\n"
        "`make bench` writes this page in one run, and `python -m benchmarks lattice` prints one\n"
        f"section. The machine had {machine()}.\n\n"
        "Contenders take turns in one process on the same float64 work, and each timed call\n"
        "follows an untimed one of its own. Times are medians, use both cores, and leave out\n"
        "compiling, unless a section says otherwise. Every peer's result is checked against ours.\n"
        "The machine is shared, and its speed can change twofold or more between sections. So the\n"
        "ratios within a table are steadier than the times."
    )
    for name in sections:
        section = importlib.import_module(f".{name}", __package__)
        print(f"\n## {inspect.getdoc(section)}", flush=True)
        section.main()


main()
