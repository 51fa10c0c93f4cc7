"""The commands that copy a whole book: backup, restore, confirm-restore and move."""

from argparse import Namespace
from pathlib import Path

from reconcile.cli.context import book_folder, book_of, opened_book, suggested
from reconcile.cli.output import notify, say
from reconcile.cli.parser import CommandParser
from reconcile.errors import Refused
from reconcile.operations.accounts.accounts import list_accounts
from reconcile.operations.approval.submissions import approval_required
from reconcile.operations.backups import back_up, confirm_restore, move_to_postgresql, restore
from reconcile.operations.inquiries import pending_restore
from reconcile.operations.verifying import Verified, check_integrity, outside_changes
from reconcile.rendering.text import counted


def _verified(verified: Verified) -> str:
    return (
        f"Verified: {counted(verified.entries, 'entry', 'entries')}, {counted(verified.postings, 'posting')} and "
        f"{counted(verified.closes, 'close')}.\nAudit trail hash: {verified.head}"
    )


def declare_backup(parser: CommandParser) -> None:
    parser.runs(run_backup, "", "--out acme.zip")
    about = "a new .zip file, or a folder (default: the book's backups folder)"
    parser.add_argument("--out", type=Path, metavar="PATH", help=about)


def run_backup(args: Namespace) -> None:
    book = book_of(args)
    path = back_up(book, args.out)
    try:
        check_integrity(book)
    except Refused as found:
        if not args.out:  # Or it would be advised as the newest backup.
            path = path.rename(path.with_name(f"damaged-{path.name}"))
        problem = f"The backup is {path}, but it cannot be restored, so keep your earlier backups. {found.problem}"
        raise Refused(problem, found.faults, code=found.code, remedy=found.remedy) from found
    say(f"The backup is {path}")
    notify([fault.notice for fault in outside_changes(book)], "Warning")


def declare_restore(parser: CommandParser) -> None:
    parser.runs(run_restore, "acme.zip --book ../restored")
    parser.add_argument("archive", type=Path, metavar="FILE", help="the backup")


def run_restore(args: Namespace) -> None:
    folder = book_folder(args)
    restored = restore(args.archive, folder)
    say(f"Restored the book in {folder.resolve()}", _verified(restored.verified), *restored.notices)
    if restored.is_pending:
        say("To confirm it here:", suggested("confirm-restore", folder))


def declare_confirm_restore(parser: CommandParser) -> None:
    parser.runs(run_confirm_restore, "", "--disable former-analyst --require-approval", role="admin")
    about = "an account to disable, such as that of someone who has left since the backup"
    parser.add_argument("--disable", action="append", default=[], metavar="NAME", help=about)
    about = "turn on approval, if it was turned on after the backup"
    parser.add_argument("--require-approval", action="store_true", help=about)


def run_confirm_restore(args: Namespace) -> None:
    book = opened_book(args)
    is_asked = pending_restore(book) or args.disable or args.require_approval
    if not (is_asked and confirm_restore(book_of(args), args.disable, None, args.require_approval)):
        say("There is no restore to confirm. Nothing changed.")
        return
    say("The restore is confirmed, and scheduled closes will resume.")
    if enabled := [f"{account.name} ({account.role})" for account in list_accounts(book) if not account.disabled_at]:
        say(f"These accounts are enabled, with their passwords from the backup: {', '.join(enabled)}.")
    say(f"Approval of closes is {'' if approval_required(book) else 'NOT '}required.")


def declare_move(parser: CommandParser) -> None:
    parser.runs(run_move, "")


def run_move(args: Namespace) -> None:
    verified, kept = move_to_postgresql(book_folder(args))
    say(
        "The book is now kept in PostgreSQL. Set RECONCILE_DATABASE_URL for everyone who uses it, and the scheduler.",
        _verified(verified),
        f"The SQLite file is no longer used. It is kept as {kept}",
    )
