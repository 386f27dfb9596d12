"""What R's SAM keeps in comments under a table: `#'@name`, then an R expression on lines that start with `#'`."""

import re
from dataclasses import dataclass, replace

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.findings import Findings
from operating_models.data.limits import MAX_VALUE, MAX_WORDS
from operating_models.data.table import DataTable
from operating_models.data.text import TextLine

_NAME = re.compile(r"\s*#+'\s*@\s*([\w.-]*)(.*)")
_MORE = re.compile(r"\s*#+'(.*)")
_UNSUPPORTED = {
    "cov": "given covariances of the observations",
    "cov-weight": "given covariances of the observations",
    "cor": "given correlations of the observations",
    "part": "a survey of a spawning component",
}
_VECTOR = r"c\([^()]*\)|[^(),]+"
_MATRIX = re.compile(rf"structure\((?P<values>{_VECTOR}),(?P<rest>.*)\)|(?P<plain>{_VECTOR})")
_DIM = re.compile(rf"(?:^|,)(?:dim|\.Dim)=({_VECTOR})")
_DIMNAMES = re.compile(rf"(?:dimnames|\.Dimnames)=list\((?:\w+=)?({_VECTOR}),(?:\w+=)?({_VECTOR})\)")


@dataclass(frozen=True)
class Attribute:
    name: str
    line: TextLine
    text: str  # the expression, without white space


def split_attributes(lines: list[TextLine]) -> tuple[list[TextLine], list[Attribute]]:
    """The other lines, and the attributes."""
    others, parts = [], list[tuple[str, TextLine, list[str]]]()
    for line in lines:
        if named := _NAME.match(line.text):
            parts.append((named[1][:80], line, [named[2]]))
        elif parts and (more := _MORE.match(line.text)):
            parts[-1][2].append(more[1])
        else:
            others.append(line)
    return others, [Attribute(name, line, "".join("".join(texts).split())) for name, line, texts in parts]


def with_attributes(
    table: DataTable, attributes: list[Attribute], findings: Findings, *, summed: bool = False
) -> DataTable:
    """With its weights, and its members if it may be `summed`. Any other that would change R's fit is refused."""
    for each in attributes:
        told = f"{each.line}: the attribute #'@{each.name}"
        if each.name in _UNSUPPORTED:
            findings.add(
                "error",
                f"{told} stands for {_UNSUPPORTED[each.name]}, which is not supported. Remove it to fit without it."
                + " estimator.matrices reads such matrices from a table." * each.name.startswith("co"),
            )
        elif each.name == "sumof":
            table = _with_members(table, each, findings, summed)
        elif each.name != "weight":
            findings.add("warning", f"{told} is not known, and has no effect. Weights go under #'@weight.")
        elif table.weights is not None:
            findings.add("error", f"{told} is given twice. Remove one of them.")
        else:
            try:
                table = replace(table, weights=_weights(each.text, table))
            except ValueError as error:
                findings.add("error", f"{told} {error}. Correct it, or move the weights to weights.csv.")
    return table


def _with_members(table: DataTable, attribute: Attribute, findings: Findings, summed: bool) -> DataTable:
    told = f"{attribute.line}: the attribute #'@sumof"
    if not summed:
        cure = "Name the fleets with stock.fleets and this file cn_sum.dat, or remove the attribute."
        findings.add("error", f"{told} stands for a sum of several catch fleets, which is not supported here. {cure}")
    elif table.members or not re.fullmatch(r"(c\()?\d{1,2}L?([:,]\d{1,2}L?){0,40}(?(1)\))", attribute.text):
        findings.add("error", f"{told} must list the fleets once, as in 1:4 or c(1, 3). Correct it.")
    else:
        try:
            return replace(table, members=tuple(int(number) for number in _numbers(attribute.text)))
        except ValueError as error:
            findings.add("error", f"{told} {error}. Correct it.")
    return table


def _weights(text: str, table: DataTable) -> Floats:
    """R lists a matrix column by column. Nothing is evaluated."""
    years, ages = table.values.shape
    if not (match := _MATRIX.fullmatch(text)):
        raise ValueError("is not a matrix of numbers as R's write.ices writes it")
    values, dim = _numbers(match["values"] or match["plain"]), _DIM.search(match["rest"] or "")
    shape = _numbers(dim[1]).tolist() if dim else [years, ages]
    if len(values) != years * ages or shape != [years, ages]:
        own = " by ".join(f"{size:g}" for size in shape) if shape != [years, ages] else len(values)
        raise ValueError(f"has {own} values, but the table has {years} years by {ages} ages")
    if names := _DIMNAMES.search(match["rest"] or ""):
        for labels, own_labels in zip(names.groups(), (table.years, table.ages), strict=True):
            given = re.findall(r'"(-?\d+)"', labels)
            if given and given != list(map(str, own_labels)):
                raise ValueError(f"is for {given[0]} to {given[-1]}, not {own_labels[0]} to {own_labels[-1]}")
    weights = values.reshape(ages, years).T
    if (odd := ((weights <= 0.0) | (weights > MAX_VALUE)) & (table.values > 0.0)).any():
        raise ValueError(f"is {weights[odd][0]:g} {table.which(odd)}, but a weight is above 0 and finite, or NA")
    return np.where((weights > 0.0) & (weights <= MAX_VALUE), weights, np.nan)


def _numbers(vector: str) -> Floats:
    """From `c(1, 2L, NA)`, one number, or a run such as `2:3`."""
    values = list[float]()
    for word in vector.removeprefix("c(").removesuffix(")").split(","):
        if run := re.fullmatch(r"(\d{1,5})L?:(\d{1,5})L?", word):
            first, last = map(int, run.groups())
            values += range(first, last + 1) if first <= last else range(first, last - 1, -1)
        else:
            try:
                values.append(np.nan if re.fullmatch(r"NA(_\w+)?", word) else float(word.removesuffix("L")))
            except ValueError:
                raise ValueError(f"holds '{word[:40]}', which is not a number") from None
        if len(values) > MAX_WORDS:
            raise ValueError(f"is over the limit of {MAX_WORDS:,} values")
    return np.array(values, float)
