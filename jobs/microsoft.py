"""Trades an application's client secret for a token that Microsoft 365's mail server accepts."""

import ssl

from jobs.deadline import within
from reconcile.accounting.settings import MailTerms
from reconcile.errors import Remedy

LOGIN_ADDRESS = "https://login.microsoftonline.com"
"""Not a setting, so that no edit can send the secret elsewhere."""
_SCOPE = "https://outlook.office365.com/.default"
_EXPIRED = "AADSTS7000222"
_NEW_SECRET = Remedy(
    "Ask IT for a new one. Save it in the Mail form on the Settings page, or in RECONCILE_SMTP_CLIENT_SECRET.",
    "Ask IT for a new one. An admin saves it in the Mail form on the Settings page.",
)
_ASK = "Ask IT to check the tenant, the application ID and the client secret."
_ASK_ABOUT_PROXY = "Ask IT whether a proxy or a firewall is blocking it."


class NoToken(Exception):
    """`reason` is in Microsoft's own words, or else the system's."""

    def __init__(self, why: str, reason: str, remedy: Remedy | None = None) -> None:
        super().__init__(why)
        self.why, self.reason, self.remedy = why, reason, remedy


def _refusal(description: str) -> NoToken:
    # The trace differs each time, and would make every repeat a new line of the job history.
    reason = description.partition("Trace ID:")[0]
    if reason.startswith(_EXPIRED):
        return NoToken("the client secret has expired", reason, _NEW_SECRET)
    return NoToken("Microsoft refused the application's login", reason, Remedy(_ASK, _ASK))


def access_token(terms: MailTerms, secret: str, context: ssl.SSLContext, seconds: float) -> str:
    """Uses OAuth's client credentials grant. A redirect is not followed."""
    import httpx2
    from authlib.integrations.base_client import OAuthError
    from authlib.integrations.httpx_client import OAuth2Client

    service = f"Microsoft's login service ({httpx2.URL(LOGIN_ADDRESS).host})"
    try:
        with OAuth2Client(
            terms.application_id, secret, "client_secret_post", scope=_SCOPE, verify=context, timeout=seconds
        ) as client:
            address = f"{LOGIN_ADDRESS}/{terms.tenant}/oauth2/v2.0/token"
            token = within(seconds, lambda: client.fetch_token(address, grant_type="client_credentials")).get(
                "access_token"
            )
    except OAuthError as error:
        raise _refusal(str(error.description or error.error)) from None
    except httpx2.HTTPStatusError as error:
        raise NoToken(f"{service} reported an error", f"HTTP {error.response.status_code}") from None
    except (httpx2.HTTPError, TimeoutError) as error:
        raise NoToken(f"{service} cannot be reached", str(error)) from None
    except ValueError:  # Such as a proxy's own web page.
        token = None
    if not (token and isinstance(token, str) and token.isascii() and token.isprintable()):
        raise NoToken(f"{service} did not complete the login", "", Remedy(_ASK_ABOUT_PROXY, _ASK_ABOUT_PROXY))
    return token
