"""Copied cells come out as they went in, and a workbook that cannot be written says why."""

import datetime
import errno
import tempfile
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter.packager
import xlsxwriter.worksheet
from pyarrow import parquet

from epqsweep.engine.jobs.job import Job

COLUMNS = {
    "count": pa.array([7, None, -3]),
    "serial": pa.array([2**62 + 1, None, 5]),
    "unsigned": pa.array([2**63 + 1, None, 5], pa.uint64()),
    "checked": pa.array([True, None, False]),
    "note": pa.array(["a", None, "b"]),
    "remark": pa.array(["", None, "b"]),
    "weight": pa.array([0.1 + 0.2, None, 2.0]),
}


@pytest.fixture
def solve(cli, edit):
    def run(columns, *arguments, command="optimize", status=0):
        edit(rho=0.3)
        rows = len(next(iter(columns.values())))
        parquet.write_table(pa.table({**columns, "price": [5] * rows}), "in.parquet")
        words = command, "study.toml", "--json", "--scenarios", "in.parquet", *arguments
        return cli(*words, status=status)

    return run


@pytest.mark.parametrize("route", ["optimize", "assess", "a stored result"])
def test_parquet_keeps_types_and_gaps(solve, cli, route):
    if route == "a stored result":
        solve(COLUMNS, "-o", "out.nc")
        cli("show", "out.nc", "--json", "--csv", "out.parquet")
    else:
        policy = ["--n", 6, "--lot-size", 79] if route == "assess" else []
        solve(COLUMNS, "-o", "out.parquet", *policy, command=route)
    written = parquet.read_table("out.parquet")
    assert written.select(list(COLUMNS)).equals(pa.table(COLUMNS))
    assert "remark_is_empty" not in written.column_names


def test_csv_and_xlsx_keep_gaps_and_long_numbers(solve):
    solve(COLUMNS, "-o", "out.csv")
    found = pd.read_csv("out.csv", dtype=str, keep_default_na=False)
    assert found["serial"].tolist() == [str(2**62 + 1), "", "5"]
    assert found["checked"].tolist() == ["True", "", "False"]
    solve(COLUMNS, "-o", "out.xlsx")
    cells = {name: rest for name, *rest in zip(*results_in("out.xlsx"), strict=True)}
    assert cells["count"] == [7, None, -3]
    assert cells["serial"] == [str(2**62 + 1), None, 5]
    assert cells["checked"] == [True, None, False]
    assert cells["weight"] == [0.3, None, 2]  # to 16 digits


def results_in(name):
    return list(openpyxl.load_workbook(name)["results"].values)


def test_xlsx_keeps_the_first_day_of_1900_and_text_like_markup(solve):
    days = [(1900, 1, 1), (1900, 1, 1, 6), (1900, 1, 2), (1900, 3, 1), (2026, 1, 1)]
    dates = [datetime.datetime(*day) for day in days]
    texts = ["<r>a</r>", "<r><t>b</t></r>", "{=1+1}", "a\nb", "x" * 32_767]
    solve({"day": dates, "note": texts}, "-o", "out.xlsx")
    assert [row[:2] for row in results_in("out.xlsx")[1:]] == list(zip(dates, texts, strict=True))


@pytest.mark.parametrize("text", ["x" * 32_768, "😀" * 16_384], ids=["letters", "pairs"])
def test_text_too_long_for_a_cell_is_refused_before_any_work(solve, monkeypatch, text):
    monkeypatch.setattr(Job, "blocks", None)
    said = solve({"note": ["short", text]}, "-o", "out.xlsx", status=2).err
    assert "In the column 'note'" in said
    assert "has 32,768 characters" in said


def test_xlsx_needs_no_temporary_folder(solve, folder, monkeypatch):
    solve(COLUMNS)  # so that nothing else needs that folder
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "missing"))
    solve(COLUMNS, "-o", "out.xlsx")
    assert {path.name for path in folder.iterdir()} == {"study.toml", "in.parquet", "out.xlsx"}


@pytest.mark.parametrize(
    "stage",
    [
        (xlsxwriter.worksheet.Worksheet, "_write_single_row"),
        (xlsxwriter.packager.Packager, "_write_styles_file"),
    ],
    ids=["writing rows", "packing"],
)
def test_a_full_disk_gives_a_message_and_leaves_nothing(solve, folder, monkeypatch, stage):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(*stage, fail)
    assert "error: No space left" in solve(COLUMNS, "-o", "out.xlsx", status=1).err
    assert {path.name for path in folder.iterdir()} == {"study.toml", "in.parquet"}


def test_a_sheet_beyond_the_limit_of_a_plain_zip_file(solve, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(zipfile, "ZIP64_LIMIT", 1000)  # in place of 2 GiB
        solve(COLUMNS, "-o", "out.xlsx")
    assert len(results_in("out.xlsx")) == 4
