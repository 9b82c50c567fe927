"""Logs with dates, running counters, subtotals and units."""

import datetime
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import epqsweep as eq
from epqsweep.cli.fit_warnings import _recent_runs_advice
from epqsweep.inputs.logs.columns import LogOptions
from epqsweep.inputs.logs.inspection_log import read_log

RANDOM = np.random.default_rng(0)
LOTS = RANDOM.integers(90, 111, 24)
DEFECTS = RANDOM.binomial(LOTS, 0.1)
RUNS = pd.DataFrame({"inspected": LOTS, "defects": DEFECTS})
MOMENTS = pd.date_range("2025-12-27 06:00", periods=24, freq="56h")
SHUFFLE = RANDOM.permutation(24)


@pytest.fixture
def read(tmp_path):
    def runs(log, **options):
        text = log.replace("|", "\n") if isinstance(log, str) else log.to_csv(index=False)
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        groups = read_log(tmp_path / "log.csv", LogOptions(**options))
        return groups.get(None, groups)

    return runs


def is_whole_log(runs):
    return np.array_equal([runs.items, runs.defects], [LOTS, DEFECTS])


def dated(header, *rows):
    """Return a log in which each row's defects are its place in the file."""
    return "|".join([f"{header},made,bad", *(f"{x},50,{i}" for i, x in enumerate(rows))])


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%y",
        "%y/%m/%d",
        "%d-%b-%y",
        "%A, %B %d, %Y",
        "%Y%m%d",
    ],
)
def test_dates_order_the_runs(read, form):
    assert is_whole_log(read(RUNS.assign(date=MOMENTS.strftime(form)).iloc[SHUFFLE]))


def test_workbook_dates_and_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Datum", "Time", "made", "bad"])
    for day, hour, bad in ((2, 14, 2), (1, 22, 0), (2, 6, 1)):
        book.active.append([datetime.date(2026, 3, day), datetime.time(hour), 50, bad])
    book.save(tmp_path / "log.xlsx")
    assert read_log(tmp_path / "log.xlsx", LogOptions())[None].defects.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("log", "options", "order"),
    [
        (dated("date", "3 Mar 2026", "3 Mar 2026", "1st March 2026"), {}, [2, 1, 0]),
        (dated("date", "46083", "46081", "46082"), {}, [1, 2, 0]),
        (dated("date", "2026-03-02", "", "2026-03-01", "2026-03-03"), {}, [2, 0, 1, 3]),
        (dated("date", "3/1/2026", "2/1/2026", "1/1/2026"), {}, [2, 1, 0]),
        (dated("date", "1/3/2026", "2/1/2026"), {"date_order": "day-first"}, [1, 0]),
        (dated("date", "1/3/2026", "2/1/2026"), {"date_order": "month-first"}, [0, 1]),
        (
            dated("date,shift", "2026-03-02,Day", "2026-03-02,Night", "2026-03-01,Day"),
            {},
            [2, 0, 1],
        ),
        (dated("date,shift", "2026-03-01,3", "2026-03-01,1", "2026-03-02,3"), {}, [0, 1, 2]),
        (
            dated("date,time", "2026-03-01,22:00", "2026-03-01,2:00", "2026-03-02,6:00"),
            {},
            [0, 1, 2],
        ),
        (dated("date,time", "2026-03-01,1 pm", "2026-03-01,12:30 AM"), {}, [1, 0]),
        (dated("time", "2026-10-25T02:30+02:00", "2026-10-25T02:10+01:00"), {}, [0, 1]),
        (dated("time", "14:00", "12:00", "10:00", "8:00"), {}, [3, 2, 1, 0]),
        (dated("due date", "2026-03-02", "2026-03-01"), {}, [0, 1]),
        (dated("code", "10-1-12", "10-1-11"), {}, [0, 1]),
        (dated("date", "2026-03-02", "2026-03-01"), {"ignore_column": ["date"]}, [0, 1]),
        (dated("due", "2026-03-02", "2026-03-01"), {"date_column": "due"}, [1, 0]),
        (
            dated("date,job", "2026-03-04,A", "2026-03-02,B", "2026-03-01,C", "2026-03-05,C"),
            {"run_column": "job", "lot_per": "row"},
            [2 + 3, 1, 0],
        ),
    ],
)
def test_order(read, log, options, order):
    assert read(log, **options).defects.tolist() == order


