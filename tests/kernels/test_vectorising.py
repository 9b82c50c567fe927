"""The hot loops use vector instructions.

What LLVM vectorises depends on the processor. So the kernels are compiled for a named one, in a
process that never runs them.
"""

import inspect
import json
import os
import platform
import re
import subprocess
import sys
from collections import Counter

import numba
import pytest

from epqsweep.kernels.lattice import autocorrelated, fill
from epqsweep.kernels.runtime.building import annotations_of, numba_type_of
from epqsweep.kernels.search import closed_form, lots
from epqsweep.kernels.stock.shortfall import spitzer
from epqsweep.kernels.yields import moments

pytestmark = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly"
)

# For each kernel, the fewest vector instructions of each of its hot loops.
WANTED = {
    # The lots' curves, four rows of profit, and the packing of the flags.
    fill.fill_profit: [{"divpd": 2}, {"mulpd": 8, "addpd": 8}, {"pcmpgtd|pcmp.*d": 1}],
    fill.fill_measure: [{"mulpd": 8, "addpd": 8}],
    # The lots' safety, Cantelli's bound, and the normal tail's polynomials.
    fill.fill_risk: [{"sqrtpd": 1, "divpd": 1}, {"divpd": 1, "mulpd": 30}],
    autocorrelated.fill_profit_autocorrelated: [
        {"divpd": 3},
        {"mulpd": 3, "subpd": 1},
        {"cmpltpd": 1, "pack.*|pmov.*": 1},
    ],
    closed_form.solve_binomials: [{"sqrtpd": 2, "divpd": 4}],
    # The geometric's series, along the lots and along the scenarios.
    moments.fill_moments: [{"mulpd": 25, "sqrtpd": 0}, {"mulpd": 50, "sqrtpd": 1}],
    # The peak's four moves at a time, and the series of the logarithm.
    spitzer.solve_independent: [{"mulpd|fmadd.*pd": 4}, {"divpd": 1, "mulpd|f.*pd": 30}],
    lots.scan_tabulated_lots: [{"sqrtpd": 1, "divpd": 3}],
}


def loops_of(kernel):
    """For each loop of the machine code, from a label to a jump back, its SSE instructions."""
    signature = tuple(map(numba_type_of, annotations_of(kernel)))
    compiled = numba.njit(signature, error_model="numpy")(inspect.unwrap(kernel))
    assembly = compiled.inspect_asm(signature)
    labels = re.finditer(r"^(\.?LBB\w+):", assembly, re.M)
    loops = [assembly[label.end() :].rpartition(f"\t{label[1]}\n") for label in labels]
    return [Counter(re.findall(r"\tv?(\w+)\t.*%[xyz]mm", body)) for body, jump, _ in loops if jump]


def missing_loops(kernel):
    """The wanted loops that the kernel lacks. One with scalar arithmetic does not count."""

    def count(loop, pattern):
        return sum(times for name, times in loop.items() if re.fullmatch(pattern, name))

    def has(loop, least):
        return all(count(loop, pattern) >= times for pattern, times in least.items())

    loops = [loop for loop in loops_of(kernel) if not count(loop, "(mul|div|sqrt)sd")]
    return [least for least in WANTED[kernel] if not any(has(loop, least) for loop in loops)]


def missing_on_haswell(kernels, **settings):
    settings = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "", **settings}
    command = [sys.executable, __file__, *(kernel.__name__ for kernel in kernels)]
    return json.loads(subprocess.check_output(command, env=os.environ | settings))


def test_each_hot_loop_vectorises():
    assert missing_on_haswell(WANTED) == {kernel.__name__: [] for kernel in WANTED}


def test_a_scalar_loop_is_noticed():
    missing = missing_on_haswell([fill.fill_measure], NUMBA_LOOP_VECTORIZE="0")
    assert missing == {"fill_measure": WANTED[fill.fill_measure]}


if __name__ == "__main__":
    print(json.dumps({x.__name__: missing_loops(x) for x in WANTED if x.__name__ in sys.argv}))
