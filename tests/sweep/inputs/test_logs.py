import logging

import openpyxl
import pytest

import epqsweep as eq
from epqsweep.inputs.logs.columns import LogOptions
from epqsweep.inputs.logs.inspection_log import read_log

RUNS = [(200, 3), (50, 0), (400, 18)]


@pytest.fixture
def read(tmp_path):
    def runs(text, **options):
        path = text
        if isinstance(text, str):
            path = tmp_path / "log.csv"
            path.write_text(text.replace("/", "\n"), encoding="utf-8")
        groups = read_log(path, LogOptions(**options))
        found = {name: list(zip(x.items, x.defects, strict=True)) for name, x in groups.items()}
        return found.get(None, found)

    return runs


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("lot_size,defects/200,3/50,0/400,18", {}),
        ("Lot size,Sample size,Rejects/9000,200,3/9000,50,0/8000,400,18", {}),
        ("Qty inspected;No. defective/200;3/50;0/400;18", {}),
        ("Date,Good,Scrap/a,197,3/b,50,0/c,382,18", {}),
        ("Produced,Yield %/200,98.5/50,100/400,95.5", {}),
        ("Lot size,Insp Qty,Defects/9000,200,3/9000,50,0/8000,400,18", {}),
        ("sample,lot_size,defects/21,200,3/22,50,0/23,400,18", {}),
        (
            "Batch,Good,Reason,Scrap/A,197,x,1/A,197,y,2/B,50,x,0/C,382,x,18",
            {"run_column": "Batch"},
        ),
        (
            "Batch,Status,Qty/A,Good,197/A,Scrap,3/B,Good,50/C,Scrap,18/C,Good,382",
            {"run_column": "Batch"},
        ),
        ("lot_size,defects/２００,３/50,0/400,18", {}),
        ("run,made,bad/é,120,1/e\u0301,80,2/B,50,0/C,400,18", {"run_column": "run"}),
        ("Produced,Good/200,197/50,50/400,382", {}),
        ("Produced,Good,Scrap,Scrap %/200,197,3,2/50,50,0,0/400,382,18,4", {}),
        ("Produced,Good,Scrap/900,197,3/900,50,0/900,382,18", {"good_column": "good"}),
        ("lot_size,% defective/200,1.5/50,0/400,4.5", {}),
        ("lot_size;defects/200;1,5%/50;0/400;4,5 %", {}),
        ("lot_size,fraction defective/200,0.015/50,0/400,0.045", {}),
        ("lot_size,x/200,0.015/50,0/400,0.045", {"defects_column": "x", "defects_as": "fraction"}),
        (" size  bad line/  200    3    1/   50    0    1/  400   18    2", {"lot_column": "size"}),
        ("Lot size   Defects/--------   -------/200  3/50   0/400   18", {}),
        ("day,lot_size,defects/a,200,3/b,0,0/c,,//d,50,0/e,400,18", {}),
        ("lot_size,defects/9,9/200,3/50,0/400,18/9,9", {"rows": "3:5"}),
        ("batch,lot_size,defects/A,200,3/A,50,0/B,400,18", {"ignore_column": ["batch"]}),
        (
            "batch,lot_size,reason,defects/A,200,x,1/B,50,x,0/a,200,y,2/C,400,x,18",
            {"run_column": "batch"},
        ),
        ("batch,lot_size,defects/A,200,1/A,,2/B,50,0/C,400,18", {"run_column": "batch"}),
        ("batch,inspected,defects/A,120,1/A,80,2/B,50,0/C,400,18", {"run_column": "batch"}),
        (
            "run,inspected,defects/A,100,1/A,100,2/B,50,0/C,400,18",
            {"run_column": "run", "lot_per": "row"},
        ),
    ],
)
def test_however_it_is_kept(read, text, options):
    assert read(text, **options) == RUNS


@pytest.mark.parametrize(
    ("header", "bad", "good"),
    [
        ("result", "FAIL", "Pass"),
        ("defective", 1, 0),
        ("passed", "no", "yes"),
        ("status", "NOK", "ok"),
    ],
)
def test_one_row_an_item(read, header, bad, good):
    text = f"run,{header}/1,{good}/1,{bad}/1,{good}/2,{good}/2,{good}"
    assert read(text, run_column="run") == [(3, 1), (2, 0)]


@pytest.mark.parametrize(("option", "defects"), [("defects_column", 1), ("good_column", 5)])
def test_a_named_column_says_what_one_means(read, option, defects):
    text = "day,PassOrFail/1,0/1,0/1,1.0/2,0/2,0/2,0"
    runs = read(text, run_column="day", **{option: "PassOrFail"})
    assert [sum(counts) for counts in zip(*runs, strict=True)] == [6, defects]


