"""CSV and Parquet, written by Polars a block at a time."""

import io
import logging
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

from ..engine.blocks import in_parallel

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^[+-]\d+([.,]\d+)?([eE][+-]?\d+)?%?$"


def write_csv(frames: Iterator[pd.DataFrame], path: Path) -> None:
    ascii_only = True
    with path.open("wb") as file:
        for text in in_parallel(lambda item: _as_csv(item[1], not item[0]), enumerate(frames)):
            ascii_only &= text.isascii()
            file.write(text)
    if not ascii_only:
        logging.getLogger("epqsweep").info(
            "The CSV holds letters that Excel on Windows garbles. For Excel, write .xlsx."
        )


def write_parquet(frames: Iterator[pd.DataFrame], path: Path) -> None:
    """The blocks wait on the disk, so that any number of them fits in memory."""
    with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as folder:
        parts = []
        for position, frame in enumerate(frames):
            parts.append(Path(folder, str(position)))
            pl.DataFrame({name: _column(x) for name, x in frame.items()}).write_ipc(parts[-1])
        pl.scan_ipc(parts, glob=False).sink_parquet(path)


def _as_csv(frame: pd.DataFrame, header: bool) -> bytes:
    names = _defused(pl.Series(list(frame.columns)))
    cells = pl.DataFrame(dict(zip(names, (_for_csv(x) for _, x in frame.items()), strict=True)))
    text = io.BytesIO()
    cells.write_csv(text, include_header=header, line_terminator=os.linesep)
    return text.getvalue()


def _column(column: pd.Series) -> pl.Series:
    if column.dtype.kind == "O":
        return pl.Series(column.astype(str).where(column.notna(), "").tolist(), dtype=pl.String)
    values = column.to_numpy()
    if column.dtype.kind in "mM":  # Polars has no unit as coarse as seconds
        values = values.astype(f"{column.dtype.kind}8[us]")
    return pl.Series(values, nan_to_null=True)


def _for_csv(column: pd.Series) -> pl.Series:
    """Spelt as Python spells it, which is what scripts that read these files expect."""
    if column.dtype.kind in "mM":
        column = column.astype(str).where(column.notna(), "")
    cells = _column(column)
    if cells.dtype == pl.Boolean:
        return cells.replace_strict([True, False], ["True", "False"], return_dtype=pl.String)
    if cells.dtype == pl.String:
        return _defused(cells).replace("", None)
    if not cells.dtype.is_float():
        return cells
    size = np.abs(cells.drop_nulls().to_numpy())
    if ((size == np.rint(size)) & (size < 2**53)).all():
        return cells.cast(pl.Int64)
    if ((size > 1e-10) & (size < 1e-4)).any():  # 1e-05 and 1e-07, for 0.00001 and 1e-7
        texts = cells.cast(pl.String).str.replace(r"^(-?)0\.0000([1-9])(\d*)$", "${1}${2}.${3}e-5")
        return texts.str.replace(r"\.?e-(\d)$", "e-0${1}")
    return cells


def _defused(texts: pl.Series) -> pl.Series:
    """A leading apostrophe is how a CSV tells a spreadsheet that this is no formula."""
    risky = texts.str.contains(_FORMULA) & ~texts.str.contains(_NUMBER)
    return ("'" + texts).zip_with(risky, texts)
