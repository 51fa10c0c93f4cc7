"""The names in a posting: when two spellings mean one station, account or company, and how a customer's is masked.

A customer's row has its counterparty, reference and memo masked whole. In any other text, a customer whom the book
knows is masked, and so is a number that is called an account.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import chain
from zlib import crc32

from reconcile.accounting.chart import SERVICE_NAMES, Chart

# Spaces, and hyphens as keyboards, word processors and PDFs write them.
_SEPARATORS = re.compile(r"[\s\-\u00ad\u200b-\u200d\u2010-\u2015\u2060\u2212\ufeff]")
_LEADING_ZEROS = re.compile(r"0(?<!\d0)0*(?=\d)")
_PUNCTUATION = re.compile(r"[/_#,]|\.00$")
_LEGAL_FORMS = re.compile(
    r"(?: (?:l ?l ?c|l ?l ?p|l ?p|inc|incorporated|corp|corporation|co|company|ltd|limited|plc|n ?a|and))+$"
)


def fold(name: str) -> str:
    """Normalizes the letter case and spacing of a counterparty or reference."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _letters(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _identifier(name: str) -> str:
    plain = _SEPARATORS.sub("", _letters(name))
    if plain.endswith(".0") and plain[:-2].isdecimal():  # As a program saves a column of numbers that has a blank.
        plain = plain[:-2]
    return _LEADING_ZEROS.sub("", plain)


@lru_cache(maxsize=1 << 16)
def identifier(name: str) -> str:
    """Normalizes a station or an account, without case, spaces, hyphens or leading zeros: `EV-007 b` is `ev7b`."""
    return _identifier(name)


def document(reference: str) -> str:
    """Normalizes an invoice number, without its punctuation too. A match is only a reason to ask the user."""
    return _identifier(_PUNCTUATION.sub("", reference))


def in_number_order(name: str) -> str:
    """A key that sorts every spelling together, and `EV-2` before `EV-10`."""
    return re.sub(r"\d+", lambda number: number[0].zfill(30), identifier(name))


def has_identifier(name: str, part: str) -> bool:
    """Whether a filter's text is in a station or an account. Every spelling of either gives the same answer."""
    return identifier(part) in identifier(name)


def company(name: str) -> str:
    """Drops a name's case, accents, punctuation and legal suffix: `Alder Energy, L.L.C.` is `alderenergy`.

    Affiliates can differ in the suffix alone, so a match is a reason to ask the user, not to merge.
    """
    plain = "".join(c for c in unicodedata.normalize("NFD", _letters(name)) if not unicodedata.combining(c))
    words = " ".join(re.findall(r"[^\W_]+", plain.replace("&", " and ")))
    return _LEGAL_FORMS.sub("", words.removeprefix("the ")).replace(" ", "")


HIDDEN = "****"


def family(name: str) -> str:
    """A name's first word, which affiliates tend to share. Masked customers cannot be told apart, so they are one."""
    words = [word for word in name.split() if word.casefold() != "the"]
    return HIDDEN if name.startswith(HIDDEN) else company(words[0] if words else name)


_ACCOUNT_IN_TEXT = re.compile(r"(?i)\b((?:acct|account|a/c)\b[^0-9\n]{0,12})([0-9][0-9 -]{3,}[0-9])")
# These search a million references at once, so each that can begins with a fixed character, which is far quicker.
_MONTH_OR_DAY = re.compile(r"20(?<![0-9]20)[0-9]{2}-[01][0-9](?:-[0-3][0-9])?(?![0-9])")
_BETWEEN_DIGITS = [re.compile(f"{separator}(?<=[0-9].)(?=[0-9])") for separator in " -"]
_LONG_NUMBER = re.compile("(?=[0-9]{7})0*([1-9][0-9]{4,})")
"""Seven digits or more, of which at least five follow any leading zeros."""
_FIGURE = r"(?<![\d.])(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+\.\d+)(?!\.?\d)"
_WORD = re.compile(rf"[^\W\d_]+|{_FIGURE}|\d+")
"""An amount is one word, with its punctuation, so that its digits are never taken for an account's."""
_WORD_AND_NUMBER = re.compile(r"(?m)^([a-z]*)[ #/_-]*0*([0-9]*)(.*)")
_NOT_DIGITS = re.compile("[^0-9]+")
_SHORTEST_NAME = 4
_MOST_WORDS = 10
_ORDINARY_WORDS = "all billed billing customer customers other retail system total various"
"""With the services' names and the kinds' labels. A counterparty such as "Residential customers" names nobody."""


def hidden(text: str) -> str:
    """Masks all of a name or a short number, and all but the last four digits of a long number."""
    if len(text) < 8:
        return text and HIDDEN
    digits = _NOT_DIGITS.sub("", text)
    return HIDDEN + (digits[-4:] if len(digits) >= 8 else "")


def _without_number(account: re.Match[str]) -> str:
    return account[1] + hidden(account[2])


def _without_accounts(text: str) -> str:
    return _ACCOUNT_IN_TEXT.sub(_without_number, text)


def masked_name(text: str, kind: str, chart: Chart) -> str:
    """Masks a row's counterparty or reference, for a message that anyone may read."""
    return hidden(text) if chart.names_customers(kind, chart.kinds[kind].sign) else _without_accounts(text)


