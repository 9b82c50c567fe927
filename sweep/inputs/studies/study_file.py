"""Study files: TOML, read with patience for how editors save it."""

import re
import tomllib
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from ...errors import InputError, one_of, shown
from ...model.parameters import (
    OPTIONAL,
    OPTIONAL_YIELD,
    PARAMETERS,
    PLANT,
    POLICY,
    YIELD,
    check_keys,
    plain,
)
from ...model.plant import Plant
from ...model.ranges import expand
from ...model.study import Study
from ...model.units import KINDS
from ...model.yields import MODELS, YieldModel
from ...results.recorded_study import study_of
from ...storage.files import PathLike, as_path
from ...storage.result_files import is_result_file, open_result
from ..tables.numbers import either, readings
from ..text import decode, read_bytes

LARGEST_FILE = 10_000_000
_SECTIONS = ("plant", "yield", "policy", "options", "units", "sensitivity")

_HOMES = {
    **dict.fromkeys(PLANT | OPTIONAL, "[plant]"),
    **dict.fromkeys((*YIELD, *OPTIONAL_YIELD, "model", "distribution"), "[yield]"),
    **dict.fromkeys(("n", "lot_size"), "[policy]"),
    **dict.fromkeys(("inventory", "service"), "[options]"),
}


def load_study(path: PathLike) -> Study:
    """The study in a study file, or the one that a result file was computed from."""
    return read_study(path)[0]


def read_study(path: PathLike, yields: YieldModel | None = None) -> tuple[Study, dict[str, Any]]:
    """The study, with `yields` in place of its own if given, and its [sensitivity] section."""
    file = as_path(path)
    if (file.is_file() or file.is_dir()) and is_result_file(file):
        with open_result(file) as result:
            study = study_of(result)
        return study.replace(yields=yields or study.yields), {}
    text, guessed = decode(read_bytes(file, LARGEST_FILE), file)
    text = text.replace("\xa0", " ")
    try:
        sections = _sections(text, needs_yield=yields is None)
        plant = Plant(**_values(section("[plant]", sections["plant"], PLANT | OPTIONAL)))
        policy = _values(section("[policy]", sections.get("policy", {}), POLICY))
        options = _values(
            section("[options]", sections.get("options", {}), ("inventory", "service"))
        )
        units = section("[units]", sections.get("units", {}), KINDS)
        yields = yields or _yields(sections["yield"])
        study = Study(plant, yields, **policy, **options, units=units)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    # Elsewhere only comments hold letters beyond ASCII, and a wrong guess does no harm.
    if guessed and not (names := " and ".join(study.units.values())).isascii():
        advice = "If that is wrong, save it as UTF-8."
        warnings.warn(
            f"{file} is not UTF-8; its units were read as {names}. {advice}", stacklevel=3
        )
    return study, sections.get("sensitivity", {})


def section(where: str, table: object, known: Collection[str]) -> dict[str, Any]:
    """A table under the known spelling of its keys, in whatever case they were typed."""
    if not isinstance(table, dict):
        raise InputError(f"{where} is {shown(table)}, not a section. Put its keys under {where}.")
    spellings = {plain(name): name for name in known}
    entries = {}
    for key, value in table.items():
        name = spellings.get(plain(key)) or str(key)
        if name in entries:
            raise InputError(f"{where} gives {name} twice. Delete one.")
        if (home := _HOMES.get(plain(key))) and name not in known and where in _HOMES.values():
            raise InputError(f"{key} stands under {where}. Move it under {home}.")
        entries[name] = value
    check_keys(entries, known, where)
    return entries


def unquoted(name: str, value: Any) -> Any:
    """Numbers in quotes as numbers, and words in the spelling of the options."""
    if isinstance(value, list):
        return [unquoted(name, item) for item in value]
    if isinstance(value, dict):
        return {plain(key): unquoted(name, item) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    found = readings(value)
    if found.ambiguous and "," in value:
        raise InputError(f"{name} = {shown(value)} could be {either(found)}. Write one of those.")
    if found.only is None:
        return plain(value).replace("_", "-")
    if "%" in value and name in PARAMETERS and PARAMETERS[name].unit != "1":
        raise InputError(
            f"{name} = {shown(value)} is a percentage, and {name} is no share. Type a number."
        )
    return found.only


def _sections(text: str, needs_yield: bool) -> dict[str, Any]:
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_message(text, error)) from None
    if stray := [key for key in document if plain(key) in PARAMETERS]:
        raise InputError(f"{stray[0]} stands above every section. Move it under its [heading].")
    sections = section("A study file", document, _SECTIONS)
    for name in ("plant", "yield") if needs_yield else ("plant",):
        if name not in sections:
            raise InputError(f"There is no [{name}] section. `epqsweep init` writes an example.")
    return sections


def _syntax_message(text: str, error: Exception) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    code = line.partition("#")[0]
    if "overwrite" in str(error) or "twice" in str(error):
        fix = "Give each key and section once."
    elif re.search(r"=\s*-?\d+,\d|%", code):
        fix = "Write numbers plainly, with a decimal point: 0.15 or 1200."
    elif re.search(r"""=\s*[^\s\d"'\[{.+-]""", code):
        fix = 'Put words in straight double quotes, like "normal".'
    else:
        fix = "A study file is TOML; `epqsweep init` writes an example."
    quoted = f": {shown(line)}" if line else ""
    return f"{error}{quoted}. {fix}"


def _values(entries: Mapping[str, Any]) -> dict[str, Any]:
    values = {name: unquoted(name, value) for name, value in entries.items()}
    return {
        name: expand(name, value) if isinstance(value, dict) else value
        for name, value in values.items()
    }


def _yields(table: object) -> YieldModel:
    keys = dict.fromkeys(["model", *(key for model in MODELS.values() for key in model._keys)])
    values = _values(section("[yield]", table, keys))
    if "model" not in values:
        raise InputError(
            f'[yield] is missing model. Add model = "..." with one of: {", ".join(MODELS)}.'
        )
    return MODELS[one_of("model", values.pop("model"), MODELS)](**values)


def yield_section(yields: YieldModel) -> str:
    """A model with fixed parameters, as a study file gives it."""
    lines = [f"{name} = {value:.6g}" for name, value in yields.parameters.items()]
    return "\n".join(["[yield]", f'model = "{yields.name}"', *lines])
