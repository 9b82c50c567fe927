"""Reads study files in TOML, whatever their encoding and the case and spacing of their keys."""

import re
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from ...errors import InputError, one_of, quoted, warn
from ...model.parameters import OPTIONAL, PARAMETERS, PLANT, POLICY, check_keys, plain
from ...model.plant import Plant
from ...model.ranges import expand
from ...model.study import Study
from ...model.units import KINDS
from ...model.yields import MODELS, YieldModel
from ...results.recorded_study import study_of
from ...storage.files import PathLike, as_path
from ...storage.result_files import is_result_file, open_result
from ..tables.numbers import both_readings, percentage_problem, readings
from ..text import decode, read_bytes
from .slips import check_slips

LARGEST_FILE = 10_000_000  # bytes
_TABLE_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1\x15")  # xlsx or ods, xls, Parquet
_SECTIONS = ("plant", "yield", "policy", "options", "units", "sensitivity")
_KEYS_OF_SECTION: dict[str, Collection[str]] = {
    "[plant]": PLANT | OPTIONAL,
    "[yield]": dict.fromkeys(["model", *(key for model in MODELS.values() for key in model._keys)]),
    "[policy]": POLICY,
    "[options]": ("inventory", "service"),
}
_SECTION_OF_KEY = {key: where for where, keys in _KEYS_OF_SECTION.items() for key in keys}


def load_study(path: PathLike) -> Study:
    """Return the study in a study file, or the study that a result file was computed from.

    Parameters
    ----------
    path : str or os.PathLike
        A study file in TOML of up to 10 MB, such as `epqsweep init` writes, or a saved result in
        netCDF or Zarr. The kind is told from the content, not from the name.

    Returns
    -------
    Study
        The plant, yield model, policy axes, options and units. Each parameter or option that is
        given as a list or a range is swept: it becomes a dimension of the results.

    Raises
    ------
    InputError
        If the file is missing or unreadable, or a section, key or value is missing, unknown or out
        of range.

    Warns
    -----
    UserWarning
        If the file's encoding had to be guessed, and the names of its units depend on the guess.
        If a comma in a list may belong to a number, as in ``[800, 1,200]``.

    Notes
    -----
    A study file needs the sections [plant] and [yield], and may have [policy], [options] and
    [units]. A [sensitivity] section is allowed, but only `epqsweep sensitivity` uses it.

    A value is a number, a list, or a range such as ``{ start = 0, stop = 0.9, step = 0.1 }``, which
    includes its stop. Case, spaces and hyphens in keys do not matter. Numbers may be quoted, as in
    "0,15". A percentage such as "15%" is accepted only for a parameter without a unit, such as
    defect_rate. holding_cost is money per item and unit of time, not a yearly percentage.

    Examples
    --------
    >>> import epqsweep as eq
    >>> from pathlib import Path
    >>> text = '''
    ... [plant]
    ... production_rate = 40
    ... demand_rate = 24
    ... maintenance_time = 0.2
    ... price = 5
    ... salvage_price = 1
    ... unit_cost = 2
    ... holding_cost = [0.1, 0.2, 0.4]
    ... setup_cost = 100
    ... maintenance_cost = 10
    ... shortage_risk = 0.01
    ...
    ... [yield]
    ... model = "binomial"
    ... defect_rate = "15%"
    ... '''
    >>> _ = Path("study.toml").write_text(text)
    >>> study = eq.load_study("study.toml")
    >>> float(study.yields.defect_rate)
    0.15
    >>> study.plant.holding_cost.tolist()
    [0.1, 0.2, 0.4]

    A yearly percentage is refused as a holding cost, and the message says how to convert it.

    >>> _ = Path("study.toml").write_text(text.replace("[0.1, 0.2, 0.4]", '"22%"'))
    >>> try:
    ...     eq.load_study("study.toml")
    ... except eq.InputError as error:
    ...     print(error)
    study.toml: holding_cost = '22%' is a percentage, but holding_cost must be money per item and
    unit of time. If holding an item for a year costs 22% of its unit_cost, write the result of
    0.22 x unit_cost / the time units in a year. For a unit_cost of 2, in hours:
    0.22 x 2 / 8760 = 5.02e-05.
    """
    return read_study(path)[0]


def read_study(path: PathLike, yields: YieldModel | None = None) -> tuple[Study, dict[str, Any]]:
    """Return the study in a study or result file, and the entries of its [sensitivity] section.

    If `yields` is given, it replaces the file's yield model, and the file needs no [yield] section.
    """
    file = as_path(path)
    if (file.is_file() or file.is_dir()) and is_result_file(file):
        with open_result(file) as result:
            study = study_of(result)
        return study.replace(yields=yields or study.yields), {}
    content = read_bytes(file, LARGEST_FILE)
    if content.startswith(_TABLE_SIGNATURES) or (
        file.suffix.lower() in (".csv", ".tsv") and b"=" not in content
    ):
        raise InputError(
            f"{file} is a workbook or a table, not a study. A study is a TOML text file, which "
            "`epqsweep init --plant` writes. Give the study first and the table after it: "
            f"epqsweep optimize study.toml --scenarios {file}"
        )
    text, guessed = decode(content, file)
    text = text.replace("\xa0", " ")  # TOML refuses non-breaking spaces
    try:
        check_slips(text, file)
        sections = _sections(text, needs_yield=yields is None)
        plant = Plant(**_values(sections, "plant"))
        policy, options = _values(sections, "policy"), _values(sections, "options")
        units = section("[units]", sections.get("units", {}), KINDS)
        yields = yields or _yield_model(_values(sections, "yield"))
        study = Study(plant, yields, **policy, **options, units=units)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    # A wrongly guessed encoding harms only the units: other letters beyond ASCII are in comments.
    if guessed and not (names := " and ".join(study.units.values())).isascii():
        advice = "If that is wrong, save it as UTF-8."
        warn(f"{file} is not UTF-8; its units were read as {names}. {advice}")
    return study, sections.get("sensitivity", {})