def test_a_yield_by_another_name_is_a_share(read):
    text = "lot size;batch yield/200000;95.125/200000;97.375/200000;99.500"
    runs = read(text, good_column="batch yield", decimal="point")
    assert runs == [(200000, 9750), (200000, 5250), (200000, 1000)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("good,rework,seconds,scrap/80,12,3,5/70,21,0,9", {}),
        ("Produced,Qty reworked,B-grade,Scrapped/100,12,3,5/100,21,,9", {}),
        ("made,good,rework,seconds,rejects/100,80,12,3,5/100,70,21,0,9", {}),
        ("made,good,rework,seconds/100,80,12,3/100,70,21,0", {}),
        ("made,rework %,seconds,scrap/100,12,3,5/100,21,0,9", {}),
        ("made,rework,seconds,defects/100,12,3,20/100,21,0,30", {"defects_are": "total"}),
        ("made,rework,seconds,defects/100,12,3,5/100,21,0,9", {"defects_are": "scrap"}),
        ("made,x,y,scrap/100,12,3,5/100,21,0,9", {"rework_column": "x", "seconds_column": "y"}),
        (
            "run,good,rework,seconds,scrap/A,50,2,3,1/B,70,21,0,9/C,0,0,0,0/A,30,10,0,4",
            {"run_column": "run", "lot_per": "row"},
        ),
    ],
)
def test_grades_are_among_the_items_and_the_defects(tmp_path, text, options):
    (tmp_path / "log.csv").write_text(text.replace("/", "\n"))
    runs = read_log(tmp_path / "log.csv", LogOptions(**options))[None]
    found = [x.tolist() for x in (runs.items, runs.defects, runs.reworked, runs.seconds)]
    assert found == [[100, 100], [20, 30], [12, 21], [3, 0]]


def test_reworked_items_are_counted_and_said(cli, folder):
    (folder / "log.csv").write_text("good,rework,scrap\n80,15,5\n70,21,9\n90,8,2\n")
    runs = read_log("log.csv", LogOptions())[None]
    assert (runs.reworked.sum(), runs.seconds) == (44, None)
    said = cli("fit", "log.csv", "--model", "binomial", "--rework-column", "rework")
    assert "300 items, 60 defects" in said.out
    assert "defects are 'scrap' plus 'rework'. The defects under 'rework' are graded" in said.err


