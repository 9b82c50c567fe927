"""Every public function and class has a NumPy-style docstring that matches its signature."""

import doctest
import inspect
import pydoc
import re

import pytest

import epqsweep as eq

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (eq, eq.plot, eq.paper)
    for name in module.__all__
    if callable(getattr(module, name))
}
every_name = pytest.mark.parametrize("name", PUBLIC)


def sections_of(item):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@every_name
def test_the_parameters_are_those_of_the_signature(name):
    item = PUBLIC[name]
    signature = [] if item is eq.InputError else list(inspect.signature(item).parameters)
    entries = re.findall(
        r"^(\w[\w, ]*) : .+\n {4}\S", sections_of(item).get("Parameters", ""), re.M
    )
    assert [word for entry in entries for word in entry.split(", ")] == signature


@every_name
def test_a_function_says_what_it_returns(name):
    item = PUBLIC[name]
    returns = inspect.isfunction(item) and item.__annotations__["return"] not in (None, "None")
    assert ("Returns" in sections_of(item)) == returns


@every_name
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        sections_of(PUBLIC[name])["Examples"], {}, name, None, 0
    )
    report, flags = [], doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    doctest.DocTestRunner(verbose=False, optionflags=flags).run(test, out=report.append)
    assert any(example.want for example in test.examples)
    assert not report, "".join(report)


def test_optimize_names_every_variable_that_it_returns():
    plant = eq.paper.BASE_PLANT.replace(max_run_time=2, rework_share=0.1, rework_cost=1)
    study = eq.Study(plant, eq.Binomial(0.1), inventory="exact", service="safety-stock")
    best, returns = eq.optimize(study), sections_of(eq.optimize)["Returns"]
    results = {x for x in best.data_vars if x not in study.parameters and "option_" not in x}
    assert results <= set(re.findall(r"\w+", returns))


@pytest.mark.parametrize(
    "model", [eq.Binomial, eq.CorrelatedBinomial, eq.InterruptedGeometric, eq.CustomYield]
)
def test_the_help_of_a_yield_model_shows_no_internal_method(model):
    methods = re.findall(r"^ \|  ([a-z]\w*)\(self", pydoc.plain(pydoc.render_doc(model)), re.M)
    assert methods == ["replace"]
