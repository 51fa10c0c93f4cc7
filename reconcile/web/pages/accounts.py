"""An admin's pages: the accounts, and everyone's tokens."""

from starlette.exceptions import HTTPException
from starlette.responses import Response

from db.accounts import ROLES, Account
from reconcile.errors import Refused
from reconcile.operations.accounts import SHORTEST_PASSWORD, add_account, change_account, list_accounts, set_password
from reconcile.operations.tokens import list_tokens
from reconcile.web.routing import Pages
from reconcile.web.visit import Visit

pages = Pages()


def _account(visit: Visit, id: int) -> Account:
    if account := next((one for one in list_accounts(visit.book) if one.id == id), None):
        return account
    raise HTTPException(404, "There is no such account.")


@pages.get("/accounts", "admin")
def accounts(visit: Visit) -> Response:
    listed = {"accounts": list_accounts(visit.book), "tokens": list_tokens(visit.book)}
    return visit.render("accounts.html", None, **listed, roles=ROLES, shortest=SHORTEST_PASSWORD)


@pages.post("/accounts", "admin")
def add(visit: Visit) -> Response:
    form = visit.form
    if not (role := form.choice("role", ROLES, required=True)):
        return accounts(visit)
    try:
        added = add_account(visit.book, form.text("name"), role, form.as_typed("password"), form.text("email"), True)
    except Refused as refusal:
        form.refuse(refusal)
        return accounts(visit)
    visit.tell(f"{added.name} can now log in, and will be asked to choose a password of their own.")
    return visit.redirect("/accounts")


@pages.get("/accounts/{id:id}", "admin")
def account(visit: Visit, id: int) -> Response:
    return visit.render("account.html", account=_account(visit, id), roles=ROLES, shortest=SHORTEST_PASSWORD)


@pages.post("/accounts/{id:id}", "admin")
def change(visit: Visit, id: int) -> Response:
    form, name = visit.form, _account(visit, id).name
    if not (role := form.choice("role", ROLES, required=True)):
        return account(visit, id)
    try:
        changed = change_account(visit.book, name, role, form.text("email"), form.flag("enabled"))
    except Refused as refusal:
        form.refuse(refusal)
        return account(visit, id)
    if changed.disabled_at:
        visit.site.logins.end_all(changed)
    visit.tell(f"The account {name} is saved.")
    return visit.redirect("/" if id == visit.account.id and role != "admin" else "/accounts")


@pages.post("/accounts/{id:id}/password", "admin")
def reset_password(visit: Visit, id: int) -> Response:
    name = _account(visit, id).name
    try:
        set_password(visit.book, name, visit.form.as_typed("password"), temporary=True)
    except Refused as refusal:
        visit.form.refuse(refusal)
        return account(visit, id)
    visit.site.attempts.forget(name)
    visit.tell(f"{name} has a temporary password, and their sessions have ended.")
    return visit.redirect("/accounts")
