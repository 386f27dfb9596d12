"""What the name of a series says that it is."""

import re
import unicodedata
from collections.abc import Collection

from operating_models.data.sheets import Cell, label

KNOWN = (
    "catch", "landings", "discards", "effort", "mean_length", "sample_size", "advice", "advice_landings",
    "advice_discards",
)  # fmt: skip
NAMES_THAT_COUNT = f"The names are {', '.join(KNOWN)}, and for an index any name with index, survey or cpue in it."
_OTHER_NUMBER = {"catches": "catch", "landing": "landings", "discard": "discards"}
_WEIGHTS = {r"kt|(1 ?)?000 ?(t|tonnes|tons)|thousand (t|tonnes|tons)": 1e3, "t|tonnes|tons": 1.0, "kg": 1e-3}
_INDEX = re.compile("index|survey|[cl]pue")
_QUALIFIERS = r"log|ln|bounds?|limits?|pct|percent|of|rel|relative|standard|factor"
_ABOUT = {
    "uncertainty": r"(log)?(cv|r?se|sd)(log)?|sem|std|sde?v|stde?v(fac)?|stderr|sigma|var|variance|err|errors?|"
    r"deviation|uncertainty|precision",
    "bounds": r"lo|low|lower|lwr|hi|high|upp?|upper|upr|[lu]c[li]|[lu][lb]|ci|cl|conf|confidence|min|max|quantile",
    "time": r"time|timing|dates?",
}
"""Words that, at either end of an index's name, make it that of something about an index."""
_ABOUT_ANOTHER = (
    r"n|hauls|tows|stations|samples|effort|weights?|wt|years?|month|day|doy|start|end|"
    r"notes?|flag|fit(ted)?|pred(icted)?"
)
"""Words that do so only after "survey", or beside an index named without them: cpue_day may be the catch per day."""
_LABEL = r"\d+|[a-z]|i+|iv|q_[1-4]|sd_[23]\d|index|survey|[cl]pue"
"""What only tells indices apart: a number, a letter, a quarter or a subdivision of the Baltic."""


def is_index(name: str) -> bool:
    return bool(_INDEX.search(name))


def name_of(cell: Cell, others: Collection[str] = ()) -> str:
    """In lower case. Brackets hold units and are dropped, unless they say what it is of an index: "Index (CV)".

    Catches or catch_t is catch, unless that is among the `others`.
    """
    name = unicodedata.normalize("NFKC", label(cell)).strip(".:")
    plain = re.sub(r"_(t|kt|tonnes|tons|kg)$", "", re.sub(r"[\W_]+", "_", name))
    if (plain := _OTHER_NUMBER.get(plain, plain)) in KNOWN and plain not in others:
        return plain
    aside = re.findall(r"[a-z]+", " ".join(re.findall(r"[(\[]([^)\]]*)", cell.text.lower())))
    said = [each for each in aside if not re.fullmatch(_QUALIFIERS, each)]
    return "_".join([name, *aside]) if is_index(name) and said and all(map(_kind, said)) else name


def tonnes_per_unit(cell: Cell) -> float | None:
    """Of the unit of weight that ends the name, if one does."""
    text = re.sub(r"[\W_]+", " ", cell.text.lower()).strip()
    return next((size for unit, size in _WEIGHTS.items() if re.search(rf" ({unit})$", text)), None)


def _kind(word: str) -> str | None:
    return next((kind for kind, pattern in _ABOUT.items() if re.fullmatch(pattern, word)), None)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", _INDEX.sub(r"_\g<0>_", name))


def _are_labels(words: list[str]) -> bool:
    return bool(re.fullmatch(rf"(({_LABEL})_)*", "".join(f"{each}_" for each in words)))


def only_mentions_survey(name: str) -> bool:
    """Whether the name says where its values come from, but not that they are an index: survey_depth, survey_north."""
    return set(_INDEX.findall(name)) == {"survey"} and not (name.startswith("survey") and _are_labels(_words(name)))


def extends(name: str, names: Collection[str]) -> str | None:
    """The index, if any, whose name this one continues with more than a label. "survey" counts as "index" here."""
    words = _words(name.replace("survey", "index"))
    for other in sorted(names, key=len, reverse=True):
        stem = _words(other.replace("survey", "index"))
        if words[: len(stem)] == stem and not _are_labels(rest := words[len(stem) :]) and not is_index(rest[-1]):
            return other
    return None


def describes(name: str, names: Collection[str]) -> tuple[str, str | None] | None:
    """If the name is of something about an index: what it holds, and the index if that is among `names`."""
    words = _words(name)
    if not is_index(name):
        return None
    said = [each for each in words if not each.isdigit() and not re.fullmatch(_QUALIFIERS, each)]
    for other in sorted(names, key=len, reverse=True):
        stem, rest = _words(other), list(words)
        if other == name or not is_index(other) or any(words.count(each) < stem.count(each) for each in stem):
            continue
        for each in stem:
            rest.remove(each)
        if kind := next(filter(None, map(_kind, rest)), None):
            return kind, other
        if re.fullmatch(r"[qplu]?_?(0?2_?5|0?5|9[05]|97_?5)", "_".join(rest)) and rest != ["5"]:
            return "bounds", other
        if rest and all(re.fullmatch(_ABOUT_ANOTHER, each) for each in rest):
            return "sampling", other
    if only_mentions_survey(name) and any(re.fullmatch(_ABOUT_ANOTHER, each) for each in (said[0], said[-1])):
        return "sampling", None
    subdivision = re.search(r"sd_?[23]\d", name)  # of the Baltic
    kind = None if subdivision else _kind(said[0]) or _kind(said[-1])
    return (kind, None) if kind and "std" not in said else None  # cpue_std may be standardised
