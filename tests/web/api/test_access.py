"""Who may call what. These walk the API's routes, so a new one cannot be left out."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from reconcile.operations.accounts.accounts import change_account, list_tokens, revoke_token
from reconcile.people import ROLES, includes
from reconcile.web.api import routing
from reconcile.web.app import PREFIX
from tests.support.people import require_approval
from tests.web.api import REPORT_QUERIES, TRANSMISSION, WITHOUT_DATA
from tests.web.office import ENTRY, JUNE, System, head, link

NEEDS = {
    "/previews": "viewer",
    "/imports": "preparer",
    "/manual-entries": "preparer",
    "/closes": "preparer",
    "/month-previews": "viewer",
    "/months": "preparer",
    "/history-previews": "viewer",
    "/history": "approver",
    "/history/undo": "approver",
    "/months/{name}/reopen": "approver",
    "/month-preparations/{entry}/approve": "approver",
    "/month-preparations/{entry}/send-back": "approver",
    "/closes/{name}/attachments": "preparer",
    "/closes/{name}/filed": "preparer",
    "/billed-rates": "preparer",
    "/closes/{name}/board-letters": "preparer",
    "/closes/{name}/board-letters/{entry}/withdraw": "preparer",
    "/journal/exports": "preparer",
    "/tie-out/withdrawals": "preparer",
    "/look-aheads": "preparer",
    "/look-aheads/{entry}/withdraw": "preparer",
    "/flux-comments": "preparer",
    "/transmission-previews": "viewer",
    "/transmission-filings": "preparer",
    "/transmission-filings/{entry}/filed": "preparer",
    "/transmission-filings/{entry}/approve": "approver",
    "/transmission-filings/{entry}/send-back": "approver",
    "/letter-template": "preparer",
    "/letter-template/remove": "preparer",
    "/tariff-texts": "preparer",
    "/tariff-texts/places": "preparer",
    "/tariff-texts/remove": "preparer",
    "/service-list": "preparer",
    "/match-settings": "admin",
    "/assumed-settings/confirm": "approver",
    "/reviews": "preparer",
    "/requests/{entry}/confirm": "preparer",
    "/requests/{entry}/decline": "preparer",
    "/submissions/{entry}/withdraw": "preparer",
    "/preparations/{entry}/approve": "approver",
    "/preparations/{entry}/send-back": "approver",
    "/closes/{name}/reopen": "approver",
}
READING_NEEDS = {
    "/closes/{name}/documents/{entry}": "preparer",
    "/letter-template/file": "preparer",
    "/audit-export": "preparer",
}


def every_route(office, entry=1, filing=1):
    [api] = [route for route in office.app.routes if getattr(route, "path", None) == PREFIX]
    for route in api.routes:
        [method] = route.methods
        name, file = ("2025-02", "manifest.json") if route.path.startswith("/months/") else ("2025-06", "close.json")
        file = "service-email.eml" if "/service/" in route.path else file
        own, file = (filing, "inputs.toml") if route.path.startswith("/transmission") else (entry, file)
        path = route.path.format(name=name, month="2025-06", entry=own, file=file)
        yield method, path, NEEDS[route.path] if method == "POST" else READING_NEEDS.get(route.path, "viewer")


def status_of(office, path, token, chunks, length=None):
    """Of a POST, and how many of its body's chunks were read."""
    headers = [(b"authorization", f"Bearer {token}".encode()), (b"content-type", b"application/json")]
    headers += [(b"content-length", str(length).encode())] if length else []
    scope = {"type": "http", "method": "POST", "path": PREFIX + path, "query_string": b"", "headers": headers}
    left, sent = list(chunks), []

    async def receive():
        return {"type": "http.request", "body": left.pop(0), "more_body": bool(left)}

    async def send(message):
        sent.append(message)

    asyncio.run(office.app(scope, receive, send))
    return sent[0]["status"], len(chunks) - len(left)


def test_nothing_answers_without_a_token_not_even_to_a_login(office):
    token, routes = System(office, "admin").token, list(every_route(office))
    assert len(routes) > len(NEEDS)
    for method, path, _ in [*routes, ("GET", "/nothing", ""), ("DELETE", "/closes", ""), ("GET", "/a%0Ab", "")]:
        for header in ("", "Bearer", f"Bearer {token}x", f"Basic {token}"):
            response = office.admin.client.request(method, PREFIX + path, headers={"Authorization": header})
            assert (response.status_code, response.json()["error"]) == (401, "unauthorized"), path
            assert response.headers["WWW-Authenticate"] == "Bearer"


def test_a_token_opens_no_page(office):
    client = System(office, "admin").client
    assert client.get("http://testserver/api-reference", follow_redirects=False).status_code == 303


