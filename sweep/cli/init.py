"""The init command: writes a study file to start from."""

from argparse import Namespace

from ..errors import InputError
from ..inputs.studies.starter import plant_starter, starter_study
from ..storage.files import destination
from .screen import say


def main(options: Namespace) -> None:
    """Write a starter study, and print the next command to run. Never replace a file."""
    try:
        with destination(options.file, [".toml"]).resolve().open("x", encoding="utf-8") as file:
            file.write(plant_starter() if options.plant else starter_study())
    except FileExistsError:
        raise InputError(
            f"{options.file} already exists. Give another name, or delete it."
        ) from None
    next_command = (
        f"optimize {options.file}" if options.plant else f"run {options.file} -o result.nc"
    )
    say(f"Wrote {options.file}. Next: epqsweep {next_command}")
