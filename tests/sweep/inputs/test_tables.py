import csv
import datetime
import io
import multiprocessing
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import truth
import xarray as xr
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import epqsweep as eq
from epqsweep.inputs.tables import delimited, header, reader, table
from epqsweep.storage.tables import write_table

CLEAN = "code,setup_cost,maintenance_cost,defect_rate\n007,1200,10.5,0.15\nGröße,100,,0.07\n"


def solve(path, content=None):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return eq.optimize(truth.study(), scenarios=path)


def workbook(path, rows, **others):
    book = openpyxl.Workbook()
    for sheet, content in [
        (book.active, rows),
        *((book.create_sheet(k), v) for k, v in others.items()),
    ]:
        for row in content:
            sheet.append(row)
    book.save(path)
    return path


def test_rows_override_the_study(tmp_path):
    found = solve(tmp_path / "t.csv", CLEAN)
    expected = eq.optimize(truth.study(setup_cost=100, defect_rate=0.07))
    assert found["profit"][1] == expected["profit"]
    assert found["code"].values.tolist() == ["007", "Größe"]
    assert found["maintenance_cost"].values.tolist() == [10.5, 10]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.rstrip(),
        f"```csv\n{CLEAN}```\n",
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace("1200", "1\u202f200"),
        CLEAN.replace("1200", "$1200.00").replace("0.15", "15%").replace("0.07", "7 %"),
        "Products, by price\n\n" + CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN.replace("setup_cost", "Set-up Cost").replace("defect_rate", "DEFECT-RATE"),
        CLEAN.replace("setup_cost", "K")
        .replace("maintenance_cost", "k")
        .replace("defect_rate", "p"),
    ],
    ids=[
        "utf-8 with a BOM",
        "utf-16",
        "utf-16 with no BOM",
        "cp1252",
        "CRLF",
        "CR",
        "tabs",
        "spaces after commas",
        "empty last columns",
        "no last newline",
        "a Markdown code block",
        "decimal commas",
        "quoted thousands",
        "narrow spaces in thousands",
        "currency and percent",
        "a title and blank rows",
        "headers in prose",
        "symbols as headers",
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_however_it_was_saved(tmp_path, content):
    xr.testing.assert_identical(
        solve(tmp_path / "t.csv", content), solve(tmp_path / "c.csv", CLEAN)
    )


def test_workbooks_and_frames(tmp_path):
    rows = [["code", "K", "k", "p"], ["007", 1200, 10.5, 0.15], ["Größe", 100, None, "7%"]]
    clean = solve(tmp_path / "c.csv", CLEAN)
    path = workbook(tmp_path / "t.xlsx", [["notes"]], data=[["Products"], [], *rows])
    xr.testing.assert_identical(solve(path), clean)
    frame = pd.DataFrame(rows[1:], columns=rows[0], index=["x", "y"])
    found = eq.optimize(truth.study(), scenarios=frame)
    xr.testing.assert_identical(found.drop_vars("row"), clean)
    assert found["code"].sel(row="x") == "007"


@pytest.mark.parametrize("index", [["price"], ["price", "rho"]])
def test_parameters_in_a_frames_index(index):
    frame = pd.DataFrame({"price": [6], "rho": np.float32([0.3]), "K": [100]}).set_index(index)
    found = eq.optimize(truth.study(rho=0), scenarios=frame)
    assert found["profit"].item() == pytest.approx(41.166964 + 24)


def test_a_code_formatted_with_zeros_keeps_them(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "t.xlsx", [["code", "price"], [7, 5]]))
    book.active["A2"].number_format = "0000"
    book.save(tmp_path / "t.xlsx")
    assert solve(tmp_path / "t.xlsx")["code"].item() == "0007"


def test_guesses_are_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        solve(tmp_path / "t.csv", CLEAN.replace("Größe", "Размер").encode("cp1251"))
    with pytest.warns(UserWarning, match="row 4 changes no parameter"):
        solve(tmp_path / "t.csv", CLEAN + "Exported on Monday\n")
    with pytest.warns(UserWarning, match="row 3 changes no parameter"):
        solve(tmp_path / "t.csv", "code,service\na,normal\nExported on Monday\n")


