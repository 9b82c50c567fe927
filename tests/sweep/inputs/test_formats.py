"""A value means the same in CSV, xlsx and Parquet, whichever program wrote them."""

import datetime
import decimal
import zipfile

import pandas as pd
import pyarrow as pa
import pytest
import truth
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

import epqsweep as eq
from epqsweep.inputs.scenarios.scenario_table import read_scenarios
from epqsweep.inputs.tables.number_columns import numbers_in


def solve(path):
    return eq.optimize(truth.study(), scenarios=path)


def formatted(folder, header, value, form="General", manual=False, result=0):
    """A workbook with that cell, and a price beside it."""
    with xlsxwriter.Workbook(folder / "t.xlsx") as book:
        book.set_calc_mode("manual" if manual else "auto")
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [header, "price"])
        saved = [result] if isinstance(value, str) else []
        sheet.write(1, 0, value, book.add_format({"num_format": form}), *saved)
        sheet.write(1, 1, 5)
    return folder / "t.xlsx"


def repacked(path, *changes):
    """With each old text replaced by the new one, in the parts and in their names."""
    with zipfile.ZipFile(path) as archive:
        parts = [(name, archive.read(name).decode()) for name in archive.namelist()]
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts:
            for old, new in changes:
                name, text = name.replace(old, new), text.replace(old, new)
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize(
    ("form", "rate"),
    [
        (r"0.0\%", 0.003),
        ('0.0" %"', 0.003),
        ('General"%"', 0.003),
        ("0.0%", 0.3),
        (r"[Blue]0.0\ %;[Red]-0.0\ %", 0.3),
        ("0.0_%", 0.3),  # only a space as wide as the sign
    ],
)
def test_a_percentage_is_what_the_cell_shows(tmp_path, form, rate):
    assert solve(formatted(tmp_path, "p", 0.3, form))["defect_rate"].item() == rate


@pytest.mark.parametrize(("value", "form"), [(0.25, "0%"), (0.25, "[Red]+0%"), (25, r"0\%")])
def test_a_cost_in_percent_is_refused_as_in_csv(tmp_path, value, form):
    with pytest.raises(eq.InputError, match="row 2, column 'h': '25%' is a percentage"):
        solve(formatted(tmp_path, "h", value, form))


@pytest.mark.parametrize(
    ("form", "code"), [("000", "007"), (r"00\-000", "00-007"), ('"P"000;@', "P007"), ("0", 7)]
)
def test_codes_are_as_the_cell_shows_them(tmp_path, form, code):
    path = repacked(formatted(tmp_path, "code", 7, form), ("<v>7<", "<v>7.0<"))
    assert solve(path)["code"].item() == code


def test_formulas_that_were_never_calculated(tmp_path):
    as_from_r = ("><f>1+1</f><v>0</v>", ' t="str"><f>=1+1</f>'), (' fullCalcOnLoad="1"', "")
    with pytest.raises(eq.InputError, match=r"'=1\+1' is a formula with no saved result"):
        solve(repacked(formatted(tmp_path, "K", "=1+1"), *as_from_r))
    with pytest.warns(UserWarning, match="old results"):
        assert solve(formatted(tmp_path, "K", "=1+1", manual=True, result=2))["setup_cost"] == 2
    with pytest.warns(UserWarning, match="old"), pytest.raises(eq.InputError, match="no saved"):
        solve(formatted(tmp_path, "K", "=1+1", manual=True))


@pytest.mark.parametrize(
    ("saved", "cost"), [("><f>X</f><v>0</v>", 0), (' t="str"><f>X</f><v/>', 100)]
)
def test_a_calculated_formula_may_be_zero_or_empty(tmp_path, saved, cost):
    changes = ("><f>X</f><v>0</v>", saved), (' fullCalcOnLoad="1"', "")
    assert solve(repacked(formatted(tmp_path, "K", "=X"), *changes))["setup_cost"] == cost


@pytest.mark.parametrize("form", ["[h]:mm", "yyyy-mm-dd"])
def test_an_impossible_date_is_named(tmp_path, capfd, form):
    with pytest.raises(eq.InputError, match=r"cell A2: -1E\+20 is formatted as a date"):
        solve(formatted(tmp_path, "since", -1e20, form))
    assert "panic" not in capfd.readouterr().err


