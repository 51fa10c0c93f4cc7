"""A month's package: its files, and the manifest that ties them to the ledger."""

from dataclasses import asdict

from reconcile.rendering.data import Json
from reconcile.reports.filing.package import Files, review_json, with_manifest
from reconcile.reports.month_end.contents import MonthPackage
from reconcile.reports.month_end.sections import month_pdf
from reconcile.reports.postings import posting_csv


def month_package_files(package: MonthPackage) -> Files:
    """The files' names say if they are a draft or superseded, since they are often sent without their folder."""
    from reconcile.rendering.sheets import LONGEST_LIST
    from reconcile.reports.month_end.workbook import month_workbook

    stem = "-".join(filter(None, ("month-end", package.record.name, package.mark)))
    files = {f"{stem}.pdf": month_pdf(package), f"{stem}.xlsx": month_workbook(package)}
    if len(package.postings) > LONGEST_LIST:  # The workbook then has only their totals.
        files["posting-detail.csv"] = posting_csv(package.postings)
    about: Json = {
        "month": package.month,
        "deferral": package.record.deferral,
        "status": package.status,
        "ledger_head": asdict(package.closed_by) if package.closed_by else None,
        "reopened": asdict(package.reopening) if package.reopening else None,
    }
    return with_manifest(files, about | review_json(package), package.inputs)