@pytest.mark.parametrize(
    ("call", "policy"), [(eq.optimize, {}), (eq.assess, {"n": 6, "lot_size": 79})]
)
def test_a_warning_on_a_row_names_the_callers_line(call, policy):
    with pytest.warns(UserWarning, match="changes no parameter") as caught:
        call(truth.study(), scenarios=pd.DataFrame({"price": [5, None]}), **policy)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("out_of_control", "words"),
    [
        (0.4, "row 1, column 'p1': in_control_defect_rate is above"),
        ([0.9, 0.8, 0.4], "0.5 is above out_of_control_defect_rate = 0.4"),
        (xr.DataArray([0.9, 0.8, 0.4], dims="machine"), "0.5 is above out_of_control.* = 0.4"),
    ],
)
def test_a_rate_in_control_above_the_rate_out_of_control(out_of_control, words):
    yields = eq.InterruptedGeometric(theta=0.99, out_of_control_defect_rate=out_of_control)
    with pytest.raises(eq.InputError, match=words):
        eq.optimize(truth.study(yields), scenarios=pd.DataFrame({"p1": [0.1, 0.5]}))


def test_a_table_of_fits_without_any_policy_cannot_be_assessed():
    fits = pd.DataFrame({"fitted_model": ["binomial"], "defect_rate": [0.9], "n": [None]})
    with pytest.raises(eq.InputError, match=r"row 0, column 'n': no row has a policy"):
        eq.assess(truth.study(), scenarios=fits)


def test_one_column_of_decimal_commas(tmp_path):
    assert solve(tmp_path / "t.csv", "rho\n0,3\n0,25\n")["rho"].values.tolist() == [0.3, 0.25]


@pytest.mark.filterwarnings("ignore:.*changes no parameter")
def test_either_name_of_the_shift_overrides_the_other():
    case = truth.study(eq.InterruptedGeometric(shift_probability=0.25))
    found = eq.optimize(case, scenarios=pd.DataFrame({"θ": [0.999, None]}))
    assert found["theta"].values.tolist() == [0.999, 0.75]


@pytest.mark.parametrize(
    "name",
    ["prise", "Holding cost ($)", "unit_price", "T", "setup", "ρ (%)", "service", "Correlation"],
)
def test_near_misses_are_pointed_out(tmp_path, name):
    with pytest.warns(UserWarning, match="only copied"):
        found = solve(tmp_path / "t.csv", f"t,{name}\n0.2,3\n")
    assert found["profit"].item() == pytest.approx(41.166964)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('a,K\nx,"1,200"\n', "row 2, column 'K': '1,200' could be 1200 or 1.2.*--decimal"),
        ("a;K\nx;1.200\n", "could be 1.2 or 1200"),
        ("a,K\nx,1,200\n", "row 2, column 3: '200' has no header"),
        ("a,rho\n\nx,30\n", "row 3, column 'rho'.*write 0.3"),
        ("a,K\nx,n/a\n", "'n/a' is not a number"),
        ("a,K\nx,nan\n", "'nan' is not a number"),
        ("a,K\nx,5%\n", "percentage"),
        ("a,K\nx,5\nTotal,5\n", "row 3.*totals row"),
        ("K,setup cost\n1,2\n", "second time"),
        ("theta\n0.9\n", "model does not have"),
        ("a,prise\n1,2\n", "no column named for a parameter.*name it price"),
        ('K,a\n1,"x\n2,y\n', "row 2: a quote is never closed"),
        ("K\n", "no rows"),
        ("", "no rows"),
        (b"PK\x03\x04 broken", "xlsx"),
        (b"\xd0\xcf\x11\xe0", "old or protected"),
    ],
)
def test_doubts_are_named(tmp_path, content, words):
    with pytest.raises(eq.InputError, match=words):
        solve(tmp_path / "t.csv", content)


@pytest.mark.parametrize(
    ("cell", "words"),
    [("=1+1", "no saved result"), ("#N/A", "not a number"), (True, "not a number")],
)
def test_workbook_cells_that_must_not_pass_for_empty(tmp_path, cell, words):
    with pytest.raises(eq.InputError, match=words):
        solve(workbook(tmp_path / "t.xlsx", [["a", "K"], ["x", cell]]))


def test_the_ways_out_of_doubt_work(cli, folder):
    (folder / "t.csv").write_text('rho,K\n0,"1,200"\n')
    for mark, value in (("point", '"setup_cost": 1200'), ("comma", '"setup_cost": 1.2,')):
        assert (
            value
            in cli(
                "optimize", "study.toml", "--scenarios", "t.csv", "--decimal", mark, "--json"
            ).out
        )
    workbook(folder / "t.xlsx", [["K"], [1]], other=[["K"], [77]])
    assert "--sheet" in cli("optimize", "study.toml", "--scenarios", "t.xlsx", status=2).err
    assert " 77 " in cli("optimize", "study.toml", "--scenarios", "t.xlsx", "--sheet", "other").out


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 3)
    with pytest.raises(eq.InputError, match="limit is 3 rows"):
        solve(tmp_path / "t.csv", "K\n" + "1\n" * 4)
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(reader.LARGEST_FILE + 1)
    with pytest.raises(eq.InputError, match="limit for such a file is 200 MB"):
        solve(tmp_path / "t.csv")


