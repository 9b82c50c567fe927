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

_FORMULA = r"^([\s\p{Z}\v]*[=+\-@]|[\t\r])"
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
    from pyarrow import parquet

    blocks = (pa.table({name: _array(x) for name, x in frame.items()}) for frame in frames)
    first = next(blocks)
    with path.open("wb") as file, parquet.ParquetWriter(file, first.schema) as writer:
        for block in itertools.chain([first], blocks):
            writer.write_table(block)


def _as_csv(frame: pd.DataFrame, header: bool) -> bytes:
    """Spelt as pandas spells it, which scripts expect. Arrow's own writer quotes every text."""
    cells = [_spelt(column) for _, column in frame.items()]
    lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
    top = [",".join(_as_text(pa.array(list(frame.columns))).to_pylist())] if header else []
    lines = pa.concat_arrays([pa.array(top, pa.string()), lines, pa.array([""])])
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), os.linesep)
    return text[0].as_buffer().to_pybytes()


def _array(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "O":
        texts = column.astype(str).to_numpy(object)
        return pa.array(texts, pa.string(), mask=column.isna().to_numpy())
    return pa.array(column)


def _spelt(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "b":
        return pc.if_else(_array(column), "True", "False")
    if column.dtype.kind in "iu":
        return _array(column).cast(pa.string())
    if column.dtype.kind != "f":
        return _as_text(_array(column.astype(str).where(column.notna(), "")))
    numbers, values = _array(column), column.to_numpy()
    size = np.abs(values)
    whole = size == np.rint(size)
    if (whole & (size < 2**53) | np.isnan(size)).all():
        return numbers.cast(pa.int64()).cast(pa.string())
    # Arrow is several times as fast as Python, but writes 5.0 as 5 and has other exponents.
    odd = whole | (size < 1e-4) | (size >= 1e10)
    texts, mended = numbers.cast(pa.string()), list(map(str, values[odd].tolist()))
    return pc.replace_with_mask(texts, odd, pa.array(mended)) if mended else texts


def _as_text(texts: pa.Array) -> pa.Array:
    """A leading apostrophe is how a CSV tells a spreadsheet that this is no formula."""
    found = pc.match_substring_regex
    if pc.any(risky := found(texts, _FORMULA)).as_py():
        risky = pc.and_not(risky, found(texts, _NUMBER))
        texts = pc.if_else(risky, pc.binary_join_element_wise("'", texts, ""), texts)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(found(texts, '[",\r\n]'), quoted, texts)
