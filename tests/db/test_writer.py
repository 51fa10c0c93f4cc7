"""A batch is made on one thread while the one before is inserted, and new records are not read back."""

import pytest
from sqlalchemy import func, select

from db import bulk, postings, schema, sources, writer
from db.bodies import UpgradeBody
from db.schema import POSTING
from reconcile.accounting.records import Record
from reconcile.operations.book.book import open_book
from reconcile.operations.importing.importing import ImportOptions, import_files
from tests.support import POSTINGS_HEADER

COUNTS = {"2025-02": 4097, "2025-03": 1, "2025-04": 2047}


def rows_file(desk, counts):
    rows = (f"{month},RSCP,admin_cost,{n},,Alder,F-{n}" for month, count in counts.items() for n in range(1, count + 1))
    return desk.file("rows.csv", POSTINGS_HEADER, *rows)


def posting_count(book):
    with book.database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(POSTING))


def test_batches_of_any_size_are_stored_whole_and_in_order(worked, engine, monkeypatch):
    monkeypatch.setattr(writer, "_MOST_ROWS_HELD_BACK", 3000)
    monkeypatch.setattr(bulk, "MANY_ROWS", 1)
    import_files(book := open_book(worked.folder), [rows_file(worked, COUNTS)], ImportOptions())
    with book.database.reading() as connection:
        stored = {b.month: postings.postings(connection, b).lines.cents for b in postings.batches(connection)[-3:]}
    assert stored == {month: list(range(100, count * 100 + 1, 100)) for month, count in COUNTS.items()}
    worked("verify")


@pytest.mark.parametrize("step", ["columns_digest", "append_columns"])
def test_a_failure_in_making_or_inserting_the_last_batch_stores_nothing(worked, engine, monkeypatch, step):
    book, real = open_book(worked.folder), getattr(writer, step)
    before = posting_count(book)

    def failing(*arguments):
        if len(arguments[-1].get("cents", ())) == 3:
            raise MemoryError
        return real(*arguments)

    monkeypatch.setattr(writer, step, failing)
    monkeypatch.setattr(bulk, "MANY_ROWS", 1)
    with pytest.raises(MemoryError):
        import_files(book, [rows_file(worked, {"2025-02": 1, "2025-03": 2, "2025-04": 3})], ImportOptions())
    assert posting_count(book) == before
    worked("verify")


@pytest.mark.sqlite_only
def test_no_one_else_sees_a_guard_missing_during_a_large_import(worked):
    database = open_book(worked.folder).database
    with database.writing() as connection:
        with bulk.only_appending(connection, POSTING, bulk.MANY_ROWS), database.reading() as other:
            assert (schema.missing_guards(connection), schema.missing_guards(other)) == (["posting_no_replace"], [])
        assert schema.missing_guards(connection) == []


@pytest.mark.sqlite_only
def test_a_large_import_does_not_hide_that_someone_dropped_a_guard(worked):
    with open_book(worked.folder).database.writing() as connection:
        connection.exec_driver_sql("DROP TRIGGER posting_no_replace")
        with bulk.only_appending(connection, POSTING, bulk.MANY_ROWS):
            pass
        assert schema.missing_guards(connection) == ["posting_no_replace"]


def test_new_records_are_the_same_before_and_after_they_commit(worked, engine):
    book = open_book(worked.folder)

    def bills(*keys):
        return [Record(f"2025-02 {key}", {"kwh": str(row)}, row, "other.csv") for row, key in enumerate(keys, 2)]

    for files in ([bills("ev1", "ev2")], [bills("EV-002", "ev3"), bills("ev3")]):
        with book.database.writing() as connection:
            entry, earlier = writer.EntryWriter(connection), sources.versions(connection, "dcfc_bill")
            for number, records in enumerate(files):
                entry.add_source(f"{number}.csv", "dcfc_bill", b"bills", records)
            assert sources.versions(connection, "dcfc_bill", before=entry.entry_id) == earlier
            seen = sources.all_versions(connection, "dcfc_bill")
            entry.append(book.stamp(), UpgradeBody(reason="Made up"))
        with book.database.reading() as connection:
            assert sources.all_versions(connection, "dcfc_bill") == seen
    assert {key[8:]: len(every) for key, every in seen.items()} == {"ev1": 1, "ev2": 2, "ev3": 2}
