"""CSV and Parquet, written with Arrow a block at a time."""

import itertools
import logging
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..kernels.runtime.threads import in_parallel

# The start of a text that a spreadsheet would run as a formula.
_FORMULA = r"^([\s\p{Z}\v]*[=+\-@]|[\t\r])"
# A signed number or percentage, which starts like a formula but is harmless.
_NUMBER = r"^[+-]\d+([.,]\d+)?([eE][+-]?\d+)?%?$"


def write_csv(frames: Iterator[pd.DataFrame], path: Path) -> None:
    """Write the frames as one UTF-8 CSV file, with one header line."""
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
    """Write the frames as one Parquet file, with the column types of the first."""
    from pyarrow import parquet

    blocks = (pa.table({name: _arrow_array(x) for name, x in frame.items()}) for frame in frames)
    first = next(blocks)
    with path.open("wb") as file, parquet.ParquetWriter(file, first.schema) as writer:
        for block in itertools.chain([first], blocks):
            writer.write_table(block)


def _as_csv(frame: pd.DataFrame, header: bool) -> bytes:
    """Return the frame as CSV lines, with values formatted as pandas formats them.

    Scripts expect that format. Arrow's own writer is not used, since it quotes every text.
    """
    cells = [_csv_cells(column) for _, column in frame.items()]
    lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
    header_line = [",".join(_escaped(pa.array(list(frame.columns))).to_pylist())] if header else []
    lines = pa.concat_arrays([pa.array(header_line, pa.string()), lines, pa.array([""])])
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), os.linesep)
    return text[0].as_buffer().to_pybytes()


def _arrow_array(column: pd.Series) -> pa.Array:
    """Return the column as an Arrow array, with Python objects turned into text."""
    if column.dtype.kind == "O":
        texts = column.astype(str).to_numpy(object)
        return pa.array(texts, pa.string(), mask=column.isna().to_numpy())
    return pa.array(column)


def _csv_cells(column: pd.Series) -> pa.Array:
    """Return the text of each of the column's cells in a CSV file."""
    if column.dtype.kind == "b":
        return pc.if_else(_arrow_array(column), "True", "False")
    if column.dtype.kind in "iu":
        return _arrow_array(column).cast(pa.string())
    if column.dtype.kind != "f":
        return _escaped(_arrow_array(column.astype(str).where(column.notna(), "")))
    numbers, values = _arrow_array(column), column.to_numpy()
    magnitude = np.abs(values)
    whole = magnitude == np.rint(magnitude)
    if (whole & (magnitude < 2**53) | np.isnan(magnitude)).all():
        return numbers.cast(pa.int64()).cast(pa.string())
    # Arrow is several times as fast as Python, but writes 5.0 as 5 and has other exponents.
    needs_python = whole | (magnitude < 1e-4) | (magnitude >= 1e10)
    texts, python_texts = numbers.cast(pa.string()), list(map(str, values[needs_python].tolist()))
    return (
        pc.replace_with_mask(texts, needs_python, pa.array(python_texts)) if python_texts else texts
    )


def _escaped(texts: pa.Array) -> pa.Array:
    """Return the texts quoted for CSV where needed, and safe to open in a spreadsheet.

    A text that looks like a formula gets a leading apostrophe, which marks it as plain text.
    """
    matches = pc.match_substring_regex
    if pc.any(risky := matches(texts, _FORMULA)).as_py():
        risky = pc.and_not(risky, matches(texts, _NUMBER))
        texts = pc.if_else(risky, pc.binary_join_element_wise("'", texts, ""), texts)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(matches(texts, '[",\r\n]'), quoted, texts)