def _folded(word: str) -> str:
    if word.isascii():
        return word.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", word.casefold()) if not unicodedata.combining(c))


def _joined(key: str, folded: str) -> str:
    return key + (folded if key[-1:].isdigit() else folded.lstrip("0"))


def _key(words: Sequence[str]) -> str:
    """One spelling, whatever the case, accents, punctuation and leading zeros."""
    return reduce(_joined, map(_folded, words), "")


def account_keys(text: str) -> list[str]:
    text = _MONTH_OR_DAY.sub("/", text)
    for separator in _BETWEEN_DIGITS:
        text = separator.sub("", text)
    return _LONG_NUMBER.findall(text)


def _name_keys(name: str, ordinary: frozenset[str]) -> Iterator[str]:
    """The name as written, without its legal suffix or its numbers, and with the family name last."""
    words = _WORD.findall(name)
    letters = [word for word in words if not word.isdigit()]
    spellings = [words]
    if not ordinary.issuperset(word.lower() for word in letters):
        family, _, given = name.partition(",")
        spellings += [_WORD.findall(company(name)), _WORD.findall(f"{given} {family}"), letters if letters[1:] else []]
    elif len(letters) == len(words) or _MONTH_OR_DAY.search(name):
        return
    for key in map(_key, spellings):
        if len(key) >= _SHORTEST_NAME + key.isdigit():
            yield key


def customer_keys(chart: Chart, names: Iterable[str], references: Iterable[str] = ()) -> frozenset[str]:
    """The keys that identify customers in other text: their names, and long numbers in their names and references.

    Many references can come as one text, with a line for each.
    """
    labels = [_ORDINARY_WORDS, *SERVICE_NAMES, *SERVICE_NAMES.values(), *(kind.label for kind in chart.kinds.values())]
    named, ordinary = set(names), frozenset(_WORD.findall(" ".join(labels).lower()))
    keys = (key for name in named for key in _name_keys(name, ordinary))
    return frozenset(chain(keys, *map(account_keys, ["\n".join(named), *references])))


_GROUPS = 1 << 15


class PackedKeys:
    """A set of keys in a few long texts. A million accounts take a tenth of the memory that a `frozenset` does.

    A key's group is found by its checksum, which, unlike `hash`, is the same in a worker's process.
    """

    def __init__(self, groups: Sequence[str] = ()) -> None:
        self._groups = groups or [" "] * _GROUPS

    def __contains__(self, key: str) -> bool:
        return f" {key} " in self._groups[crc32(key.encode()) % _GROUPS]

    def changed(self, added: Iterable[str], removed: Iterable[str] = ()) -> "PackedKeys":
        groups = list(self._groups)
        for key in added:
            group = groups[place := crc32(key.encode()) % _GROUPS]
            if key not in group or f" {key} " not in group:  # The first test is quicker, and nearly always enough.
                groups[place] = f"{group}{key} "
        for key in removed:
            place = crc32(key.encode()) % _GROUPS
            groups[place] = groups[place].replace(f" {key} ", " ")
        return PackedKeys(groups)


@dataclass(frozen=True)
class Customers:
    """The customers whom a book knows, by their `customer_keys`."""

    keys: frozenset[str] | PackedKeys = frozenset()

    def masked(self, text: str) -> str:
        """Masks any text that a person wrote, such as a memo, a reason or a file's name."""
        if not text:
            return text
        for start, end in reversed(self._places(text)) if self.keys else ():
            text = text[:start] + hidden(text[start:end]) + text[end:]
        return _without_accounts(text)

    def masked_column(self, name: str, texts: Sequence[str], of_customers: bool) -> list[str]:
        """Masks the counterparties, references or memos of postings of one kind."""
        if of_customers and name == "memo":
            return [text and HIDDEN for text in texts]
        if of_customers:
            return list(map(hidden, texts))
        different = set(texts)
        masked = {text: self.masked(text) for text in self._suspects(different)}
        return list(map(masked.get, texts, texts))

    def _suspects(self, texts: set[str]) -> set[str]:
        """Leaves out the texts that `masked` cannot change. Of a whole column, that is quick to tell for short ones."""
        joined = "\n".join(texts)
        if not joined.isascii() or joined.count("\n") != len(texts) - 1 or _ACCOUNT_IN_TEXT.search(joined):
            return texts
        # With a word and a whole number at most, a key could only be either one or the two together.
        return {
            text
            for text, (word, number, rest) in zip(texts, _WORD_AND_NUMBER.findall(joined.lower()), strict=True)
            if rest or word in self.keys or number in self.keys or word + number in self.keys
        }

    def _places(self, text: str) -> list[tuple[int, int]]:
        """Where each customer starts and ends. The longest name wins."""
        words = _WORD.findall(text.lower()) if text.isascii() else list(map(_folded, _WORD.findall(text)))
        places, first = [], 0
        while first < len(words):
            key, last = "", None
            for position, word in enumerate(words[first : first + _MOST_WORDS], first):
                if (key := _joined(key, word)) in self.keys:
                    last = position
            if last is not None:
                found = list(_WORD.finditer(text))
                places.append((found[first].start(), found[last].end()))
                first = last
            first += 1
        return places