def section(where: str, table: object, known: Collection[str]) -> dict[str, Any]:
    """Return the entries of a TOML table, with each key spelt as it is in `known`.

    Raise InputError for a key that is unknown, repeated or in the wrong section. `where` names the
    table in messages, as in "[plant]".
    """
    if not isinstance(table, dict):
        raise InputError(f"{where} is {quoted(table)}, not a section. Put its keys under {where}.")
    spellings = {plain(name): name for name in known}
    entries = {}
    for key, value in table.items():
        name = spellings.get(plain(key)) or str(key)
        if name in entries:
            raise InputError(f"{where} gives {name} twice. Delete one.")
        right_section = _SECTION_OF_KEY.get(plain(key))
        if right_section and name not in known and where in _KEYS_OF_SECTION:
            raise InputError(f"{key} does not belong under {where}. Move it under {right_section}.")
        entries[name] = value
    check_keys(entries, known, where)
    return entries


def unquoted(name: str, value: Any) -> Any:
    """Return the value of the key `name`, with quoted numbers as floats.

    Other texts are spelt as options are, in lower case with hyphens. Lists and tables are converted
    item by item.
    """
    if isinstance(value, list):
        return [unquoted(name, item) for item in value]
    if isinstance(value, dict):
        return {plain(key): unquoted(name, item) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    meanings = readings(value)
    if meanings.ambiguous and "," in value:
        raise InputError(
            f"{name} = {quoted(value)} could be {both_readings(meanings)}. Write one of those."
        )
    if meanings.only is None:
        return plain(value).replace("_", "-")
    if "%" in value and name in PARAMETERS and PARAMETERS[name].unit != "1":
        raise InputError(f"{name} = {quoted(value)} {percentage_problem(name, meanings.only)}")
    return meanings.only


def _sections(text: str, needs_yield: bool) -> dict[str, Any]:
    """Return the sections of a TOML text, or raise InputError if a required one is missing."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_message(text, error)) from None
    if stray := [key for key in document if plain(key) in PARAMETERS]:
        raise InputError(
            f"{stray[0]} comes before the first section heading. Move it under the heading of its "
            "section, such as [plant] or [yield]."
        )
    sections = section("A study file", document, _SECTIONS)
    for name in ("plant", "yield") if needs_yield else ("plant",):
        if name not in sections:
            raise InputError(f"There is no [{name}] section. `epqsweep init` writes an example.")
    return sections


def _syntax_message(text: str, error: Exception) -> str:
    """Return the TOML parser's error, with the faulty line and the likeliest fix."""
    line_number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(line_number[1]) - 1].strip() if line_number else ""
    code = line.partition("#")[0]
    if "overwrite" in str(error) or "twice" in str(error):
        fix = "Give each key and section once."
    elif re.search(r"=\s*-?\d+,\d|\d,0\d|%", code):
        fix = "Write numbers plainly, with a decimal point and no thousands comma: 0.15 or 1200."
    elif re.search(r"""=\s*[^\s\d"'\[{.+-]""", code):
        fix = 'Put words in straight double quotes, like "normal".'
    else:
        fix = "A study file is TOML; `epqsweep init` writes an example."
    excerpt = f": {quoted(line)}" if line else ""
    return f"{error}{excerpt}. {fix}"


def _values(sections: Mapping[str, Any], heading: str) -> dict[str, Any]:
    """Return one section's entries, with quoted numbers converted and ranges expanded to values."""
    where = f"[{heading}]"
    entries = section(where, sections.get(heading, {}), _KEYS_OF_SECTION[where])
    values = {name: unquoted(name, value) for name, value in entries.items()}
    return {
        name: expand(name, value) if isinstance(value, dict) else value
        for name, value in values.items()
    }


def _yield_model(values: dict[str, Any]) -> YieldModel:
    """Return the yield model that the values of a [yield] section describe."""
    if "model" not in values:
        raise InputError(
            f'[yield] is missing model. Add model = "..." with one of: {", ".join(MODELS)}.'
        )
    return MODELS[one_of("model", values.pop("model"), MODELS)](**values)


def yield_section(yields: YieldModel) -> str:
    """Return the [yield] section of a study file for a model whose parameters are not swept."""
    lines = [f"{name} = {value:.6g}" for name, value in yields.parameters.items()]
    return "\n".join(["[yield]", f'model = "{yields.name}"', *lines])