@pytest.mark.parametrize("role", ROLES)
def test_each_role_is_refused_just_what_it_may_not_do(office, role):
    system = System(office, "admin", role)
    for method, path, needed in every_route(office):
        status = system.client.request(method, path).status_code
        assert status in ((200, 404, 409, 422) if includes(role, needed) else (403,)), path


def test_no_body_is_read_from_a_stranger_or_past_the_limit(office):
    viewer, admin = System(office, "viewer").token, System(office, "admin").token
    for path, needed in ((path, needed) for method, path, needed in every_route(office) if method == "POST"):
        assert status_of(office, path, "unknown", [b"{}"]) == (401, 0)
        assert needed == "viewer" or status_of(office, path, viewer, [b"{}"]) == (403, 0)
        assert status_of(office, path, admin, [b"{}"], length=65 * 2**20) == (413, 0)
    assert status_of(office, "/closes", admin, [b" " * 2**19] * 9) == (413, 3)


def test_a_token_ends_with_its_revocation_and_follows_its_account(office):
    system = System(office, "preparer")
    change_account(office.book, "preparer", role="viewer")
    system.post("/manual-entries", ENTRY, 403)
    change_account(office.book, "preparer", role="preparer")
    system.post("/manual-entries", ENTRY, key="one")
    revoke_token(office.book, list_tokens(office.book)[0][0].id, office.accounts["preparer"])
    system.post("/manual-entries", ENTRY, 401, key="one")
    another = System(office, "preparer")
    for enabled in (False, True):
        change_account(office.book, "preparer", enabled=enabled)
        another.get("/status", 401)


def test_a_write_that_waits_its_turn_is_stopped_by_a_revocation(office, monkeypatch):
    system, writes = System(office, "preparer"), office.site.service(routing.writers_thread)
    submit, [(token, owner)] = writes.submit, list_tokens(office.book)

    def behind_a_revocation(work):
        submit(revoke_token, office.book, token.id, owner)
        return submit(work)

    monkeypatch.setattr(writes, "submit", behind_a_revocation)
    system.post("/manual-entries", ENTRY, 401)


def test_no_one_approves_their_own_close_with_another_token(office):
    require_approval(office.desk)
    entry = System(office, "approver", "preparer").post("/closes", JUNE)["entry"]
    assert "another person" in System(office, "approver").post(f"/preparations/{entry}/approve", status=403)["message"]
    assert System(office, "admin").post(f"/preparations/{entry}/approve")["close"]["by"] == "admin"


def test_no_read_waits_for_a_writer(office, engine):
    require_approval(office.desk)
    system, entry = System(office, "approver"), System(office, "preparer").post("/closes", JUNE)["entry"]
    system.post(f"/preparations/{entry}/approve")
    month = System(office, "preparer").post("/months", {"month": "2025-02"})["entry"]
    system.post(f"/month-preparations/{month}/approve")
    system.post("/service-list", {"parties": [{"name": "Rate Counsel", "email": "counsel@example.com"}]})
    system.post("/look-aheads", {"name": "Budget", **REPORT_QUERIES["look-ahead"]})
    filing = system.post("/transmission-filings", TRANSMISSION)["entry"]
    queries = {
        "/flux-comments": {"month": "2025-03"},
        "/journal": {"from": "2025-02", "until": "2025-04"},
        "/look-ahead": REPORT_QUERIES["look-ahead"],
        "/audit-export": {"from": "2025-02", "until": "2025-04"},
        **{f"/reports/{name}": query for name, query in REPORT_QUERIES.items()},
    }
    before = head(office)
    with ThreadPoolExecutor(2) as threads, office.book.database.writing():
        waiting = threads.submit(system.post, "/manual-entries", ENTRY)
        for path in (path for method, path, _ in every_route(office, entry, filing) if method == "GET"):
            status = 409 if path.removeprefix("/reports/") in (*WITHOUT_DATA, "/match-settings") else 200
            threads.submit(system.get, path, 404 if "/documents/" in path else status, **queries.get(path, {})).result(
                60
            )
        threads.submit(system.post, "/previews", JUNE).result(60)
        assert not waiting.done()
    assert waiting.result()["entry"] == before + 1


def test_the_document_describes_every_field_and_can_be_downloaded_in_the_browser(office):
    document = System(office, "viewer").get("/openapi.json")
    assert office.viewer.get(link(office.viewer.get("/account"), "OpenAPI document")).json() == document
    for name, schema in document["components"]["schemas"].items():
        assert all(field.get("description") for field in schema.get("properties", {}).values()), name


def test_the_api_and_the_pages_load_the_ledger_once_between_them(office, monkeypatch):
    system, viewer, loads = System(office, "viewer"), office.viewer, []
    monkeypatch.setattr("reconcile.operations.book.book.Session.ledger", lambda _: loads.append(1))
    viewer.get("/roll-forward")
    system.get("/balances")
    assert loads == []
