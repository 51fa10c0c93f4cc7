"""Sends the outbox by SMTP. Nothing is sent, a password or a token least of all, until TLS has verified the server."""

import re
import secrets
import smtplib
import ssl
from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime

from jobs.deadline import hanging_up_after
from jobs.microsoft import NoToken, access_token
from reconcile.accounting.settings import MailTerms
from reconcile.accounting.units import NEW_JERSEY
from reconcile.errors import Fault, Refused, Remedy, Unavailable
from reconcile.operations.book.book import Book
from reconcile.operations.book.mail_password import mail_terms, password_for, variable_for
from reconcile.operations.job_log import QueuedMail, Run, connection_trouble, mark_sent
from reconcile.operations.serving import book_customers

JOB = "mail"
TIMEOUT_SECONDS = 30
"""For the token, and for each of the mail server's replies."""
IMPLICIT_TLS_PORT = 465
_LONGEST_REASON = 500
_SYSTEM_CODES = re.compile(r"\[(Errno|WinError|SSL)\b.*?\] | \(_ssl\.c:\d+\)")
_ASK_ABOUT_MAILBOX = (
    "Microsoft accepted the client secret. Ask IT to check that the application may send from the mailbox, and that "
    "SMTP AUTH is on for it."
)


class _Smtp(smtplib.SMTP):
    def getreply(self) -> tuple[int, bytes]:
        assert self.sock
        with hanging_up_after(TIMEOUT_SECONDS, self.sock):
            return super().getreply()


class _SmtpOverTls(_Smtp, smtplib.SMTP_SSL):
    pass


def _header_text(text: str) -> str:
    """Returns one line, in which no mail program will find an encoded word to expand."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).replace("=?", "= ?").split())


def _message(
    terms: MailTerms, company: str | None, subject: str, body: str, at: str, token: str, others: str | None = None
) -> EmailMessage:
    """`others` has further recipients, one to a line."""
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    message["Subject"] = _header_text(f"{company or 'reconcile'}: {subject}")
    recipients = {address.lower(): address for address in (*(terms.to or ()), *(others or "").splitlines())}
    message["From"], message["To"] = terms.sender, ", ".join(recipients.values())
    message["Date"] = format_datetime(datetime.fromisoformat(at).astimezone(NEW_JERSEY))
    message["Message-ID"] = f"<{token}@{str(terms.sender).partition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(body)
    return message


def _replies(error: Exception) -> str:
    """What the server answered, if it did."""
    replies: dict[str, tuple[int, bytes | str]] = {}
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        replies = {f"{address}: ": reply for address, reply in error.recipients.items()}
    if isinstance(error, smtplib.SMTPResponseException):
        replies = {"": (error.smtp_code, error.smtp_error)}
    return "; ".join(
        f"{address}{code} {text.decode(errors='replace') if isinstance(text, bytes) else text}"
        for address, (code, text) in replies.items()
    )


def _set_password(terms: MailTerms) -> Remedy:
    where = f"the {terms.secret_name} in the Mail form on the Settings page."
    only = f"{variable_for(terms)} is used only for a server that was named in book.toml itself."
    return Remedy(f"Enter {where} {only}", f"An admin can enter {where}")


def _trouble(error: Exception, terms: MailTerms) -> tuple[str, Remedy | None]:
    if isinstance(error, NoToken):
        return error.why, error.remedy
    if isinstance(error, smtplib.SMTPResponseException) and 400 <= error.smtp_code < 500:
        return "it is busy or down for now", None
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return "it refused the login", Remedy(_ASK_ABOUT_MAILBOX, _ASK_ABOUT_MAILBOX) if terms.tenant else None
    if isinstance(error, UnicodeError):  # Its own text would quote a part of the password.
        return f"the login and the {terms.secret_name} can have only ASCII characters", _set_password(terms)
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return "it does not offer an encrypted login that reconcile can use", None
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return "it refused the recipients", None
    if isinstance(error, smtplib.SMTPResponseException):
        return "it refused the request", None
    return connection_trouble(error), None


def _reason(error: Exception) -> str:
    """In the server's own words, or else the system's."""
    if isinstance(error, UnicodeError):
        return ""
    if isinstance(error, NoToken):
        return error.reason
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"certificate verify failed: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return f"encryption failed: {str(error.reason).replace('_', ' ').lower()}"
    return _replies(error) or getattr(error, "strerror", None) or str(error)


@dataclass
class _Login:
    """Logs in, and keeps what it sent out of the reasons that it reports, since a server may quote it."""

    terms: MailTerms
    password: str = field(repr=False)
    token: str = field(default="", repr=False)

    @property
    def _bearer(self) -> str:
        return f"user={self.terms.login}\1auth=Bearer {self.token}\1\1"

    def log_in(self, server: smtplib.SMTP) -> None:
        """Raises the first refusal. `SMTP.login` loses it if the server hangs up at the next mechanism."""
        server.ehlo()
        server.user, server.password = str(self.terms.login), self.password
        mechanisms: dict[str, Callable[..., str]] = (
            # A challenge with text in it is an error, and is answered with an empty line.
            {"XOAUTH2": lambda challenge: "" if challenge else self._bearer}
            if self.terms.tenant
            else {"PLAIN": server.auth_plain, "LOGIN": server.auth_login, "CRAM-MD5": server.auth_cram_md5}
        )
        offered, refusals = server.esmtp_features.get("auth", "").upper().split(), []
        for name in (name for name in mechanisms if name in offered):
            try:
                server.auth(name, mechanisms[name], initial_response_ok=not self.terms.tenant)
                return
            except OSError as error:
                refusals.append(error)
        raise refusals[0] if refusals else smtplib.SMTPNotSupportedError(f"It offers {', '.join(offered) or 'none'}")

    def reason(self, error: Exception) -> str:
        """Returns the reason as a sentence to follow another, with no secret in it. Empty if none was given."""
        sent = (self._bearer if self.token else f"\0{self.terms.login}\0{self.password}", self.password)
        encoded = (b64encode(own.encode(errors="replace")).decode() for own in sent)
        hidden, text = [own for own in (*encoded, self.token, self.password) if own and self.password], _reason(error)
        for secret in hidden:
            text = text.replace(secret, "(hidden)")
        # A server may also cut a long quote short.
        text = re.sub(
            r"[\w~+/-]{16,}", lambda run: "(hidden)" if any(run[0] in own for own in hidden) else run[0], text
        )
        text = _header_text(_SYSTEM_CODES.sub("", text))[:_LONGEST_REASON].rstrip(".")
        return f" The reason given: {text}." if text else ""


@contextmanager
def _server(
    book: Book, terms: MailTerms, failure: Callable[[str, Remedy | None], Refused]
) -> Iterator[tuple[smtplib.SMTP, Callable[[Exception], str]]]:
    """Gives the server, and a function that words the reason for an error. `failure` makes a refusal from why."""
    login = _Login(terms, found.text if terms.login and (found := password_for(book, terms)) else "")
    if terms.login and not login.password:
        problem = f"Mail cannot be sent, because the {terms.secret_name} for {terms.server}, is not set."
        raise Unavailable(problem, code="mail_password_missing", remedy=_set_password(terms))
    context, host, is_implicit = ssl.create_default_context(), str(terms.host), terms.port == IMPLICIT_TLS_PORT
    try:
        if terms.tenant:
            login.token = access_token(terms, login.password, ssl.create_default_context(), TIMEOUT_SECONDS)
        with closing(
            _SmtpOverTls(host, terms.port, timeout=TIMEOUT_SECONDS, context=context)
            if is_implicit
            else _Smtp(host, terms.port, timeout=TIMEOUT_SECONDS)
        ) as server:
            if not is_implicit:
                server.starttls(context=context)
            if terms.login:
                login.log_in(server)
            yield server, login.reason
            with suppress(OSError):
                server.quit()
    except (OSError, UnicodeError, NoToken) as error:
        why, remedy = _trouble(error, terms)
        raise failure(f"through {host}, port {terms.port}: {why}.{login.reason(error)}", remedy) from None


def send_test(book: Book) -> str:
    """Sends a message at once, outside the outbox, and returns a notice. A refusal gives the server's reason."""
    if not (terms := mail_terms(book)).host:
        raise Refused("No mail server is set. Save one first.", code="no_mail_server")

    def failure(why: str, remedy: Remedy | None) -> Refused:
        return Refused(f"The test message was not sent {why}", code="test_not_sent", remedy=remedy)

    body = f"{book.actor.name} sent this test from the Settings page. Notices will reach you the same way."
    company = book.settings_and_layouts()[0].company
    with _server(book, terms, failure) as (server, reason):
        message = _message(terms, company, "Test message", body, book.stamp().at, secrets.token_hex(16))
        if refused := server.send_message(message):
            problem = (
                f"The test message went to the other recipients, but the mail server refused {', '.join(refused)}."
            )
            raise Refused(problem + reason(smtplib.SMTPRecipientsRefused(refused)), code="recipient_refused")
    return f"The mail server accepted a test message for {message['To']}. Check that it arrives."


