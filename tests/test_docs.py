"""Runs the examples of the README and the manual, each page in a folder of its own.

A `console` block is commands and their standard output, and a `pycon` block is a doctest. A `toml`
or `csv` block is a file, named in its first line.
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import epqsweep as eq
from epqsweep.cli import main
from epqsweep.model.parameters import SCENARIO

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, body in BLOCK.findall(page.read_text("utf-8")):
        if language in ("toml", "csv"):
            name, _, content = body.partition("\n")
            Path(name.removeprefix("# ")).write_text(content, "utf-8")
        elif language == "console":
            for example in body.split("$ epqsweep ")[1:]:
                command, _, expected = example.partition("\n")
                assert main(shlex.split(command)) == 0
                printed = capsys.readouterr().out
                assert doctest.OutputChecker().check_output(expected, printed, FLAGS), printed
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            report = []
            doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(
                test, out=report.append, clear_globs=False
            )
            assert not report, "".join(report)
            names = test.globs


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                text = target.read_text("utf-8").lower().replace("?", "").replace(",", "")
                assert f"# {anchor.replace('-', ' ')}\n" in text


def test_the_parameter_table_is_current():
    page = (ROOT / "docs" / "studies.md").read_text("utf-8")
    for item in SCENARIO.values():
        assert f"| `{item.name}` | {item.symbols[0]} | {item.meaning} | {item.rule} |" in page


def test_the_reference_names_all_that_is_public():
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for prefix, module in (("", eq), ("plot.", eq.plot), ("paper.", eq.paper)):
        for name in module.__all__:
            assert re.search(rf"`{prefix}{name}[`(]", page), name
