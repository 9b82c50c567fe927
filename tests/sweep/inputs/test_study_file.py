import numpy as np
import pytest
import truth

import epqsweep as eq


def test_the_starter_is_the_papers_first_example(folder):
    assert eq.load_study("study.toml") == truth.swept()


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp932"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_however_it_was_saved(folder, encoding, line_end):
    path = folder / "study.toml"
    text = "# Größe\n" + path.read_text(encoding="utf-8")
    path.write_bytes(text.replace("\n", line_end).encode(encoding, "replace"))
    assert eq.load_study(path) == truth.swept()


def test_however_it_was_typed(edit):
    path = edit(
        price='\xa0"5"', defect_rate='"15%"', holding_cost='"0,2"', model='"Correlated Binomial"'
    )
    path.write_text(path.read_text("utf-8").replace("setup_cost", "set-up-cost").upper(), "utf-8")
    assert eq.load_study(path) == truth.swept()


@pytest.mark.parametrize(
    ("span", "values"),
    [
        ("{ start = 0.1, stop = 0.3, step = 0.1 }", [0.1, 0.2, 0.3]),
        ("{ start = 0.9, stop = 0.25, step = -0.3 }", [0.9, 0.6, 0.3]),
        ("{ start = 0, stop = 0.9, num = 4 }", [0, 0.3, 0.6, 0.9]),
        (
            '{ start = 1e-9, stop = 1, num = 10, scale = "log" }',
            [float(f"1e{k}") for k in range(-9, 1)],
        ),
        ('{ start = 0.003, stop = 0.3, num = 3, scale = "log" }', [0.003, 0.03, 0.3]),
    ],
)
def test_ranges(edit, span, values):
    np.testing.assert_array_equal(eq.load_study(edit(rho=span)).yields.rho, values)


def test_a_logarithmic_count_is_whole(edit):
    case = eq.load_study(edit(n='{ start = 1, stop = 10, num = 7, scale = "log" }'))
    assert case.n.tolist() == [1, 2, 3, 5, 7, 10]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rho": "{ start = 0, stop = 1, step = 0 }"}, "step = 0"),
        ({"rho": "{ start = 1, stop = 0, step = 0.1 }"}, "rho is empty"),
        ({"rho": "{ start = 0, stop = 1 }"}, "needs a step or a num"),
        ({"rho": "{ start = 0, stpo = 1 }"}, "Did you mean st"),
        ({"rho": "{ start = 0, stop = 1, step = 1e-15 }"}, "at most 10,000,000"),
        ({"rho": "{ start = 0, stop = 1, num = 2.5 }"}, "whole number"),
        ({"rho": "{ start = 0, stop = nan, num = 2 }"}, "finite"),
        ({"rho": '{ start = 0, stop = 1, num = 3, scale = "log" }'}, "above 0"),
        ({"n": "{ start = 1, stop = 2, step = 0.5 }"}, "n = 1.5 is not whole"),
        ({"price": "nan"}, "price = nan"),
        ({"price": "true"}, "not numeric"),
        ({"price": '"five"'}, "not numeric"),
        ({"price": '"5%"'}, "percentage"),
        ({"price": None}, "missing price"),
        ({"price": "5\nK = 3"}, "symbol for setup_cost"),
        ({"price": "5\nprise = 3"}, "Did you mean price"),
        ({"price": "5\nPrice = 3"}, "twice"),
        ({"price": "5\nrho = 0.3"}, r"under \[yield\]"),
        ({"price": "5,5"}, "decimal point"),
        ({"setup_cost": '"1,200"'}, "1200 or 1.2"),
        ({"model": None}, "missing model"),
        ({"model": '"binomial"'}, "binomial model has no key 'rho'"),
        ({"service": "exact"}, "double quotes"),
        ({"extra": "[polcy]"}, "Did you mean policy"),
    ],
)
def test_mistakes_are_named(edit, changes, words):
    with pytest.raises(eq.InputError, match=f"study.toml: .*{words}"):
        eq.load_study(edit(**changes))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", r"no \[plant\]"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\0", "not text"),
        (b"a,b\n1,2\n", "TOML"),
        (b"#" * 10_000_001, "limit"),
        (b"\x89HDF\r\n\x1a\n", "damaged"),
    ],
    ids=["empty", "a picture", "a table", "too large", "damaged netCDF"],
)
def test_files_that_are_not_ours(tmp_path, content, words):
    (tmp_path / "x").write_bytes(content)
    with pytest.raises(eq.InputError, match=words):
        eq.load_study(tmp_path / "x")


def test_units_in_a_guessed_encoding_are_shown(edit):
    path = edit('[units]\nmoney = "€"')
    path.write_bytes(path.read_text("utf-8").encode("cp1252", "replace"))
    with pytest.warns(UserWarning, match="units were read as €"):
        assert eq.load_study(path).units == {"money": "€"}
