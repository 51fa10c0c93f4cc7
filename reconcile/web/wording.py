"""Operations word their advice for the command line. These are the same steps in a browser."""

import re

_STEPS = {
    r"\b([Rr])un `reconcile verify`": r"\1un the check on the Audit trail page",
    r"`reconcile status`": "The Closes page",
    r"`reconcile balances`": "The Roll-forward page",
    r"`reconcile statements`": "The Statements page",
    r"`reconcile settings`": "The Settings page",
    r"`reconcile ledger[^`]*`": "the Ledger page",
    r"run `reconcile reopen [^`]*`": "reopen the close on its page",
    r"first run: reconcile reopen .*": "first reopen it.",
    r"close with --rate (\S+)=0 --reason TEXT": r"file a differing rate of 0 for \1",
    r"from --rate\b": "that you gave",
    r"--until is (\S+), which is before --from, ": r"The last month, \1, is before the first, ",
    r"run the same command again": "try again",
}
_PATTERNS = [(re.compile(pattern), words) for pattern, words in _STEPS.items()]


def for_browser(message: object) -> str:
    text = str(message)
    for pattern, words in _PATTERNS:
        text = pattern.sub(words, text)
    return text
