"""Mail as Microsoft 365 takes it, against a token service and a mail server on loopback."""

import json
import logging
import ssl
import threading
import time
import zipfile
from base64 import b64encode
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from reconcile.operations.backups import back_up
from reconcile.operations.book.mail_password import SECRET_VARIABLE, mail_terms, password_for
from tests.jobs.test_mail_form import MAIL, send, submit
from tests.support.scheduler import run_due
from tests.web.conftest import quick_hashes  # noqa: F401
from tests.web.office import Office, words

SECRET, TOKEN = "made8Q~up.secret_value-0123456789", f"eyJ0eXAi.{'made-up-token' * 40}.c2ln"
APPLICATION = "11111111-2222-3333-4444-555555555555"
GRANTED = 200, {"token_type": "Bearer", "expires_in": 3599, "access_token": TOKEN}
EXPIRED = "AADSTS7000222: The provided client secret keys are expired.\r\nTrace ID: a586af20"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        sent = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.server.asked.append((self.path, dict(parse_qsl(sent))))
        status, content = self.server.answer
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write((content if isinstance(content, str) else json.dumps(content)).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def microsoft(post, monkeypatch):
    """The token service. The mail server takes its token for one mailbox, and quotes any other login."""

    async def xoauth2(server, _):
        post.logins.append(given := await server.challenge_auth(""))
        if given == f"user=books@example.com\1auth=Bearer {TOKEN}\1\1".encode():
            return AuthResult(success=True)
        quoted = f"{TOKEN[:60]} {b64encode(given).decode()[:200]}"
        return AuthResult(success=False, handled=False, message=f"535 5.7.3 Authentication unsuccessful {quoted}")

    post.auth_XOAUTH2 = xoauth2
    post.open()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answer, server.asked, server.tls = GRANTED, [], ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        post.authority.issue_cert("127.0.0.1").configure_cert(server.tls)
        server.socket = server.tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setattr("jobs.microsoft.LOGIN_ADDRESS", f"https://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()


@pytest.fixture
def office(book, post, microsoft):
    with Office(book) as office:
        typed = {"host": "127.0.0.1", "port": str(post.port), "sender": "books@example.com", "to": "rates@example.com"}
        typed |= {"tenant": "example.onmicrosoft.com", "application_id": APPLICATION}
        submit(office, "Save", {f"mail.{name}": text for name, text in typed.items()})
        submit(office, "Save the client secret", {"password": f" {SECRET} "})
        yield office


def test_the_secret_buys_a_token_that_sends_mail_and_neither_is_kept_elsewhere(office, post, microsoft, caplog):
    caplog.set_level(logging.DEBUG)
    send(office)
    grant = {"grant_type": "client_credentials", "scope": "https://outlook.office365.com/.default"}
    grant |= {"client_id": APPLICATION, "client_secret": SECRET}
    assert microsoft.asked == [("/example.onmicrosoft.com/oauth2/v2.0/token", grant)]
    assert post.collect() == ["Test message"]
    run_due(office.desk, "2025-05-05")
    assert post.messages
    with zipfile.ZipFile(back_up(office.book)) as backup:
        kept = {f"backup {name}": backup.read(name) for name in backup.namelist()}
    kept |= {path.name: path.read_bytes() for path in office.desk.folder.rglob("*") if path.is_file()}
    kept |= {page: office.admin.get(page).content for page in (MAIL, "/audit", "/jobs")}
    kept["log"] = " ".join(line.getMessage() for line in caplog.records if line.name != "mail.log").encode()
    assert [name for name, content in kept.items() if SECRET.encode() in content] == [".mail-password"]
    assert not any(TOKEN.encode() in content for content in kept.values())


@pytest.mark.slow
def test_a_refusal_gives_microsofts_reason_and_no_secret(office, post, microsoft):
    for microsoft.answer, says in (
        ((401, {"error": "invalid_client", "error_description": f"AADSTS7000215: <b>{SECRET}"}), "AADSTS7000215: <b>"),
        ((400, {"error": "invalid_scope"}), "invalid_scope"),
        ((503, "Down"), "HTTP 503"),
        ((200, "<html>A proxy's page</html>"), "did not complete the login"),
        ((200, []), "did not complete the login"),
        ((200, {"token_type": "Bearer"}), "did not complete the login"),
        ((307, ""), "HTTP 307"),
        ((401, {"error": "invalid_client", "error_description": EXPIRED}), "client secret has expired"),
    ):
        microsoft.asked.clear()
        assert says in (said := send(office, 422)) and SECRET not in said
        assert len(microsoft.asked) == 1
    assert "AADSTS7000222" in run_due(office.desk, "2025-05-05", status=1)
    assert "AADSTS7000222" in words(office.admin.get("/jobs")) and post.logins == []
    microsoft.answer = GRANTED
    submit(office, "Save", {"mail.user": "other@example.com"})
    submit(office, "Save the client secret", {"password": SECRET})
    assert "535 5.7.3" in (said := send(office, 422))
    assert "made-up-token" not in said and b64encode(post.logins[0]).decode()[60:90] not in said


@pytest.mark.slow
def test_secret_and_token_go_only_to_verified_servers_that_they_were_saved_for(office, post, microsoft, monkeypatch):
    for server in ({"tls": False}, {"authority": trustme.CA()}):
        post.open(**server)
        send(office, 422)
    post.open()
    microsoft.asked.clear()
    trustme.CA().issue_cert("127.0.0.1").configure_cert(microsoft.tls)
    assert "certificate verify failed" in send(office, 422)
    monkeypatch.setenv(SECRET_VARIABLE, SECRET)
    submit(office, "Save", {"mail.tenant": ""}, 422)
    for edit in (
        {"mail.host": "localhost"},
        {"mail.host": "127.0.0.1", "mail.tenant": "other.example.com"},
        {"mail.tenant": "", "mail.application_id": "", "mail.user": "books@example.com"},
    ):
        submit(office, "Save", edit)
        assert password_for(office.book, mail_terms(office.book)) is None
    assert microsoft.asked == post.logins == []


@pytest.mark.slow
def test_a_token_service_that_trickles_is_given_up_on(office, post, monkeypatch):
    def trickle(handler):
        with suppress(OSError):
            for _ in range(100):
                handler.wfile.write(b" ")
                time.sleep(0.05)

    end_headers = Handler.end_headers
    monkeypatch.setattr(Handler, "end_headers", lambda handler: (end_headers(handler), trickle(handler)))
    monkeypatch.setattr("jobs.mail.TIMEOUT_SECONDS", 0.5)
    assert "timed out" in send(office, 422) and post.logins == []


def test_book_toml_and_the_environment_are_enough(book, post, microsoft, monkeypatch):
    settings = [line for line in post.settings if "mail.user" not in line]
    book.configure(*settings, 'mail.tenant = "example.com"', f'mail.application_id = "{APPLICATION}"')
    run_due(book, "2025-05-05", status=1)
    assert microsoft.asked == []  # The environment's password is no client secret.
    monkeypatch.setenv(SECRET_VARIABLE, SECRET)
    run_due(book, "2025-05-05")
    assert post.messages
    book.configure(f'mail.client_secret = "{SECRET}"')
    refused = book("status", status=1)
    assert SECRET_VARIABLE in refused.text and SECRET not in refused.text
