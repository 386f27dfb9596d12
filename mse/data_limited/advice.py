"""One year's catch advice from real data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from hcr.empirical import Chr, IndexRule, Rb, Rfb, TwoOverThree
from hcr.fractile import Fractile
from mse.assessment.fit import Check
from mse.assessment.fitted import frame
from mse.data_limited.base import LimitedFit, Method
from mse.data_limited.data import LimitedData
from mse.data_limited.empirical import Empirical, EmpiricalFit
from mse.data_limited.spict import Spict
from mse.data_limited.spict.keys import SpictKeys
from mse.data_limited.spict.observations import Observations
from operating_models.errors import InputError, require

if TYPE_CHECKING:
    import pandas as pd

    from mse.data_limited.spict.fit import SpictFit

_SUITED_K = {Rfb: (0.0, 0.32), Chr: (0.32, 0.45)}
_ORDER = ("rule", "last_advice", "r", "f", "harvest_rate", "index", "i_trigger", "b", "m", "buffer", "uncapped")


def fit_for(
    data: LimitedData, method: Method, rule: IndexRule | Fractile | None, tac: float | None, peels: int, restarts: int
) -> LimitedFit:
    """The method's fit, whose status and checks suit the advice that is to follow. The data are checked once."""
    if isinstance(method, Empirical):
        if not isinstance(rule, IndexRule | None):
            raise InputError("Empirical advises by the rules Rfb, Rb, Chr and TwoOverThree alone. Give one as rule.")
        return EmpiricalFit(data, method, rule, tac)
    if isinstance(method, Spict):
        require(isinstance(rule, Fractile | None), "Spict advises by the rule Fractile alone. Give that as rule.")
        method.check(data)
        advice_year(data, method, tac)
        require(
            method.acceptance != "full" or (peels and restarts),
            "estimator.acceptance=full needs the peels and restarts. Keep task.diagnostics, task.peels and "
            "task.restarts on, or use estimator.acceptance=true.",
        )
        from mse.data_limited.spict.fit import SpictFit  # loads the compiler, so after the checks

        return SpictFit(data.series, method, peels, restarts)
    return method.fit(data)


def of(
    fit: LimitedFit, data: LimitedData, rule: IndexRule | Fractile | None, name: str, tac: float | None
) -> tuple[dict[str, pd.DataFrame], dict[str, Any], list[Check]]:
    """The table of advice from a converged fit, the facts about it, and any warnings. `name` is the rule's."""
    if isinstance(fit, EmpiricalFit):
        table = by_index(fit, {name: fit.rule} if fit.rule else None, tac)
        notes = [Check(f"Rule {row.rule}", "warning", str(row.note)) for row in table.itertuples() if row.note]
        return {"advice": table}, {"last_advice": fit.last_advice(tac)[1]}, notes
    if fit.kind == "spict":
        production = cast("SpictFit", fit)
        year = advice_year(data, production.settings, tac)
        if unmet := production.unmet:
            finding = f"The fit is not accepted, so there is no advice. It fails: {', '.join(unmet)}."
            cure = "Mend the model, or use an empirical rule. estimator.acceptance=false gives the advice anyway."
            return {}, {"advice_year": year, "accepted": False}, [Check("Acceptance", "failed", finding, cure)]
        table = by_production(production, rule if isinstance(rule, Fractile) else Fractile(), year, tac)
        facts = {
            "advice_year": year,
            "advice": table.catch[0],
            "accepted": bool(production.settings.acceptance) or None,
        }
        return {"advice": table}, facts, _reservations(production)
    return {}, {}, []


def _reservations(fit: SpictFit) -> list[Check]:
    from mse.data_limited.spict.checklist import unmet

    if not (names := unmet(fit.checks(), "full")):
        return []
    finding = f"The advice is given although the fit does not pass: {', '.join(names)}."
    return [Check("Acceptance", "warning", finding, "With estimator.acceptance=full there would be none.")]


def by_index(fit: EmpiricalFit, rules: dict[str, IndexRule] | None, last_advice: float | None) -> pd.DataFrame:
    """A row per rule, with its terms. A named rule that has no answer is refused; of the usual four, it gets a note."""
    rows, k = [], fit.data.life.k
    for name, rule in (rules or {"rfb": Rfb(), "chr": Chr(), "rb": Rb(), "two_over_three": TwoOverThree()}).items():
        parts, note, (low, high) = fit.advice(rule, last_advice), "", _SUITED_K.get(type(rule), (0.0, np.inf))
        if np.isnan(parts["advice"]):
            if rule.reads_lengths and not fit.has_lengths:
                note = "It needs lengths.csv and life_history.l_inf." + " Or set hcr.reference_years." * isinstance(
                    rule, Chr
                )
            elif isinstance(rule, Chr) and rule.reference_years:
                note = "No year of hcr.reference_years has both a catch and an index above 0. Choose others."
            elif isinstance(rule, Chr):
                note = "No fished year with an index has a mean length of L(F=M) or more. Set hcr.harvest_rate."
            else:
                note = "The index has too few recent values above 0 for a trend."
            require(not rules, f"hcr={name} gives no advice for {fit.data.origin}. {note}")
        elif parts["last_advice"] == 0.0 and not isinstance(rule, Chr):
            note = "It multiplies the last advice, which is 0. To reopen the fishery, give a catch as stock.tac."
        elif k is not None and not fit.reference_years and not low <= k < high:
            note = f"ICES uses it for k from {low:g} to {high:g}, but life_history.k is {k:g}."
        rows.append({"rule": name, **parts, "note": note})
    table = frame(rows)
    return table[[*(name for name in _ORDER if name in table), "advice", "catch", "landings", "note"]]


def advice_year(data: LimitedData, settings: SpictKeys, tac: float | None) -> int:
    """With a TAC, the advice is for the year after that TAC's, which follows the last catches."""
    seen = Observations.of(data.series)
    after_catches = int(np.ceil((seen.time + seen.duration)[seen.series == 0].max() - 0.011))
    earliest = seen.next_year if tac is None else max(seen.next_year, after_catches + 1)
    year = settings.advice_year or earliest
    require(earliest <= year <= earliest + 10, f"estimator.advice_year must be from {earliest} to {earliest + 10}.")
    require(tac != 0.0, "stock.tac is 0, which has no logarithm for SPiCT. Give a small catch.")
    return year


def by_production(fit: SpictFit, rule: Fractile, year: int, tac: float | None) -> pd.DataFrame:
    """The rule's advice, and the guidelines' options. Each has the median ratios at the end of the year."""
    from mse.data_limited.spict.forecast import SpictOutlook

    belief, catches = fit.belief(year, tac), fit.seen.series == 0
    outlook, now = SpictOutlook(belief, np.array([np.nan])), float(belief.f_fmsy()[0][0])
    require(np.isfinite(belief.b).all(), f"SPiCT finds no stock that could yield stock.tac={tac}. Check its unit.")

    def ratio_for(catch: float) -> float:
        levels = np.geomspace(1e-3, 20.0, 200)
        taken = np.maximum.accumulate([belief.catch(np.array([level]))[0][0] for level in levels])
        return float(np.exp(np.interp(np.log(catch), np.log(taken), np.log(levels), right=np.nan)))

    def row(name: str, ratio: float, catch: float | None = None) -> tuple[object, ...]:
        median, sd = (float(each[0]) for each in belief.catch(np.array([ratio])))
        end = float(belief.fishing(np.array([ratio])).b_bmsy()[0][0])
        return name, year, median if catch is None else catch, median, sd, ratio, end

    last_year = catches & (fit.seen.time > (fit.seen.time + fit.seen.duration)[catches].max() - 1.01)
    last_catch = tac or float(fit.seen.value[last_year].sum() / fit.seen.duration[last_year].sum())
    advised, target = float(rule(outlook).tac[0]), float(rule.target(outlook)[0])
    options = {"same F": now, "Fmsy": 1.0, "no fishing": 0.0, "F less 25%": 0.75 * now, "F plus 25%": 1.25 * now}
    rows = [row("the rule", target, advised), row("same catch", ratio_for(last_catch))]
    rows += [row(name, ratio) for name, ratio in options.items()]
    return frame(rows, columns=["option", "year", "catch", "median_catch", "sd_log_catch", "f_fmsy", "b_bmsy_after"])
