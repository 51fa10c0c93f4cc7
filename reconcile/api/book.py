"""The Python API's book. Each method calls the operation that its command does."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any, Literal, get_args

from pandas import DataFrame

from reconcile.accounting import typed
from reconcile.accounting.conventions.search import NAMES, match_settings
from reconcile.accounting.deferral_group import close_name
from reconcile.accounting.matching import Mode
from reconcile.api.arguments import (
    Figure,
    as_assumption,
    as_day,
    as_path,
    as_paths,
    as_text,
    as_whole_number,
    bad_argument,
    deferral_name,
    filed_rates,
    read_as,
    wrong_type,
)
from reconcile.api.results import (
    ACTIVITY,
    BALANCES,
    FILES,
    LEDGER,
    CloseResult,
    ImportResult,
    LookAhead,
    MatchResult,
    MonthResult,
    charges_frame,
    close_result,
    frame,
    month_result,
    table_frame,
)
from reconcile.look_ahead.projection.assumptions import read_assumptions
from reconcile.look_ahead.projection.closes import LookAhead as Projected
from reconcile.look_ahead.report import look_ahead_data, project
from reconcile.look_ahead.saved import Typed, save_look_ahead
from reconcile.operations import inquiries, listing
from reconcile.operations.accounts import signing_in
from reconcile.operations.approval import workflow
from reconcile.operations.approval.submissions import approval_required
from reconcile.operations.auditing.export import write_audit_export
from reconcile.operations.book import book as group
from reconcile.operations.closing import close as closing
from reconcile.operations.closing.attachments import Attachment
from reconcile.operations.closing.certificate import write_certificate
from reconcile.operations.closing.documents import add_letter, withdraw_letter, write_documents
from reconcile.operations.closing.packages import write_version
from reconcile.operations.closing.recorded import record_filed
from reconcile.operations.closing.service_list import import_parties, service_list
from reconcile.operations.closing.timeline import event_json, timeline
from reconcile.operations.conventions.assumed import assumed, confirm_settings
from reconcile.operations.conventions.matching import apply_match, match_json, summary
from reconcile.operations.importing import importing
from reconcile.operations.month_end import close as month_end
from reconcile.operations.month_end.packages import write_month_draft, write_month_package
from reconcile.operations.month_end.proposal import MonthRequest
from reconcile.people import Role
from reconcile.rate_design.inputs.files import read_inputs
from reconcile.reading.inputs import ReadOptions, load
from reconcile.rendering.data import money_string
from reconcile.reports.book import balances_json
from reconcile.reports.postings import posting_json


class Book:
    """From `open_book`. Each call reads the book's current state. `deferral` names a declared charge."""

    def __init__(self, book: group.Book, token: str | None = None) -> None:
        self._book, self._token = signing_in.without_account(book), token

    def _acting(self, role: Role = "preparer") -> group.Book:
        """Signs in for a change. The token is checked each time, since it can be revoked while a notebook is open."""
        token = self._token
        if token is None and approval_required(self._book):
            token = os.environ.get(signing_in.TOKEN_VARIABLE) or None
        return self._book if token is None else signing_in.with_token(self._book, token, role)

    def __repr__(self) -> str:
        return f"<Book in {self._book.folder}>"

    def _months(self) -> list[dict[str, Any]]:
        balances: Mapping[str, Any] = balances_json(inquiries.current_ledger(self._book).groups)
        return [{"deferral": name, "month": month, **row} for name in balances for month, row in balances[name].items()]

    def balances(self) -> DataFrame:
        """The roll-forward: a row for each deferral and month."""
        return frame(BALANCES, self._months())

    def activity(self) -> DataFrame:
        """Each kind's signed effect on the balance, by deferral and month."""
        rows = ({**row, "kind": k, "effect": effect} for row in self._months() for k, effect in row["by_kind"].items())
        return frame(ACTIVITY, rows)

    def ledger(
        self,
        *,
        since: str | None = None,
        until: str | None = None,
        deferral: str | None = None,
        service: str | None = None,
        kind: str | None = None,
        counterparty: str | None = None,
        reference: str | int | None = None,
        file: str | os.PathLike[str] | None = None,
        posting: int | str | None = None,
        late: bool = False,
        estimates: bool = False,
    ) -> DataFrame:
        """Postings, each with its file and row. Months are those in which they posted; text matches any part."""
        first, last = (None if month is None else read_as(typed.month, month) for month in (since, until))
        file = Path(file).name if isinstance(file, os.PathLike) else file
        names = {"deferral": deferral, "service": service, "kind": kind}
        parts = {"counterparty": counterparty, "reference": reference, "file": file}
        texts: dict[str, Any] = {name: as_text(name, value) for name, value in (names | parts).items()}
        number = as_whole_number("posting", posting)
        wanted = listing.PostingFilter(first, last, posting=number, late=late, estimates=estimates, **texts)
        return frame(LEDGER, map(posting_json, listing.list_postings(self._book, wanted)))

    def closes(self, *, deferral: str | None = None) -> DataFrame:
        """The closes in effect: a row for each close and service."""
        return charges_frame(inquiries.current_group(self._book, deferral_name(deferral)).closes)

    def preview(
        self, *, rates: Mapping[str, Figure] | None = None, reason: str | None = None, deferral: str | None = None
    ) -> CloseResult:
        """The next close, as it would be. Nothing is saved."""
        effective = inquiries.current_group(self._book, deferral_name(deferral)).next_cycle.effective
        request = closing.CloseRequest(effective, filed_rates(rates, reason), deferral=deferral_name(deferral))
        return close_result(closing.preview(self._book, request, detail=False))

    def look_ahead(
        self,
        *,
        deferral: str | None = None,
        design: str | os.PathLike[str] | None = None,
        **assumptions: Figure | Mapping[str, Figure] | None,
    ) -> LookAhead:
        """The closes to come. The assumptions are the options of `reconcile project`. Nothing is saved."""
        data = look_ahead_data(self._project(deferral, design, assumptions)[0]).worded("command")
        return LookAhead(**{table.key: table_frame(table) for table in data.tables}, notes=list(map(str, data.notes)))

    def save_look_ahead(
        self,
        name: str,
        *,
        note: str = "",
        deferral: str | None = None,
        design: str | os.PathLike[str] | None = None,
        **assumptions: Figure | Mapping[str, Figure] | None,
    ) -> int:
        """Keeps `look_ahead`'s figures in the ledger, superseding any of the same name. Returns their entry."""
        ahead, typed = self._project(deferral, design, assumptions)
        return save_look_ahead(
            self._acting("preparer"), as_text("name", name) or "", ahead, typed, as_text("note", note) or ""
        ).saved.entry

    def _project(
        self, deferral: str | None, design: str | os.PathLike[str] | None, assumptions: Mapping[str, object]
    ) -> tuple[Projected, Typed]:
        typed = {name: as_assumption(name, value) for name, value in assumptions.items()}
        path = None if design is None else as_path("design", design)
        read = read_assumptions(typed, (path.name, read_inputs(path)) if path else None)
        return project(self._book, read, deferral_name(deferral)), typed | {"design": path.name if path else None}

    def import_files(
        self,
        *paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
        mode: Literal["ask", "add", "replace"] = "ask",
        prior_period: bool = False,
        back_interest: bool = False,
        dry_run: bool = False,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["month-first", "day-first"] | None = None,
        layout: str | None = None,
        accept: str | None = None,
    ) -> ImportResult:
        """All of the files post, or none does. The options are those of `reconcile import`."""
        for name, value, allowed in (
            ("mode", mode, get_args(Mode)),
            ("decimal", decimal or "point", ("point", "comma")),
            ("date_order", date_order or "day-first", ("month-first", "day-first")),
        ):
            if value not in allowed:
                raise bad_argument(f"{name} cannot be {value!r}. Use one of: {', '.join(allowed)}.")
        sheet, encoding, layout = as_text("sheet", sheet), as_text("encoding", encoding), as_text("layout", layout)
        reading, accept = ReadOptions(sheet, encoding, decimal, date_order, layout), as_text("accept", accept)
        options = importing.ImportOptions(
            mode, bool(prior_period), bool(dry_run), reading, accept=accept, back_interest=bool(back_interest)
        )
        book = self._book if dry_run else self._acting()
        imported = importing.import_files(book, as_paths(paths), options)
        rows = ({**vars(file), "file": file.name, "total": money_string(file.total_cents)} for file in imported.files)
        back = frame("deferral month $amount", imported.back_interest_rows)
        return ImportResult(frame(FILES, rows), imported.entry, list(map(str, imported.notices)), back)

    def close(
        self,
        effective: str,
        *,
        rates: Mapping[str, Figure] | None = None,
        reason: str | None = None,
        issued: date | None = None,
        deferral: str | None = None,
        accept: str | None = None,
        confirm: bool = False,
    ) -> CloseResult:
        """Makes the close and writes its package; or only prepares it, if the book requires approval."""
        if issued is not None and type(issued) is not date:
            raise wrong_type("issued", "a datetime.date", issued)
        month, accept = read_as(typed.month, effective), as_text("accept", accept) or ""
        request = closing.CloseRequest(
            month, filed_rates(rates, reason), issued, deferral_name(deferral), accept=accept, confirmed=bool(confirm)
        )
        return close_result(closing.close(self._acting(), request))

    def filing(
        self,
        effective: str,
        *,
        out: str | os.PathLike[str],
        public: bool = False,
        version: int | None = None,
        deferral: str | None = None,
    ) -> list[str]:
        """Writes a close's confidential package, or its public one, as it was issued. Returns notices."""
        which = read_as(typed.month, effective), deferral_name(deferral), as_whole_number("version", version)
        return list(map(str, write_version(self._book, *which, as_path("out", out), bool(public))))

    def mark_filed(
        self,
        effective: str,
        *,
        on: date | None = None,
        signed_copy: str | os.PathLike[str] | None = None,
        version: int | None = None,
        confirm: bool = False,
        deferral: str | None = None,
    ) -> list[str]:
        """Records the day of filing, as `reconcile filed` does, and keeps any signed PDF. Returns notices."""
        copy = None if signed_copy is None else Attachment.at(as_path("signed_copy", signed_copy))
        which = read_as(typed.month, effective), deferral_name(deferral)
        day, number = None if on is None else as_day("on", on), as_whole_number("version", version)
        return list(record_filed(self._acting(), *which, day, group.today(), number, bool(confirm), copy).notices)

    def add_board_letter(
        self,
        effective: str,
        file: str | os.PathLike[str],
        *,
        dated: date,
        subject: str,
        docket: str | None = None,
        deferral: str | None = None,
    ) -> int:
        """Attaches a letter or an order from the Board to a filing. Returns its entry."""
        name, letter = (
            close_name(read_as(typed.month, effective), deferral_name(deferral)),
            Attachment.at(as_path("file", file)),
        )
        about = as_day("dated", dated), as_text("subject", subject) or "", as_text("docket", docket) or ""
        return add_letter(self._acting(), name, letter, *about, group.today())[0]

    def withdraw_board_letter(self, effective: str, entry: int, *, reason: str, deferral: str | None = None) -> None:
        """Marks a letter as attached in error. The ledger keeps it."""
        name = close_name(read_as(typed.month, effective), deferral_name(deferral))
        withdraw_letter(self._acting(), name, as_whole_number("entry", entry) or 0, read_as(typed.reason, reason))

    def timeline(self, effective: str, *, deferral: str | None = None) -> DataFrame:
        """Each step of a filing, with who and when."""
        name = close_name(read_as(typed.month, effective), deferral_name(deferral))
        events = map(event_json, timeline(self._book, name, group.today()).events)
        return frame("on step version details docket by at entry file sha256 is_current", events)

    def filed_documents(
        self, effective: str, *, out: str | os.PathLike[str], deferral: str | None = None
    ) -> list[Path]:
        """Writes a filing's signed copies and the Board's letters, byte for byte."""
        name = close_name(read_as(typed.month, effective), deferral_name(deferral))
        return write_documents(self._book, name, as_path("out", out))

    def service_list(self) -> DataFrame:
        return frame("name organization address email", map(asdict, service_list(self._book)))

    def import_service_list(self, file: str | os.PathLike[str], *, replace: bool = False) -> list[str]:
        """Adds a file's parties to the service list, or puts them in its place. Returns what changed, and notices."""
        path = as_path("file", file)
        changed = import_parties(self._acting(), path.name, load(path), bool(replace))
        return [changed.summary, *map(str, changed.notices)]

    def certificate(
        self, effective: str, *, out: str | os.PathLike[str], current_list: bool = False, deferral: str | None = None
    ) -> list[str]:
        """Writes a close's certificate of service and its draft email. Returns notices."""
        which = read_as(typed.month, effective), deferral_name(deferral)
        return list(map(str, write_certificate(self._book, *which, as_path("out", out), bool(current_list))[1]))

    def preview_month(self, month: str | None = None, *, deferral: str | None = None) -> MonthResult:
        """A month's close as it would be; by default the first open month's. Nothing is saved."""
        first_open = inquiries.current_group(self._book, deferral_name(deferral)).first_open
        request = MonthRequest(first_open if month is None else read_as(typed.month, month), deferral_name(deferral))
        return month_result(month_end.preview_month(self._book, request))

    def close_month(
        self, month: str, *, deferral: str | None = None, accept: str | None = None, note: str | None = None
    ) -> MonthResult:
        """Locks a month and exports its journal; or only prepares it, if the book requires approval."""
        texts = as_text("note", note) or "", as_text("accept", accept) or ""
        request = MonthRequest(read_as(typed.month, month), deferral_name(deferral), *texts)
        return month_result(month_end.close_month(self._acting(), request))

    def reopen_month(self, month: str, *, reason: str, deferral: str | None = None) -> int | None:
        """Unlocks the latest closed month. If the book requires approval, it only asks, and returns the request."""
        asked = (
            read_as(typed.month, month),
            read_as(typed.reason, as_text("reason", reason) or ""),
            deferral_name(deferral),
        )
        request = month_end.reopen_month(self._acting("approver"), *asked).request
        return request.id if request else None

    def month_package(
        self,
        month: str,
        *,
        out: str | os.PathLike[str] | None = None,
        draft: bool = False,
        version: int | None = None,
        deferral: str | None = None,
    ) -> list[Path]:
        """Writes a month's package, with the options of `reconcile month-package`. Returns its PDF and workbook."""
        if draft and version is not None:
            raise bad_argument("A draft has no version. Give draft or version, not both.")
        which, folder = (
            (read_as(typed.month, month), deferral_name(deferral)),
            None if out is None else as_path("out", out),
        )
        if draft:
            return write_month_draft(self._book, *which, folder).documents
        return write_month_package(self._book, *which, as_whole_number("version", version), folder).documents

    def match_settings(self, *, apply: int | None = None) -> MatchResult:
        """The interest settings that give the control balances. `apply` writes that candidate to book.toml."""
        number, ledger = as_whole_number("apply", apply), inquiries.current_ledger(self._book)
        found, notices = (match_settings(ledger), ()) if number is None else apply_match(self._acting("admin"), number)
        data: Mapping[str, Any] = match_json(found, ledger)
        rows = [{"candidate": at, **own, **own["settings"]} for at, own in enumerate(data["candidates"], 1)]
        names = " ".join(name for name in NAMES if any(name in row for row in rows))
        candidates = frame(f"candidate tied of $largest_difference {names}", rows)
        said = [summary(found), *data["notes"], *map(str, notices)]
        return MatchResult(found.ties, candidates, data["undetermined"], said)

    def assumed_settings(self, *, deferral: str | None = None) -> DataFrame:
        """A row for each assumed setting, alternative and service, with its change in the amount to recover."""
        data: Mapping[str, Any] = assumed(self._book, deferral_name(deferral)).json
        rows = []
        for setting in data["settings"]:
            effects = [
                {"alternative": own["value"], "service": service, "change": change, "rate": own["rate"][service]}
                for own in setting["alternatives"]
                for service, change in own["change"].items()
            ]
            rows += [{**setting, "effective": data["effective"], **effect} for effect in effects or [{}]]
        return frame("name value why alternative effective service $change $rate", rows)

    def confirm_settings(self, *names: str, deferral: str | None = None) -> list[str]:
        """Confirms these assumed settings, or all of them. Returns the notices."""
        chosen = [as_text("names", name) or "" for name in names] or None
        return list(map(str, confirm_settings(self._acting("approver"), deferral_name(deferral), chosen)))

    def audit_export(self, out: str | os.PathLike[str], *, since: str, until: str) -> Path:
        """Writes the auditor's export of these months to a new ZIP file, which names customers. Returns its path."""
        path = as_path("out", out)
        write_audit_export(self._book, read_as(typed.month, since), read_as(typed.month, until), path)
        return path

    def inputs_to_review(self) -> DataFrame:
        """The imports, manual entries and changes to the settings in each close or month that is pending approval."""
        rows = (
            {
                "close": preparation.close,
                "month": preparation.month_name,
                "entry": item.entry.id,
                "what": item.what,
                "made_by": item.author.name if item.author else None,
                "reviewed_by": [review.actor for review in item.reviews],
            }
            for preparation in workflow.pending_closes(self._book)
            for item in workflow.preparation_inputs(self._book, preparation)
        )
        return frame("close entry what made_by reviewed_by month", rows)

    def mark_reviewed(self, *entries: int, comment: str = "") -> int | None:
        """Records that you have checked these entries. Returns the review's own entry; None if you had already."""
        ids = [as_whole_number("entries", entry) or 0 for entry in entries]
        made = workflow.mark_reviewed(self._acting(), ids, as_text("comment", comment) or "")
        return made.id if made else None


def open_book(folder: str | os.PathLike[str], *, token: str | None = None) -> Book:
    """A book that `reconcile init` or `reconcile demo` made.

    Changes are made as the token's account. While approval is required they need one, by default RECONCILE_TOKEN.
    """
    return Book(group.open_book(as_path("open_book", folder).resolve()), as_text("token", token))
