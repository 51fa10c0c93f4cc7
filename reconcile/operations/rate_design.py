"""Designs a year's rates from a file of inputs. It needs no book."""

from pathlib import Path

from reconcile.errors import Refused
from reconcile.rates.design import design
from reconcile.rates.inputs import Inputs
from reconcile.rates.results import Design
from reconcile.reading.rates.checking import checked_inputs
from reconcile.reading.rates.toml_file import toml_mapping
from reconcile.reading.settings.book_toml import LARGEST_BYTES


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


def save_workbook(result: Design, path: Path) -> None:
    # Imported here, so that a design that is only shown does not wait for them.
    from reconcile.operations.folders import write_all, write_failure
    from reconcile.reports.rates.workbook import design_workbook

    if path.is_dir():
        raise Refused(f"{path} is a folder. Name the workbook to write.")
    try:
        write_all(path.parent, {path.name: design_workbook(result)})
    except OSError as error:
        raise write_failure(path.name, path.parent, error, "run the same command again") from error


def design_from(path: Path) -> Design:
    return design(read_inputs(path))