def test_text_stays_text_in_every_output(cli, folder):
    texts = ["=1+1", "+cmd", "-x", "@SUM(A1)", "007", "-5", "a\x1b[31mb", "two\nlines"]
    with (folder / "t.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["=note/1", "rho"], *([text, 0.3] for text in texts)])
    for name in ("o.csv", "o.xlsx", "o.nc"):
        assert "\x1b" not in cli("optimize", "study.toml", "--scenarios", "t.csv", "-o", name).out
    written = pd.read_csv("o.csv", dtype=str)["'=note/1"].tolist()
    assert written == [f"'{text}" for text in texts[:4]] + texts[4:]
    cells = openpyxl.load_workbook("o.xlsx").active["A"]
    assert [cell.value for cell in cells[:7]] == ["=note/1", *texts[:6]]
    assert {cell.data_type for cell in cells} == {"s"}
    assert xr.load_dataset("o.nc")["note_1"].values.tolist() == texts


def test_dates_stay_dates(cli, edit, folder):
    edit(rho="0.3")
    day = datetime.datetime(2026, 1, 2)
    workbook(folder / "t.xlsx", [["since", "price"], [day, 5], [None, 6]])
    for name in ("o.xlsx", "o.nc"):
        cli("optimize", "study.toml", "--scenarios", "t.xlsx", "-o", name)
    assert [cell.value for cell in openpyxl.load_workbook("o.xlsx").active["A"]] == [
        "since",
        day,
        None,
    ]
    assert xr.load_dataset("o.nc")["since"].values[0] == np.datetime64(day)


def test_merged_cells_hold_for_each_of_their_rows(tmp_path):
    rows = [["Plan"], ["code", "price"], ["A", 8], ["B", None], ["C", None], ["D", 6]]
    book = openpyxl.load_workbook(workbook(tmp_path / "t.xlsx", rows))
    book.active.merge_cells("A1:B1")
    book.active.merge_cells("B3:B5")
    book.save(tmp_path / "t.xlsx")
    assert solve(tmp_path / "t.xlsx")["price"].values.tolist() == [8, 8, 8, 6]


def test_formulas_count_only_with_a_real_result(tmp_path):
    def saved(result):
        with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["K", 7])
            sheet.write_formula(2, 0, "=50*2", None, result)
        return tmp_path / "t.xlsx"

    assert solve(saved(100))["setup_cost"].values.tolist() == [7, 100]
    with pytest.raises(eq.InputError, match=r"row 3.*no saved result"):
        solve(saved(0))


def test_strict_open_xml(tmp_path):
    usual = zipfile.ZipFile(workbook(tmp_path / "t.xlsx", [["price"], [5], [6]]))
    spaces = {
        b"schemas.openxmlformats.org/spreadsheetml/2006": b"purl.oclc.org/ooxml/spreadsheetml",
        b"schemas.openxmlformats.org/officeDocument/2006": b"purl.oclc.org/ooxml/officeDocument",
    }
    with usual, zipfile.ZipFile(tmp_path / "s.xlsx", "w") as strict:
        for name in usual.namelist():
            content = usual.read(name)
            for old, new in spaces.items():
                content = content.replace(old, new)
            strict.writestr(name, content)
    assert solve(tmp_path / "s.xlsx")["price"].values.tolist() == [5, 6]


def test_a_stray_cell_far_away_is_refused_before_it_fills_memory(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "t.xlsx", [["price"], [5]]))
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(eq.InputError, match="as far as row 1,048,576"):
        solve(tmp_path / "t.xlsx")


def test_the_reading_is_always_said(cli, folder):
    (folder / "t.csv").write_text("Plan\npart,K,Tooling\nA,5,1\n\nB,7,2\n")
    assert cli("optimize", "study.toml", "--scenarios", "t.csv").err.startswith(
        "Read t.csv: 2 rows. Used 'K' as setup_cost. Only copied 'part', 'Tooling'. "
        "Skipped 1 row above the header. Skipped row 4: blank.\n"
    )


