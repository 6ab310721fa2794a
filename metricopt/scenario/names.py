"""Comparing the names that people type with the names that we know."""

import unicodedata
from collections.abc import Iterable

# Looking for a likeness among more names than this takes longer than it is worth.
_MOST_CANDIDATES = 20_000


def name_key(name: object) -> str:
    """A name without its letter case, spacing and punctuation.

    >>> name_key(" Unit_Price ")
    'unitprice'
    """
    folded = unicodedata.normalize("NFKC", str(name)).casefold().replace("#", "no")
    return "".join(filter(str.isalnum, folded))


def spelling_key(name: str) -> str:
    """What is left of a value when only slips of the keyboard are taken out.

    >>> spelling_key(" NORTH  end.")
    'north end'
    """
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())


def unit_key(unit: str) -> str:
    """A unit without its letter case, extra spacing or a leading "in".

    >>> unit_key("In  Working_Days")
    'working days'
    """
    words = unicodedata.normalize("NFKC", unit).casefold().replace("_", " ").split()
    return " ".join(words).removeprefix("in ")


def closest(name: str, known: Iterable[str], cutoff: float = 0.7) -> str | None:
    """The known name that is most like this one, if any is like it."""
    from difflib import get_close_matches

    candidates = list(known)
    # Spreadsheets drop leading zeros and people change the letter case.
    bare = name.casefold().lstrip("0")
    for candidate in candidates:
        if candidate.casefold().lstrip("0") == bare:
            return candidate
    by_key = {name_key(candidate): candidate for candidate in candidates[:_MOST_CANDIDATES]}
    matches = get_close_matches(name_key(name)[:100], by_key, 1, cutoff)
    return by_key[matches[0]] if matches else None


def did_you_mean(name: str, known: Iterable[str], otherwise: str) -> str:
    match = closest(name, known)
    return otherwise if match is None else f"Did you mean {match!r}? {otherwise}"


def one_slip_apart(typed: str, known: str) -> bool:
    """Whether one letter added, lost, changed or swapped with the next turns one into the other."""
    pairs = zip(typed, known, strict=False)
    shared = next((k for k, (a, b) in enumerate(pairs) if a != b), min(len(typed), len(known)))
    a = typed[shared:]
    b = known[shared:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    shown = [text if text.isprintable() else repr(text) for text in map(str, names)]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest
