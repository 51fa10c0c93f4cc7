"""Balances, postings, the audit trail and the look ahead."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from fastapi import Query
from starlette.responses import Response

from reconcile.accounting.units import Month
from reconcile.look_ahead.report import LOOK_AHEAD
from reconcile.operations.accounts.request_keys import Attempt
from reconcile.operations.audit_trail import entries_between, what_was_done
from reconcile.operations.auditing.export import audit_export_parts, export_name
from reconcile.operations.listing import PostingFilter, posting_page, select_postings
from reconcile.operations.reporting import build_report
from reconcile.operations.withdrawn_figures import WantedFigure, withdraw_figure
from reconcile.rendering.data import Json, money_string, report_json
from reconcile.reports.book import balances_json
from reconcile.reports.postings import posting_json
from reconcile.web.api.routing import Reading, Routes, Writing
from reconcile.web.api.shapes import ledger as shapes
from reconcile.web.api.shapes.look_ahead import LookAhead, LookAheadQuery
from reconcile.web.api.shapes.values import Written
from reconcile.web.rendering import download

_AS_STORED = ("at", "actor", "type", "hash")

routes = Routes("The books")


@routes.get("/balances", "The roll-forward", shapes.Balances)
def get_balances(call: Reading) -> Mapping[str, object]:
    """As `reconcile balances --json`."""
    return call.remember("balances_json", lambda: balances_json(call.ledger.groups))


@routes.get("/postings", "List postings", shapes.Postings)
def list_postings(call: Reading, asked: Annotated[shapes.PostingsQuery, Query()]) -> Json:
    """A page of those that match every filter. Each is as in `reconcile ledger --json`. For a viewer's token,
    customers are masked before the filters apply."""
    masking = call.masking
    wanted = PostingFilter(**asked.model_dump(exclude={"as_of", "offset", "limit"}), masking=masking)
    as_of = min(asked.as_of or call.head[0], call.head[0])
    ledger = replace(call.ledger, batches=[batch for batch in call.ledger.batches if batch.entry_id <= as_of])
    selected = call.remember((wanted, "as of", as_of), lambda: select_postings(call.book, ledger, wanted))
    end = asked.offset + asked.limit
    return {
        "postings": [posting_json(row) for row in posting_page(call.book, selected, asked.offset, asked.limit)],
        "count": selected.count,
        "effect": money_string(selected.effect_cents),
        "as_of": as_of,
        "next_offset": end if end < selected.count else None,
    }


@routes.post("/tie-out/withdrawals", "Withdraw a control balance or a reconciling item", Written, "preparer")
async def make_figure_withdrawal(write: Writing, asked: shapes.FigureWithdrawal) -> Response:
    """As `reconcile withdraw-control` and `withdraw-item`. The figure leaves the tie-out, and stays on record."""
    wanted = WantedFigure(asked.type, Month(asked.month), asked.deferral, asked.source, asked.row, asked.entry)

    def work(attempt: Attempt) -> Json:
        return {"notices": withdraw_figure(attempt.book, wanted, asked.reason).notices}

    return await write.do(asked, work, lambda _: {})


@routes.get("/audit", "The audit trail", shapes.Audit)
def list_audit_entries(call: Reading, asked: Annotated[shapes.AuditQuery, Query()]) -> Json:
    """Every change to the book. To follow it, ask for what comes after the last entry that you have."""
    last = min(asked.after + asked.limit, call.head[0])
    entries = [
        {"entry": entry.id, "what": what_was_done(entry)} | {key: getattr(entry, key) for key in _AS_STORED}
        for entry in entries_between(call.book, asked.after + 1, last)
    ]
    return {"entries": entries, "next_after": last if last < call.head[0] else None}


@routes.get("/audit-export", "Download an auditor's export", bytes, "preparer")
def get_audit_export(call: Reading, asked: Annotated[shapes.PeriodQuery, Query()]) -> Response:
    """The ZIP file of `reconcile audit-export`. Its postings and source files name customers, so it is not for a
    viewer's token."""
    since, until = Month(asked.since), Month(asked.until)
    response = download(export_name(since, until), call.heavy_file(audit_export_parts, since, until))
    response.headers["Content-Type"] = "application/octet-stream"
    return response


@routes.get("/look-ahead", "Look ahead to the next closes", LookAhead)
def get_look_ahead(call: Reading, asked: Annotated[LookAheadQuery, Query()]) -> Json:  # type: ignore[valid-type]
    """As `reconcile project --json`, with its options as parameters. It stores nothing."""
    return report_json(build_report(call.book, LOOK_AHEAD, dict(asked)).worded("command"))
