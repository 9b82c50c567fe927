"""The library leaves the program that calls it as it was."""

import subprocess
import sys

STUDY = """
import epqsweep as eq
def study():
    yields = eq.CorrelatedBinomial(0.15, [0, 0.3])
    plant = eq.paper.BASE_PLANT.replace(price=range(5, 45))
    return eq.Study(plant, yields, n=range(1, 41), lot_size=range(1, 401))
"""


def run(script, folder):
    command = [sys.executable, "-c", STUDY + script]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended


def test_a_bar_in_a_notebook_leaves_no_lock_thread_or_warning(tmp_path):
    script = """
import multiprocessing, sys, threading, types
study()
# A notebook without ipywidgets, as each release of tqdm detects one.
shell = types.SimpleNamespace(config={"IPKernelApp": {}})
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: shell)
sys.modules["ipykernel.zmqshell"], sys.modules["ipywidgets"] = sys, None
eq.write_lattice(study(), "x.nc", progress=True)
multiprocessing.set_start_method("spawn")
print(threading.active_count())
"""
    ended = run(script, tmp_path)
    assert ended.stdout == "1\n"
    assert "Writing" in ended.stderr
    assert "Warning" not in ended.stderr


def test_a_thread_computes_after_the_main_one_has_ended(tmp_path):
    script = """
import threading
def work():
    threading.main_thread().join()
    eq.write_lattice(study(), "x.nc")
    with eq.open_result("x.nc") as stored:
        for best in eq.optima(stored), eq.optima(eq.evaluate(study())):
            print(round(best["profit"].sel(price=5, rho=0.3).item(), 3))
threading.Thread(target=work).start()
"""
    ended = run(script, tmp_path)
    assert ended.stdout == "41.167\n" * 2, ended.stderr
