"""The tables of a stock, and the names and type codes that they go by."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Role:
    meaning: str
    unit: str
    code: int | None  # on the second line of a Lowestoft file; those from 21 are FLR's
    names: tuple[str, ...]  # beside SAM's, in lower case and without punctuation


ROLES = {
    "landings": Role("landings", "t", 1, ("caton", "laton", "la", "ca", "catchsop")),
    "cn": Role("catch in numbers", "thousands", 2, ("canum", "catage", "catchn", "catchatage", "catchnumbers", "caa")),
    "cw": Role("catch weight", "kg", 3, ("weca", "wcatch", "catchwt", "catchweight", "catchweights")),
    "sw": Role("stock weight", "kg", 4, ("west", "wstock", "stockwt", "stockweight", "stockweights")),
    "nm": Role("natural mortality", "per year", 5, ("natmor", "natmort", "m", "naturalmortality")),
    "mo": Role("maturity", "share", 6, ("matprop", "maturity", "mat", "propmat", "propmature")),
    "pf": Role("F before spawning", "share", 7, ("fprop", "propf", "harvestspwn")),
    "pm": Role("M before spawning", "share", 8, ("mprop", "propm", "mspwn")),
    "lf": Role("landed fraction", "share", None, ("landfrac", "landedfraction")),
    "lw": Role("landings weight", "kg", None, ("weland", "wela", "wlandings", "landingswt", "landingsweight")),
    "dw": Role("discard weight", "kg", 23, ("wedis", "wedi", "wdiscards", "discardswt", "discardweight")),
    "ln": Role("landings in numbers", "thousands", None, ("lanum", "latage", "landingsn")),
    "dn": Role("discards in numbers", "thousands", 22, ("dinum", "disnum", "datage", "discardsn")),
    "survey": Role("surveys", "index", 100, ("surveys", "fleet", "fleets", "tun", "tuning", "tune", "ef", "tu")),
    "surveytime": Role("survey timing", "share of the year", None, ("surveytimes", "surveytiming")),
}
"""By SAM's name for each, where it has one."""

NEEDED = ("cn", "cw", "sw", "nm", "mo", "pf", "pm")
NUMBERS = ("cn", "ln", "dn")
BY_CODE = {role.code: table for table, role in ROLES.items() if role.code}
BY_NAME = {name: table for table, role in ROLES.items() for name in (table, *role.names)}


def squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def named_in(name: str) -> set[str]:
    """The tables whose name is a word of this one: cod_cn, cn2 and swoCN all name cn."""
    if squeezed(name) in BY_NAME:
        return {BY_NAME[squeezed(name)]}
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name) + re.findall(r"[A-Za-z]+", name)
    return {BY_NAME[word.lower()] for word in words if len(word) > 1 and word.lower() in BY_NAME}
