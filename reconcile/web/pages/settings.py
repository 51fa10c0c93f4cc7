"""The Settings page: the settings in effect, newer preset values, and whether a close needs approval."""

from starlette.responses import Response

from reconcile.accounting import typed
from reconcile.operations.approval.workflow import request_approval_off, require_approval
from reconcile.operations.book.editing import accept_newer_values, newer_values_digest, replace_settings, settings_text
from reconcile.operations.book.form_edits import book_file
from reconcile.operations.book.in_effect import label_of, settings_in_effect
from reconcile.operations.book.settings import newer_preset_values
from reconcile.reports.explanation import orders_table
from reconcile.settings.book_toml import BookTomlError
from reconcile.settings.forms import LISTS
from reconcile.settings.journal_form import JOURNAL, TITLE
from reconcile.subledgers.registry import SCHEMA
from reconcile.web.context import PageContext
from reconcile.web.pages.filing.closes import all_statuses
from reconcile.web.pages.filing.requests import all_pending
from reconcile.web.routing import Pages

pages = Pages()
_FIRST = ("filing", "interest", "change", "order", "accounts", JOURNAL, "mail", "backups")


def _forms() -> list[tuple[str, str, str]]:
    """The name, title and contents of each form, those that most books need first."""
    forms = {
        section.name: (
            section.title,
            "; ".join(own.label for own in settings[:3]) + (" and more" if settings[3:] else ""),
        )
        for section, settings in SCHEMA.sections.items()
    }
    forms |= {name: (listing.title, listing.about.partition(".")[0]) for name, listing in LISTS.items()}
    forms[JOURNAL] = TITLE, "The columns that your general ledger loads; companies and cost centers"
    return [(name, *forms[name]) for name in dict.fromkeys([*_FIRST, *forms])]


@pages.get("/settings", "viewer")
def settings(context: PageContext) -> Response:
    try:
        deferral = context.query.choice("deferral", context.ledger.settings.declared_charges)
    except BookTomlError as error:
        try:
            book_file(context.book)
        except BookTomlError:  # No form can open either.
            forms = []
        else:
            forms = _forms()
        return context.render("failure.html", 409, title="Settings", refusal=error, is_about_settings=True, forms=forms)
    by_month = context.remember(("settings", deferral), lambda: settings_in_effect(context.book, deferral))
    group = by_month.group
    month = context.query.read("month", typed.month) or group.next_cycle.effective
    newer = newer_preset_values(group.settings)
    return context.render(
        "control/settings.html",
        settings=group.settings,
        month=month,
        terms=group.settings.on(month),
        lines=by_month.on(month),
        edited=by_month.edited_since(month),
        changes=by_month.changes,
        is_closed=month in group.locks,
        charge_close=next((close for close in reversed(group.closes) if month in close.cycle.period), None),
        label_of=label_of,
        declared=SCHEMA.by_leaf,
        forms=_forms(),
        newer=newer,
        orders=orders_table(context.ledger),
        seen=newer_values_digest(newer),
        required=all_statuses(context)[0].approval_required,
        request=next((request for request in all_pending(context) if request.body.change == "approval off"), None),
    )


@pages.post("/settings", "admin")
def set_approval(context: PageContext) -> Response | None:
    required = context.form.choice("approval", ("on", "off"), required=True) == "on"
    reason = context.form.read("reason", typed.reason, required=not required)
    if context.form.faulty:
        return None
    change = require_approval if required else request_approval_off
    change(context.book, reason or "")
    context.tell("Closes now need approval by a second person." if required else "Your request is recorded.")
    return context.redirect("/settings")


@pages.post("/settings/preset", "admin")
def accept_preset(context: PageContext) -> Response:
    context.tell(*accept_newer_values(context.book, context.form.text("seen"))[1])
    return context.redirect("/settings")


@pages.get("/settings/edit", "admin")
def edit_form(context: PageContext) -> Response:
    text, seen = settings_text(context.book)
    return context.render("control/settings_edit.html", text=text, seen=context.form.text("seen") or seen)


@pages.post("/settings/edit", "admin")
def edit(context: PageContext) -> Response:
    with (form := context.form).about("text"):
        notices = replace_settings(context.book, form.as_typed("text"), form.text("seen"), form.confirmed)
    context.tell(*notices or ["book.toml is saved."])
    return context.redirect("/settings")
