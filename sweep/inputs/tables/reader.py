"""Reads the table in a text file, a workbook or a Parquet file."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError, warn
from ...storage.files import PathLike, as_path
from ..text import decode, read_bytes
from .delimited import read_delimited
from .header import Recognise
from .table import Table, check_height, check_width
from .workbook import read_workbook

LARGEST_FILE = 200_000_000  # bytes
# The formats that are refused, by a pattern for the start of the file. Calamine reads the first
# three, but cannot tell a percentage from a number in them, nor an error or an unsaved result from
# an empty cell.
_REFUSED_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or protected workbook (.xls, or .xlsx with a password)",
    rb"PK\x03\x04.*xl/workbook\.bin": "a binary workbook (.xlsb)",
    rb"PK\x03\x04.{26}mimetype.{,99}opendocument": "an OpenDocument file (.ods)",
    rb"(\xef\xbb\xbf)?\s*(?i:<(\?xml|!doctype|html|head|meta|table)|mime-v)": "HTML or XML",
}


def read_table(
    path: PathLike, recognise: Recognise, sheet: str | None = None, decimal: str | None = None
) -> Table:
    """Return the table in a text, xlsx or Parquet file, whose format is told from its content.

    The header is the row in which `recognise` accepts the most cells. `sheet` names a workbook's
    sheet. `decimal` is "point" or "comma", if the user has said which mark is decimal.
    """
    file = as_path(path)
    content = read_bytes(file, LARGEST_FILE)
    for start, name in _REFUSED_FORMATS.items():
        if re.match(start, content, re.DOTALL):
            raise InputError(f"{file} is {name}. Open it, and save the table as plain xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        table = read_workbook(content, str(file), recognise, sheet)
    elif content.startswith(b"PAR1\x15"):
        table = _read_parquet(content, str(file))
    else:
        text, guessed = decode(content, file)
        if guessed:
            advice = "If its letters come out wrong, save it as UTF-8."
            warn(f"{file} is not UTF-8, and was read as Windows-1252. {advice}")
        table = read_delimited(text, str(file), recognise)
    return replace(table, decimal=decimal)


def _read_parquet(content: bytes, source: str) -> Table:
    """Return the table in a Parquet file.

    It is read through pandas, which may keep an index in the file's metadata alone.
    """
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content), pre_buffer=False)
        check_width(source, len(file.schema_arrow))
        check_height(source, file.metadata.num_rows)
        frame = file.read(use_threads=False).to_pandas(integer_object_nulls=True, use_threads=False)
        if frame.index.names == [None] and not pd.api.types.is_integer_dtype(frame.index):
            frame = frame.rename_axis("index")  # labels, such as codes
        return replace(Table.of_frame(frame, source), row_names=np.arange(len(frame)) + 1)
    except InputError:
        raise
    except Exception as error:  # Arrow and pandas raise all kinds
        raise InputError(f"{source} cannot be read as Parquet ({error}). Write it again.") from None
