"""The settings as forms. Their fields and help come from each setting's declaration."""

import json
from collections.abc import Mapping
from contextlib import suppress
from itertools import groupby
from typing import Any

from starlette.responses import Response

from jobs.mail import send_test
from reconcile.accounting.settings import MailTerms
from reconcile.errors import Refused
from reconcile.operations.book import mail_password
from reconcile.operations.book.form_edits import Edit, NotReviewed, book_file, form_in, save_form
from reconcile.settings.fields import Field
from reconcile.settings.forms import LISTS, Form
from reconcile.web.context import PageContext
from reconcile.web.routing import Pages

pages = Pages()
_MAIL = f"/settings/edit/{MailTerms.name}"


def _was(context: PageContext) -> dict[str, str]:
    """What the fields held when the person opened the form."""
    try:
        return {name: str(text) for name, text in json.loads(context.form.as_typed("was")).items()}
    except (ValueError, AttributeError, RecursionError):
        return {}


def _by_setting(form: Form) -> Mapping[str, list[list[Field]]]:
    """Under each heading, the fields of each setting."""
    return {
        heading: [list(own) for _, own in groupby(fields, lambda field: field.setting or field.name)]
        for heading, fields in form.groups.items()
    }


def _back(context: PageContext, name: str) -> str:
    return context.query.address("next") or f"/settings/edit/{name}"


def _form_page(context: PageContext, form: Form, template: str = "settings_form.html", **values: Any) -> Response:
    return context.render(
        f"control/{template}",
        form=form,
        groups=_by_setting(form),
        listing=LISTS.get(form.name),
        was=json.dumps(form.shown | _was(context)),
        review=context.form.preview,
        back=_back(context, form.name) if form.key or "next" in context.query else "/settings",
        **values,
    )


def _mail_page(context: PageContext, form: Form) -> Response:
    book, terms = context.book, None
    with suppress(Refused):  # The form opens while book.toml has an error.
        terms = mail_password.mail_terms(book)
    password, has_saved = terms and mail_password.password_for(book, terms), mail_password.has_saved_password(book)
    source = password.source if password else None
    return _form_page(context, form, "settings_mail.html", mail=terms, source=source, has_saved=has_saved)


@pages.get("/settings/edit/{name}", "admin")
def section_page(context: PageContext, name: str) -> Response:
    file = book_file(context.book)
    if name in LISTS:
        return context.render("control/settings_list.html", name=name, listing=LISTS[name], file=file)
    return (_mail_page if name == MailTerms.name else _form_page)(context, form_in(file, name))


@pages.get("/settings/edit/{name}/{key}", "admin")
def row_page(context: PageContext, name: str, key: str) -> Response:
    return _form_page(context, book_file(context.book).form(name, key))


@pages.post("/settings/edit/{name}", "admin")
@pages.post("/settings/edit/{name}/{key}", "admin")
def save(context: PageContext, name: str, key: str | None = None) -> Response | None:
    sent, fields = context.form, form_in(book_file(context.book), name, key).fields
    typed = {field: sent.text(field).replace("\r\n", "\n") for field in fields if field in sent}
    if sent.faulty:
        return None
    edit = Edit(name, key, typed, _was(context), removes=sent.flag("remove"))
    reviewed = "" if sent.flag("again") else sent.text("reviewed")
    try:
        context.tell(*save_form(context.book, edit, reviewed, sent.confirmed))
    except NotReviewed as pending:
        sent.preview, sent.question = pending.review, pending.asked
        return None
    return context.redirect(_back(context, name))


@pages.post("/settings/mail/password", "admin")
def set_mail_password(context: PageContext) -> Response:
    if context.form.flag("remove"):
        mail_password.remove_password(context.book)
        context.tell("The saved password or client secret is removed.")
    else:
        mail_password.save_password(context.book, context.form.text("server"), context.form.as_typed("password"))
        context.tell(
            f"The {mail_password.mail_terms(context.book).secret_name} is saved. Send a test message to check it."
        )
    return context.redirect(_MAIL)


@pages.post("/settings/mail/test", "admin")
def send_test_message(context: PageContext) -> Response:
    context.tell(send_test(context.book))
    return context.redirect(_MAIL)
