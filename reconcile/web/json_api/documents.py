"""Closes and preparations as JSON, around what the command line prints of them."""

from collections.abc import Sequence

from sqlalchemy import Connection

from reconcile.accounting.close_record import CloseRecord
from reconcile.operations.approval_state import Preparation
from reconcile.operations.attachments import attached_to_close
from reconcile.operations.filed import filed_days
from reconcile.operations.state import StoredClose
from reconcile.reports.as_json import Json, close_json


def supporting_json(connection: Connection, name: str) -> list[Json]:
    return [{"name": file.name, "sha256": file.sha256} for file in attached_to_close(connection, name)]


def calculation_json(record: CloseRecord) -> Json:
    close, findings = record.close, [finding.message for finding in record.findings]
    return {"name": close.name, "deferral": close.deferral, **close_json(close), "findings": findings}


def closes_json(connection: Connection, closes: Sequence[StoredClose]) -> list[Json]:
    filed = filed_days(connection)
    return [
        {
            **calculation_json(close.record),
            "status": "prepared" if close.entry.type == "prepare" else "superseded" if close.reopening else "closed",
            "entry": close.entry.id,
            "by": close.entry.actor,
            "at": close.entry.at,
            "filed_on": on.isoformat() if (on := filed.get(close.entry.id)) else None,
            "supporting_files": supporting_json(connection, close.name),
        }
        for close in closes
    ]


def preparation_json(connection: Connection, preparation: Preparation) -> Json:
    entry, ended = preparation.entry, preparation.ended_by
    return {
        "entry": entry.id,
        "state": preparation.state,
        "prepared_by": entry.actor,
        "prepared_at": entry.at,
        "note": preparation.note,
        "reviewed_by": ended.actor if ended else None,
        "reviewed_at": ended.at if ended else None,
        "comment": preparation.comment,
        "supporting_files": supporting_json(connection, preparation.name),
        "changes": preparation.changes,
    }