def send_at_once(book: Book, terms: MailTerms, company: str | None, subject: str, body: str) -> None:
    """For a notice that cannot go through the outbox."""

    def failure(why: str, remedy: Remedy | None) -> Refused:
        return Unavailable(f"Mail cannot be sent {why}", code="mail_unavailable", remedy=remedy)

    with _server(book, terms, failure) as (server, _):
        server.send_message(_message(terms, company, subject, body, book.stamp().at, secrets.token_hex(16)))


def send(run: Run, unsent: Sequence[QueuedMail]) -> None:
    terms, mask, refusals = run.terms.mail, book_customers(run.book).masked, []

    def failure(why: str, remedy: Remedy | None) -> Refused:
        problem = f"Notices stay in the outbox. Mail cannot be sent {why}"
        return Unavailable(problem, code="mail_unavailable", remedy=remedy)

    with _server(run.book, terms, failure) as (server, reason):
        for mail in (replace(queued, subject=mask(queued.subject), body=mask(queued.body)) for queued in unsent):
            run.check_turn()
            parts = mail.subject, mail.body, mail.queued_at, mail.token, mail.recipients
            try:
                refused = server.send_message(_message(terms, run.settings.company, *parts))
            except (smtplib.SMTPDataError, smtplib.SMTPRecipientsRefused) as error:
                refusals.append(Fault(f'"{mail.subject}".{reason(error)}', code="message_refused"))
                continue
            mark_sent(run.book, mail)
            run.report(JOB, "done", f"Sent: {mail.subject}")
            if refused:
                where = "mail.to and the accounts' addresses" if mail.recipients else "mail.to"
                problem = (
                    f"The mail server refused {', '.join(refused)}.{reason(smtplib.SMTPRecipientsRefused(refused))}"
                )
                run.report(JOB, "needs a person", f"{problem} Check {where}.")
    if refusals:
        raise Refused("The mail server refused these notices, which stay in the outbox:", refusals, code="mail_refused")