def test_parquet_in_and_out(cli, edit, folder):
    edit(rho="0.3")
    columns = {"code": ["007", "é"], "p": np.float32([0.15, 0.07]), "K": [100, None]}
    pd.DataFrame(columns).to_parquet("t.parquet")
    cli("optimize", "study.toml", "--scenarios", "t.parquet", "-o", "o.parquet")
    found = pd.read_parquet("o.parquet")
    assert found[["code", "defect_rate", "setup_cost"]].to_numpy().tolist() == [
        ["007", 0.15, 100],
        ["é", 0.07, 100],
    ]
    assert found["profit"][0] == pytest.approx(41.166964)
    assert "xlsx" in cli("optimize", "study.toml", "--scenarios", "t.parquet", "-o", "o.csv").err


@given(st.lists(st.tuples(st.floats(), st.booleans(), st.text('ab, "\né')), min_size=1))
def test_csv_is_spelt_as_pandas_spells_it(tmp_path_factory, rows):
    frame = pd.DataFrame([*rows, (1.5e-5, True, "x"), (1e-7, False, "")], columns=["x", "b", "t"])
    path = tmp_path_factory.mktemp("csv") / "t.csv"
    write_table([frame], path)
    assert path.read_bytes() == frame.to_csv(index=False).encode()


@given(st.lists(st.lists(st.text('a1, "\n'), max_size=3), min_size=1), st.booleans())
def test_arrow_splits_as_the_csv_module_does(rows, quoted):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    text = "Title\n\nx,y,z\n" + (text.getvalue() if quoted else "\n".join(map(",".join, rows)))
    top = [["Title"], [], ["x", "y", "z"]]
    if (fast := delimited._regular_columns(text, ",", top)) is not None:
        slow = header.columns_under("t", delimited._all_rows(text, ",", "t"), 2)
        for ours, theirs in zip(fast, slow, strict=True):
            ours, theirs = ours.to_list(), theirs.to_list()
            assert ours == theirs[: len(ours)]
            assert not any(theirs[len(ours) :])


def solve_every_kind(folder):
    frame = pd.DataFrame({"code": ["a", "b"] * 2000, "price": [5, 6] * 2000})
    profits = [eq.optimize(truth.study(), scenarios=frame)["profit"][1].item()]
    for name in ("t.csv", "t.parquet", "t.xlsx"):
        write_table([frame[:100], frame[100:]], folder / name)
        profits.append(solve(folder / name)["profit"][-1].item())
    assert profits == pytest.approx([41.166964 + 24] * 4)


@pytest.mark.skipif(sys.platform != "linux", reason="fork is safe on Linux only")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_reads_and_writes_after_its_parent(tmp_path):
    solve_every_kind(tmp_path)
    child = multiprocessing.get_context("fork").Process(target=solve_every_kind, args=[tmp_path])
    child.start()
    child.join(truth.HANG)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_blocks_join_up_whatever_is_missing_from_the_first(tmp_path, suffix):
    frame = pd.DataFrame({"code": [None, "a"], "x": [np.nan, 0.5], "n": [1.0, np.inf]})
    write_table([frame[:1], frame[1:]], tmp_path / f"t{suffix}")
    found = getattr(pd, f"read_{suffix[1:]}")(tmp_path / f"t{suffix}")
    assert found["code"].fillna("").tolist() == ["", "a"]
    pd.testing.assert_frame_equal(found[["x", "n"]], frame[["x", "n"]])


def test_a_workbook_is_fit_to_hand_on(cli, edit, folder):
    edit(rho="0.3", extra='[units]\ntime = "hour"\nmoney = "=EUR"')
    code, part = 12345678901234567, "A part with a rather long name"
    pd.DataFrame({"code": [code], "part": [part], "price": [5]}).to_parquet("t.parquet")
    cli("optimize", "study.toml", "--scenarios", "t.parquet", "-o", "o.xlsx")
    results, study = openpyxl.load_workbook("o.xlsx")
    cells = {head.value: cell for head, cell in zip(*results.rows, strict=True)}
    assert results.freeze_panes == "A2"
    assert results.column_dimensions["B"].width > len(part)
    assert cells["code"].value == str(code)
    assert cells["profit"].value == pytest.approx(41.166964)
    names = "price", "lot_size", "T", "profit", "shortage_probability"
    forms = "General", "#,##0", "#,##0.000", "#,##0.00", "0.00%"
    assert tuple(cells[name].number_format for name in names) == forms
    rows = {row[0]: row[1:3] for row in study.values}
    assert rows["service"] == ("normal", None)
    assert rows["holding_cost"] == (0.2, "=EUR/item/hour")
    assert rows["profit"] == ("see results", "=EUR/hour")
    assert "f" not in {cell.data_type for row in study.rows for cell in row}
    assert "Used price" in cli("optimize", "study.toml", "--scenarios", "o.xlsx").err
