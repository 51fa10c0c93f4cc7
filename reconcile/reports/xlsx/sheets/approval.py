"""Who prepared and approved a close, what they said, and the files that support it."""

from reconcile.reports.filing import Filing
from reconcile.reports.xlsx.grid.cells import SERIAL, Cell, label
from reconcile.reports.xlsx.grid.sheet import GAP, TO_THE_EDGE, Row, Sheet, headings, shortened
from reconcile.reports.xlsx.sheets.cover import moment


def departures(filing: Filing) -> list[str]:
    """Where this package has less than a second person's approval behind it."""
    found = [step.warning] if (step := filing.last_step("prepared")) and step.warning else []
    if filing.closed_by and not filing.last_step("approved") and (off := filing.last_step("switched approval off")):
        found.append(f"This close was not approved: {off.by.actor} switched approval off during its review.")
    if filing.approved_issued:
        found.append(
            f"This copy's date of issue, {filing.record.issued}, was not approved. The close was approved with "
            f"{filing.approved_issued}."
        )
    return found


def _steps_sheet(filing: Filing) -> Sheet:
    rows = [
        Row(
            [
                Cell(step.by.entry, SERIAL),
                *map(label, (step.did.capitalize(), step.by.actor, moment(step.by.at), step.comment)),
            ]
        )
        for step in filing.steps
    ]
    warnings = [Row([label(text, TO_THE_EDGE)], "flagged") for text in departures(filing)]
    return Sheet(
        "Approval",
        "Who prepared and reviewed the close, and what they said. Each line is an entry of the ledger.",
        headings("Ledger entry", "Step", "By", "When", "Note or comment"),
        rows,
        [GAP, *warnings] if warnings else (),
        widths={4: 70},
    )


def _supporting_sheet(filing: Filing) -> Sheet:
    shown, cut = shortened(filing.supporting, "files", "manifest.json")
    rows = [
        Row([Cell(file.entry, SERIAL), *map(label, (file.name, file.actor, moment(file.at), file.sha256))])
        for file in shown
    ]
    return Sheet(
        "Supporting files",
        f"The files attached to the close, with their hashes. The ledger keeps a copy of each.{cut}",
        headings("Ledger entry", "File", "Attached by", "When", "SHA-256"),
        rows,
        widths={4: 70},
    )


def approval_sheets(filing: Filing) -> list[Sheet]:
    """Each only where it has something to show."""
    return [sheet for sheet in (_steps_sheet(filing), _supporting_sheet(filing)) if sheet.body]
