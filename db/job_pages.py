"""The jobs' history, a page at a time."""

from sqlalchemy import Connection, func, select

from db.job_history import RecordedLine
from db.job_tables import JOB


def outcome_counts(connection: Connection) -> dict[str, int]:
    return dict(connection.execute(select(JOB.c.outcome, func.count()).group_by(JOB.c.outcome)).all())


def history_page(connection: Connection, outcome: str | None, start: int, count: int) -> list[RecordedLine]:
    """Newest first."""
    query = select(*(column for column in JOB.c if column is not JOB.c.id))
    if outcome:
        query = query.where(JOB.c.outcome == outcome)
    query = query.order_by(JOB.c.last_at.desc(), JOB.c.id.desc()).offset(start).limit(count)
    return [RecordedLine(**row) for row in connection.execute(query).mappings()]
