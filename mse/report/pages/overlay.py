"""The page of a sweep of assessments: their SSB, F and recruitment, drawn over each other."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.report.assessment_text import HEADINGS, is_relative, with_interval
from mse.report.blocks import Block, Page, Plot, Section, Table, Verdict
from mse.report.pages.jobs import failures, listing
from mse.report.stored import Stored
from mse.report.style import COLOURS, SERIES, by_year, legend, panels

_DRAWN = ("ssb", "fbar", "recruits")
_DASHES = ("-", "--", ":", "-.")
_MOST_BANDS = 4  # with more assessments than this, their intervals would hide the lines


@dataclass(frozen=True)
class _Job:
    label: str
    summary: pd.DataFrame  # without the columns that this job leaves empty
    run: dict[str, Any]  # its own run.json; empty if its folder is gone
    style: dict[str, Any]

    def has(self, name: str) -> bool:
        return name in self.summary and "year" in self.summary


def page(stored: Stored) -> Page:
    run, table = stored.run, stored.table("summaries", text=["job"])
    folders, stocks = {job["label"]: job["folder"] for job in run["jobs"]}, dict[str, list[_Job]]()
    for k, (label, rows) in enumerate(table.groupby("job", sort=False)):
        folder = stored.folder / folders.get(label, str(label))
        own = Stored(folder).run if (folder / "run.json").is_file() else {}
        style = {"color": COLOURS[k % len(COLOURS)], "linestyle": _DASHES[k // len(COLOURS) % len(_DASHES)]}
        job = _Job(str(label), rows.dropna(axis=1, how="all"), own, style)
        stocks.setdefault(own.get("stock", run["stock"]), []).append(job)
    sections = [Section(name if len(stocks) > 1 else "Estimates", _compare(jobs)) for name, jobs in stocks.items()]
    warnings = [
        Verdict("warning", f"{job.label}: {check['name']}: {check['finding']}")
        for jobs in stocks.values()
        for job in jobs
        for check in job.run.get("checks", [])
        if check["status"] != "ok"
    ]
    if failed := failures(run):
        sections.insert(0, Section("Not drawn", failed))
    sections.append(Section("Jobs and their warnings", [*warnings, listing(run)]))
    subtitle = (
        f"{table.job.nunique()} of {len(run['jobs'])} jobs gave estimates. Each has its own report in its folder."
    )
    return Page(f"{run['stock']}: assessments compared", subtitle, sections)


def _compare(jobs: list[_Job]) -> list[Block]:
    """For the assessments of one stock."""
    drawn = [job for job in jobs if any(map(job.has, _DRAWN))]
    blocks: list[Block] = [
        Verdict("warning", f"{job.label} estimates no SSB, mean F or recruits by year, so it is not drawn.")
        for job in jobs
        if not any(map(job.has, _DRAWN))
    ]
    definitions = _definitions(drawn)
    if len(set(definitions.values())) > 1:
        listed = "; ".join(f"{label}: {text}" for label, text in definitions.items())
        blocks.append(Verdict("warning", f"The series are not defined alike. {listed}."))
    caption = f"In all, {next(iter(definitions.values()))}. " if len(set(definitions.values())) == 1 else ""
    absolute, relative = ([job for job in drawn if is_relative(job.summary) == kind] for kind in (False, True))
    if absolute:
        caption += "Bands are 95% intervals. " * (
            len(absolute) <= _MOST_BANDS and any(job.has("ssb_low") for job in absolute)
        )
        caption += "".join(f"{job.label} has no scale, and is drawn below. " for job in relative)
        blocks += [_plot(absolute, caption.strip(), scaled=False), _last_year(absolute)]
    if relative:
        caption = "Trends alone: SSB and recruits are each divided by their own mean over the years that all share."
        blocks.append(_plot(drawn, caption, scaled=True))
    return blocks


def _definitions(jobs: list[_Job]) -> dict[str, str]:
    return {
        job.label: "mean F is over ages {}-{}{}, and recruits are of age {}".format(
            *job.run["fbar"], " and weighted by numbers" * bool(job.run.get("fbar_weighted")), job.run["recruit_age"]
        )
        for job in jobs
        if job.run.get("fbar") and "recruit_age" in job.run
    }


def _shared_years(jobs: list[_Job], name: str) -> set[int]:
    years = [set(job.summary.year[job.summary[name].notna()]) for job in jobs if job.has(name)]
    return set.intersection(*years) if years else set()


def _plot(jobs: list[_Job], caption: str, *, scaled: bool) -> Plot:
    names = [name for name in _DRAWN if any(job.has(name) and is_relative(job.summary) == scaled for job in jobs)]
    figure, all_axes = panels(len(names), columns=1, height=2.6)
    shown = []
    for axes, name in zip(all_axes, names, strict=True):
        (label, unit), shared, highest = SERIES[name], _shared_years(jobs, name), 0.0
        divided = scaled and name != "fbar"
        for job in (job for job in jobs if job.has(name)):
            rows = job.summary
            factor = 1.0 / rows[name][rows.year.isin(shared or rows.year)].mean() if divided else unit
            axes.plot(rows.year, rows[name] * factor, linewidth=1.6, label=job.label, **job.style)
            if not scaled and len(jobs) <= _MOST_BANDS and job.has(f"{name}_low"):
                low, high = rows[f"{name}_low"] * factor, rows[f"{name}_high"] * factor
                axes.fill_between(rows.year, low, high, color=job.style["color"], alpha=0.13, linewidth=0)
            highest = max(highest, rows[name].max() * factor)
            values = rows[name] * (factor if divided else 1.0)
            heading = f"{label.split(' (')[0]} / its mean" if divided else HEADINGS[name]
            shown.append(
                pd.DataFrame({"Job": job.label, "Year": rows.year.astype(int), "series": heading, "value": values})
            )
        by_year(axes, heading if divided else label)
        axes.set_ylim(min(axes.dataLim.y0, 0.0), min(axes.get_ylim()[1], 1.5 * highest) if highest > 0.0 else None)
    legend(figure, 4 if max(len(job.label) for job in jobs) < 22 else 2)
    numbers = pd.concat(shown).pivot_table("value", ["Job", "Year"], "series", sort=False)
    return Plot(figure, caption, numbers.reset_index().rename_axis(columns=None))


def _last_year(jobs: list[_Job]) -> Table:
    """In the last year for which every job has each of its series."""
    year = min(job.summary.year[job.summary[name].notna()].max() for job in jobs for name in _DRAWN if job.has(name))
    rows = []
    for job in jobs:
        row = job.summary[job.summary.year == year]
        cells = {HEADINGS[x]: with_interval(row, x)[0] if job.has(x) and len(row) else np.nan for x in _DRAWN}
        rows.append({"Job": job.label, **cells})
    return Table(pd.DataFrame(rows), f"Estimates for {year:.0f}, the last year that all have, with any 95% intervals.")