def test_parts_in_unusual_places(tmp_path):
    path = repacked(formatted(tmp_path, "p", 0.3, r"0.0\%"), ("xl/", ""))
    assert solve(path)["defect_rate"].item() == 0.003
    usual = zipfile.ZipFile(formatted(tmp_path, "p", 0.3, r"0.0\%"))
    with usual, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as other:
        for name in usual.namelist():
            other.writestr(name.replace("/", "\\"), usual.read(name))
    assert solve(tmp_path / "b.xlsx")["defect_rate"].item() == 0.003


@pytest.mark.parametrize(
    ("part", "content", "name"),
    [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet", r"\.ods.*xlsx or CSV"),
        ("xl/workbook.bin", "", r"\.xlsb.*xlsx or CSV"),
        ("t.csv", "price\n5", "zip archive.*Unpack"),
        (None, "<html><table>\n<tr><th>price</th></tr>", "HTML.*xlsx or CSV"),
    ],
)
def test_other_formats_are_named_with_the_cure(tmp_path, part, content, name):
    (tmp_path / "t.xls").write_text(content)
    if part:
        with zipfile.ZipFile(tmp_path / "t.xls", "w") as archive:
            archive.writestr(part, content)
    with pytest.raises(eq.InputError, match=name):
        solve(tmp_path / "t.xls")


@pytest.mark.parametrize(
    "text",
    [
        'price,family\n5,cans\n6,"\n7,"\n8,lids',
        'family;price\ncans;5\n";6\n";7',
        'price, family, note\n5, cans\n6, "\n7, "',
    ],
)
def test_ditto_marks_swallow_no_row(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(eq.InputError, match="row 3: a quote, such as a ditto mark"):
        solve(tmp_path / "t.csv")


def test_quotes_and_signs_that_do_no_harm(tmp_path):
    (tmp_path / "t.csv").write_text('x^2,price\n12" pipe,5\n"cans,\nlids",6\n"a, b\nc, d",7')
    assert solve(tmp_path / "t.csv")["x_2"].values.tolist()[:2] == ['12" pipe', "cans,\nlids"]


def test_an_index_that_parquet_keeps_as_metadata(tmp_path):
    index = pd.RangeIndex(100, 400, 100, name="setup_cost")
    pd.DataFrame({"price": [7, 6, 5]}, index).to_parquet(tmp_path / "t.parquet")
    assert solve(tmp_path / "t.parquet")["profit"].round(1).values.tolist() == [89.2, 59.2, 29.9]
    pd.DataFrame({"price": [7, 6]}, ["a", "b"]).to_parquet(tmp_path / "t.parquet")
    assert solve(tmp_path / "t.parquet")["index"].values.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("cells", "copied"),
    [
        ([decimal.Decimal(10**19 + x) for x in (0, 1)], [str(10**19), str(10**19 + 1)]),
        ([2**60 + 1, None], [str(2**60 + 1), ""]),
        (pa.array([0, None], pa.timestamp("us", "+05:30")), ["1970-01-01 05:30:00+05:30", ""]),
        ([datetime.date(9999, 12, 31), None], [datetime.datetime(9999, 12, 31), None]),
        (pa.array(["a", None]).dictionary_encode(), ["a", ""]),
        ([[1, 2], None], ["[1 2]", ""]),
    ],
)
def test_parquet_columns_are_copied_as_they_were(tmp_path, cells, copied):
    columns = {"code": cells, "*": ["a", "b"], "^a.*$": [1, 2], "price": [7, 6]}
    parquet.write_table(pa.table(columns), tmp_path / "t.parquet")
    assert solve(tmp_path / "t.parquet")["code"].values.tolist() == copied


@given(st.lists(st.none() | st.decimals(-(10**9), 10**9, places=5), min_size=1, max_size=5))
def test_a_number_is_the_same_in_every_format(tmp_path_factory, cells):
    folder = tmp_path_factory.mktemp("formats")
    cells = [decimal.Decimal("0.5"), *cells]
    numbers = [None if cell is None else float(cell) for cell in cells]
    frame = pd.DataFrame({"code": "a", "price": numbers})
    frame.to_csv(folder / "t.csv", index=False)
    frame.to_excel(folder / "t.xlsx", index=False)
    frame.assign(price=cells).to_parquet(folder / "t.parquet")
    for path in folder.iterdir():
        found = numbers_in(read_scenarios(path), [1])[1]
        assert [x if x == x else None for x in found] == numbers
