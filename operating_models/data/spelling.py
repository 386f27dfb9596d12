"""Numbers as people spell them: missing-value marks, decimal commas and grouped thousands."""

import math
import re
from collections.abc import Iterable

from operating_models.data.limits import MAX_VALUE

MISSING = frozenset({"", "na", "nan", "n/a", "#n/a", "n.a.", "<na>", "null", "none", ".", "-", "--", "–", "—"})
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{other} '’])\d{{3}}(?:(?P=group)\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[ed][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_WIDE = {0xFEE0 + code: code for code in b"0123456789.,+-"}
_PLAIN = str.maketrans("−\u00a0\u202f\u2009", "-   ") | _WIDE


def is_missing(word: str) -> bool:
    return word.strip().lower() in MISSING


def readings(word: str) -> dict[str, float]:
    """The word's value under each decimal mark that can spell it: 1,234 has two, 0,5 one, and text none."""
    word, found = word.strip().lower().translate(_PLAIN), {}
    for mark, spelling in _SPELLINGS.items():
        if len(word) < 400 and (match := spelling.fullmatch(word)):
            bare = word.replace(match["group"], "") if match["group"] else word
            found[mark] = float(bare.replace(mark, ".").replace("d", "e"))
    return found


def decimal_mark(words: Iterable[str], usual: str) -> str:
    """The mark that a file's numbers show: "." or ",", "" if they show both, and `usual` if they show neither."""
    marks = {next(iter(found)) for word in words if ("," in word or "." in word) and len(found := readings(word)) == 1}
    return usual if not marks else marks.pop() if len(marks) == 1 else ""


def to_number(word: str, decimal: str = ".") -> float:
    """NaN for a missing value. Raises ValueError with a sentence for the user.

    `decimal` settles words such as 1,234: "." and "," are known marks, "" is none, and ".?" or ",?" is a mark that
    is only usual for the kind of file, so that the other sign is not taken to group thousands.
    """
    if is_missing(word):
        return math.nan
    found = readings(word)
    if not found:
        raise ValueError(f"'{word[:40]}' is not a number. Write a number, or NA for a missing value.")
    if len(set(found.values())) == 1:
        value = next(iter(found.values()))
    elif decimal in found or (decimal and decimal[0] in word):
        value = found[decimal[0]]
    else:
        low, high = sorted(found.values(), key=abs)
        raise ValueError(
            f"'{word}' could mean {low:g} or {high:g}. Use one decimal mark in the file, and none for thousands."
        )
    if abs(value) > MAX_VALUE:
        raise ValueError(f"'{word[:40]}' is beyond the limit of {MAX_VALUE:g}. Correct it.")
    return value
