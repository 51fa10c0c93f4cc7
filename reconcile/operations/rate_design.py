"""Designs a year's rates from a file of inputs. It needs no book."""

from dataclasses import replace
from pathlib import Path

from reconcile.errors import Refused
from reconcile.rates.design import design
from reconcile.rates.inputs import Inputs
from reconcile.rates.results import Design
from reconcile.reading.rates.checking import checked_inputs
from reconcile.reading.rates.toml_file import toml_mapping
from reconcile.reading.settings.book_toml import LARGEST_BYTES

_MADE_UP = "The inputs are marked as a made-up example. Once every figure is your own, take that mark (made_up) off."


def inputs_from(content: bytes, name: str) -> Inputs:
    return checked_inputs(toml_mapping(content, name), name)


def read_inputs(path: Path) -> Inputs:
    if path.is_dir():
        raise Refused(f"{path} is a folder. Name the file that holds the design's inputs.")
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise Refused(f"{path} cannot be read: {error.strerror or error}.") from error
    return inputs_from(content, path.name)


def check_not_an_input(out: Path, *inputs: Path | None) -> None:
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise Refused(f"{out} holds the inputs, which would be overwritten. Give --out another name.")


def save_file(content: bytes, path: Path) -> None:
    # Imported here, so that a design that is only shown does not wait for it.
    from reconcile.operations.folders import write_all, write_failure

    if path.is_dir():
        raise Refused(f"{path} is a folder. Name the file to write.")
    try:
        write_all(path.parent, {path.name: content})
    except OSError as error:
        raise write_failure(path.name, path.parent, error, "run the same command again") from error


def save_workbook(result: Design, path: Path) -> None:
    from reconcile.reports.rates.workbook import design_workbook

    if path.is_dir():
        raise Refused(f"{path} is a folder. Name the workbook to write.")
    save_file(design_workbook(result), path)


def design_from(path: Path) -> Design:
    result = design(read_inputs(path))
    return replace(result, notes=[_MADE_UP, *result.notes]) if result.inputs.values.get("made_up") else result
