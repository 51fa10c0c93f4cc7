"""The accounts: an admin's pages, a person's own password, email and tokens, and confirming them after a restore."""

from starlette.responses import Response

from reconcile.errors import NotFound, Refused
from reconcile.operations.accounts.accounts import (
    SHORTEST_PASSWORD,
    add_account,
    change_account,
    check_has_password,
    has_expired,
    list_accounts,
    list_tokens,
    make_token,
    revoke_token,
    set_password,
)
from reconcile.operations.approval.submissions import approval_required
from reconcile.operations.backups import confirm_restore
from reconcile.operations.inquiries import pending_restore
from reconcile.people import ROLES, Account
from reconcile.web.context import PageContext
from reconcile.web.pages.login import check_password, log_in
from reconcile.web.repeats import checked_once
from reconcile.web.routing import CONFIRM_RESTORE, NEW_PASSWORD, Pages

pages = Pages()


def _account(context: PageContext, id: int) -> Account:
    if account := next((found for found in list_accounts(context.book) if found.id == id), None):
        return account
    raise NotFound("There is no such account.", code="no_such_account")


def _as_shown(account: Account) -> str:
    return f"{account.role} {account.email} {account.disabled_at}"


@pages.get("/accounts", "admin")
def accounts(context: PageContext) -> Response:
    listed = {"accounts": list_accounts(context.book), "tokens": list_tokens(context.book), "has_expired": has_expired}
    return context.render("accounts/accounts.html", None, **listed, roles=ROLES, shortest=SHORTEST_PASSWORD)


@pages.post("/accounts", "admin")
def add(context: PageContext) -> Response | None:
    form = context.form
    if not (role := form.choice("role", ROLES, required=True)):
        return None
    added = add_account(context.book, form.text("name"), role, form.as_typed("password"), form.text("email"), True)
    if context.site.sign_on and not context.site.sign_on.allows_password(added):
        context.tell(f"{added.name} is added, but cannot log in until IT allows it a password.", tone="warning")
    else:
        context.tell(f"{added.name} can now log in, and will be asked to choose a password of their own.")
    return context.redirect("/accounts")


@pages.get("/accounts/{id:id}", "admin")
def account(context: PageContext, id: int) -> Response:
    found = _account(context, id)
    return context.render(
        "accounts/account.html", account=found, seen=_as_shown(found), roles=ROLES, shortest=SHORTEST_PASSWORD
    )


@pages.post("/accounts/{id:id}", "admin")
def change(context: PageContext, id: int) -> Response | None:
    form, was = context.form, _account(context, id)
    if form.text("seen") != _as_shown(was):
        now = f"{was.role}, {was.email or 'no email'}, {'disabled' if was.disabled_at else 'enabled'}"
        problem = f"Someone changed this account after you opened it, so nothing was saved. It is now: {now}."
        raise Refused(f"{problem} To replace that with what is below, save again.", code="account_changed")
    if not (role := form.choice("role", ROLES, required=True)):
        return None
    change_account(context.book, was.name, role, form.text("email"), form.flag("enabled"))
    context.tell(f"The account {was.name} is saved.")
    return context.redirect("/" if id == context.account.id and role != "admin" else "/accounts")


@pages.post("/accounts/{id:id}/password", "admin")
def reset_password(context: PageContext, id: int) -> Response:
    name = _account(context, id).name
    set_password(context.book, name, context.form.as_typed("password"), temporary=True)
    context.tell(f"{name} has a temporary password, and their sessions and API tokens have ended.")
    return context.redirect("/accounts")


@pages.get("/account", "viewer")
def own_account(context: PageContext) -> Response:
    tokens = [pair for pair in list_tokens(context.book) if pair[1].id == context.account.id]
    return context.render(
        "accounts/own_account.html", tokens=tokens, has_expired=has_expired, roles=list(filter(context.may, ROLES))
    )


@pages.post("/account/email", "viewer")
def change_email(context: PageContext) -> Response:
    change_account(context.book, context.account.name, email=context.form.text("email"))
    context.tell("Your email is saved.")
    return context.redirect("/account")


@pages.get(NEW_PASSWORD, "viewer")
def password_form(context: PageContext) -> Response:
    check_has_password(context.account)
    return context.render("accounts/password.html", shortest=SHORTEST_PASSWORD)


@pages.post(NEW_PASSWORD, "viewer")
def change_password(context: PageContext) -> Response | None:
    form, name = context.form, context.account.name
    current, password = form.as_typed("current"), form.as_typed("password")
    checked = checked_once(context.site, form, lambda: check_password(context.request, name, current))
    if not isinstance(checked, Account):
        form.errors["current"] = checked[1] if checked[0] == 429 else "That is not your current password."
    elif password == current:
        form.errors["password"] = "Choose one that differs from the current password."
    if password != form.as_typed("again"):
        form.errors["again"] = "The two new passwords differ."
    if form.faulty:
        return None
    account = set_password(context.book, name, password, keep_tokens=True)
    response, context.login = log_in(context.request, account, "/")
    context.tell("Your password is changed, and your other sessions have ended.")
    return response


@pages.post("/account/tokens", "viewer")
def new_token(context: PageContext) -> Response | None:
    if not (role := context.form.choice("role", ROLES, required=True)):
        return None
    context.tell(make_token(context.book, context.account, context.form.text("label"), role), tone="token")
    return context.redirect("/account")


@pages.post("/account/tokens/{id:id}/revoke", "viewer")
def revoke(context: PageContext, id: int) -> Response:
    token = revoke_token(context.book, id, context.account)
    context.tell(f"The token {token.label} is revoked.")
    return context.redirect("/account" if token.account_id == context.account.id else "/accounts")


@pages.get(CONFIRM_RESTORE, "admin")
def restore_form(context: PageContext) -> Response:
    if (restore := pending_restore(context.book)) is None:
        return context.redirect("/accounts")
    return context.render(
        "accounts/restore.html",
        restore=restore,
        accounts=[account for account in list_accounts(context.book) if not account.disabled_at],
        choices=[*ROLES, "disabled"],
        required=approval_required(context.book),
    )


@pages.post(CONFIRM_RESTORE, "admin")
def confirm_the_restore(context: PageContext) -> Response | None:
    form, disable, roles = context.form, [], {}
    for account in list_accounts(context.book):
        if form.text(field := f"account-{account.id}") == "disabled":
            disable.append(account.name)
        elif not account.disabled_at and (role := form.choice(field, ROLES, required=True)):
            roles[account.name] = role
    if form.faulty:
        return None
    confirm_restore(context.book, disable, roles, form.flag("approval"), form.text("code"))
    context.tell("The restore is confirmed. The accounts and the scheduler work again. Each system needs a new token.")
    return context.redirect("/")