def test_a_percentage_in_the_title_leaves_the_counts_alone(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Target scrap", 0.02], [], ["lot_size", "defects"], [100, 1], [100, 0]):
        book.active.append(row)
    book.active["B1"].number_format = "0%"
    book.save(tmp_path / "log.xlsx")
    assert read(tmp_path / "log.xlsx") == [(100, 1), (100, 0)]


def test_frequencies(read):
    text = "lot_size,defects,Freq/10,0,2/10,4,0/10,1,1"
    assert read(text, frequency_column="freq") == [(10, 0), (10, 0), (10, 1)]


def test_frequencies_stay_with_their_rows_when_a_counter_stands_still(read):
    text = "lot_size,defects,freq/100,1,1/100,1,5/200,4,2"
    found = read(text, frequency_column="freq", counts_are="cumulative")
    assert found == [(100, 1), (100, 3), (100, 3)]


def test_groups_and_the_line_that_says_it_all(read, caplog):
    text = 'Week 12/Machine,Lot Size,Bad/Press B,"1,200",3/A,50,0/A,0,0/ press\xa0 b,70,9'
    with caplog.at_level(logging.INFO, "epqsweep"):
        assert read(text, by="machine") == {"Press B": [(1200, 3), (70, 9)], "A": [(50, 0)]}
    assert caplog.messages[0].endswith(
        "3 runs. Items are 'Lot Size'; defects are 'Bad'. Skipped 1 row above the header. "
        "Skipped row 5: idle. The 3 spellings under 'Machine' are 2 names, "
        "apart from case and spaces."
    )


def test_what_a_workbook_hides_merges_and_formats(read, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    for row in (
        ["job", "lot_size", "scrap rate"],
        ["A", 200, 0.005],
        ["A", None, 0.01],
        ["B", 50, 0],
    ):
        book.active.append(row)
        book.active.cell(book.active.max_row, 3).number_format = "0.0%"
    book.active.merge_cells("B2:B3")
    book.active.row_dimensions[4].hidden = True
    book.save(path)
    with pytest.warns(UserWarning, match="hides row 4. All rows count"):
        assert read(path, run_column="job") == RUNS[:2]
    with pytest.warns(UserWarning, match="hides"), pytest.raises(eq.InputError, match="merged"):
        read(path)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("lot_size,defects/50,51", {}, "row 2, column 'defects': 51 defects in 50"),
        ("lot_size,defects/50,", {}, "row 2, column 'defects': the count is missing"),
        ("day,lot_size,defects/a,50,1/TOTAL,50,1", {}, "row 3.*totals"),
        ("lot_size,defects/50,1/50,2/50,3/150,6", {}, "row 5.*sum of the rows above"),
        (
            "Press,Produced,Scrap/A,9,1/A,8,2/A Total,17,3/B,7,0",
            {},
            "row 4.*adds up the rows above",
        ),
        ("Lot size,Sample,Defects/5000,125,3/5000,125,9", {}, "--lot-column 'Sample'"),
        ("Good,Scrap/5,1", {"lot_column": "Good"}, "only good items.*--good-column"),
        ("lot_size,Scrap,Rejects/50,1,2", {}, "'Scrap' and 'Rejects'.*--defects-column"),
        ("lot_size,Good,Scrap/500,47,3", {}, "make 50, in a lot of 500"),
        ("lot_size,scrap rate/50,0.4", {}, "could be 0.4% or 40%"),
        ("batch,lot_size,defects/A,50,1/A,50,2", {}, "'A' has several rows.*--run-column"),
        ("batch,lot_size,defects/A,50,1/A,50,2", {"run_column": "batch"}, "--lot-per"),
        ("batch,lot_size,defects/A,50,-1/A,60,2", {"run_column": "batch"}, "-1 is not"),
        ("lot_size,defects,Freq/10,0,40", {}, "--frequency-column 'Freq'"),
        ("serial,result/1,PASS/2,FAIL", {}, "row for each item"),
        ("run,result/1,PASS/1,later", {"run_column": "run"}, "neither pass nor fail"),
        ("lot_size  defects/50  1/60  2/70", {}, "row 4 has 1 cells"),
        ("size,bad/50,1", {}, "items inspected.*--lot-column"),
        ("lot_size,defects/50,1", {"rows": "9:"}, "leaves nothing"),
        ('inspected,defects,note/9,5,"ok"/9,9,"new die/9,2,"ok"/9,4,"ok"', {}, "row 3: a quote"),
        ("lot size,yield %/1000,98/1000,100.4", {}, "row 3, column 'yield %': '100.4'"),
        ("lot size,scrap %/1000,2/1000,-1", {}, "row 3, column 'scrap %': '-1'"),
        ("lot size,good/1000,1004", {}, "1004 good items in 1000"),
        ("lot size;x/200000;95.125/200000;100", {"good_column": "x"}, "95.125 or 95125"),
        (
            "lot size,x/200000,95.125",
            {"good_column": "x"},
            "95.125 is not a valid number of items.*--defects-as",
        ),
        ("made,batch yield,scrap/200,95,10", {"good_column": "batch yield"}, "--lot-column"),
        ("lot size,yield/50,48/60,57", {}, "could count items, or give their share"),
        ("lot size,yield loss/50,2", {"defects_column": "yield loss"}, "could count items"),
        ("day,PassOrFail/1,0/1,1", {"run_column": "day"}, "--defects-column 'PassOrFail' if 1"),
        ("inspected,defects,rework/50,5,2", {}, "may or may not include 'rework'.*--defects-are"),
        ("made,good,bad,rework/50,45,5,2", {}, "may or may not include"),
        ("inspected,defects,rework/50,5,6", {"defects_are": "total"}, "6 items.*5 defects"),
        ("inspected,scrap,seconds/50,5,3600", {}, "column 'seconds'.*--ignore-column"),
        (
            "inspected,scrap,rework/50,5,-2",
            {},
            "column 'rework': -2 is not a valid number of items",
        ),
        ("made,good,scrap,rework/50,45,5,2", {}, "make 52, in a lot of 50"),
        ("inspected,scrap,rework,repaired/50,5,1,2", {}, "--rework-column"),
        ("run,result,rework/1,pass,1", {"run_column": "run"}, "grades are read from counts"),
    ],
)
def test_doubts_are_asked_about(read, text, options, words):
    with pytest.raises(eq.InputError, match=words):
        read(text, **options)


def test_a_second_column_of_defects_is_pointed_out(read):
    with pytest.warns(UserWarning, match="--defects-column 'Defective'"):
        assert read("Produced,Defects,Defective/100,9,5") == [(100, 9)]