@pytest.mark.parametrize(
    ("log", "options", "words"),
    [
        (dated("date", "1/3/2026", "2/1/2026"), {}, "01 March 2026 or 03 January.*--date-order"),
        (dated("date", "2026-03-02", "soon", "2026-03-01"), {}, "row 3.*'soon' is not a date"),
        (dated("date", "2026-01-03", "2026-12-03", "13/3/2026"), {}, "swapped day and month"),
        (
            dated(
                "start,end",
                "2026-03-02,2026-03-09",
                "2026-03-03,2026-03-04",
                "2026-03-01,2026-03-05",
            ),
            {},
            "--date-column",
        ),
        ("made,Scrap (kg)|900,4", {"defects_column": "Scrap (kg)"}, "in kg.*--defects-as count"),
        ("output_lbs,scrap|900,4", {"lot_column": "output_lbs"}, "in lbs"),
        ("made,bad|100,5|200,9|300,2", {"counts_are": "cumulative"}, "row 4.*defects fall"),
        (
            "run,reason,made,bad|A,x,90,1|A,y,90,2|A,All,90,3",
            {"run_column": "run"},
            "row 4.*count twice",
        ),
    ],
)
def test_doubts_are_asked_about(read, log, options, words):
    with pytest.raises(eq.InputError, match=words):
        read(log, **options)


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1)])
def test_the_advised_rows_are_the_recent_runs(read, rows):
    log = RUNS.assign(date=MOMENTS, press=["A", "B"] * 12).iloc[rows]
    runs = read(log, by="press", rows="4:23")["A"]
    advice = _recent_runs_advice(runs.rows, 4, runs.dated, "4:23")
    recent = read(log, by="press", rows=re.search(r"--rows (\S+)", advice)[1])["A"]
    assert recent.defects.tolist() == DEFECTS[2:22:2][4:].tolist()


def test_no_rows_are_advised_where_none_would_do(read):
    runs = read(RUNS.assign(date=MOMENTS).iloc[SHUFFLE])
    assert "--rows" not in _recent_runs_advice(runs.rows, 12, runs.dated, None)


@pytest.mark.parametrize("counter", [np.zeros(24), np.arange(24) // 6, np.arange(24) % 2])
def test_counters(read, counter):
    log = RUNS.groupby(counter).cumsum().assign(date=MOMENTS, press=counter * (counter[1] == 1))
    with pytest.raises(eq.InputError, match="running counters"):
        read(log[::-1])
    assert is_whole_log(read(log[::-1], counts_are="cumulative"))
    assert read(log, counts_are="separate").items.sum() == log["inspected"].sum()


def test_a_counter_that_started_long_ago(read):
    runs = read("made,bad|9000,70|9100,72|9100,72|9190,77", counts_are="cumulative")
    assert (runs.items.tolist(), runs.defects.tolist()) == ([100, 90], [2, 5])


@pytest.mark.parametrize("label", ["", "All", "A"])
@pytest.mark.parametrize("place", [-0.5, 2.5])
def test_subtotals(read, label, place):
    sums = RUNS.groupby(np.arange(24) // 3 * 3 + place).sum().assign(crew=label)
    log = pd.concat([RUNS.assign(crew="A"), sums]).sort_index()
    with pytest.raises(eq.InputError, match=r"count twice.*8 rows"):
        read(log)
    assert read(log, counts_are="separate").items.size == 32


@pytest.mark.parametrize("key", ["inspected", "defects"])
@pytest.mark.parametrize("size", [3, 6, 24])
def test_sorted_runs_raise_no_alarm(read, key, size):
    assert read(RUNS[:size].sort_values(key)).items.size == size


def test_parts_per_million(read):
    assert read("Produced,Reject PPM|50000,440|20000,0").defects.tolist() == [22, 0]
    assert read("made,x|50000,440", defects_column="x", defects_as="ppm").defects == 22
    with pytest.warns(UserWarning, match="1.6 items in all, but to 0"):
        read("made,ppm" + "|1000,400" * 4)


def test_dates_that_cannot_be_read_are_pointed_out(read):
    with pytest.warns(UserWarning, match="'3 Mar' under 'date' cannot be read"):
        read(dated("date", "3 Mar", "2 Mar"))
    with pytest.raises(eq.InputError, match="'13/3/2026' is not a month-first date"):
        read(dated("date", "13/3/2026", "12/3/2026"), date_order="month-first")


def test_a_shared_unit_is_pointed_out(read):
    with pytest.warns(UserWarning, match="taken to be one item"):
        read("out (kg),waste (kg)|900,4", lot_column="out (kg)", defects_column="waste (kg)")


def test_a_rate_with_no_items_beside_it_is_not_taken_for_an_idle_row(cli, folder):
    rows = ["Produced,Defects (ppm)", "100000,380", ",420", "120000,350", "90000,400"]
    (folder / "log.csv").write_text("\n".join(rows))
    assert "has a rate" in cli("fit", "log.csv", status=2).err
