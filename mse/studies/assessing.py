"""One assessment of the real stock: the fit, its diagnostics, and a data-limited method's advice."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hcr.empirical import IndexRule
from hcr.fractile import Fractile
from hcr.settings import Settings
from mse.assessment import diagnostics
from mse.assessment.estimator import StockModel
from mse.assessment.fit import Check, Fit, StockFit
from mse.assessment.sam import Sam
from mse.data_limited import advice
from mse.data_limited.base import LimitedFit, Method
from mse.data_limited.data import LimitedData
from mse.execution.fingerprint import digest
from mse.studies.arguments import check_seed, check_tac, expect
from mse.studies.description import as_plain, plain, settings_of, stock_settings
from mse.studies.outcome import Facts, Outcome
from operating_models.data import Stock
from operating_models.errors import require

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True, kw_only=True)
class Diagnostics(Settings):
    """How far a fit is examined.

    Parameters
    ----------
    diagnostics
        False skips the residuals, the retrospective, the fits without each survey, the restarts and the self-test.
    peels
        The number of years that the retrospective takes off, one at a time.
    restarts
        The number of fits from jittered starting values.
    self_tests
        The number of fits to data that are simulated from the fit.
    """

    diagnostics: bool = True
    peels: int = 5
    restarts: int = 10
    self_tests: int = 20

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("peels", "restarts", "self_tests"):
            require(0 <= getattr(self, key) <= 1000, f"{key} must be from 0 to 1000, got {getattr(self, key)}.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment(Outcome):
    """The tables and checks of an assessment, with the fit itself.

    Parameters
    ----------
    fit
        The fit to the real data, as `mse.fit` returns it. A saved folder holds its tables, but not the object.

    Examples
    --------
    >>> mse.assess(mse.read("nea_haddock"), diagnostics=False).fit.converged
    True
    """

    fit: Fit


def assess(
    data: Stock | LimitedData,
    model: StockModel[StockFit] | Method | None = None,
    *,
    peels: int = Diagnostics.peels,
    restarts: int = Diagnostics.restarts,
    self_tests: int = Diagnostics.self_tests,
    diagnostics: bool = Diagnostics.diagnostics,
    seed: int = 1,
    rule: IndexRule | Fractile | None = None,
    tac: float | None = None,
) -> Assessment:
    """Fit a model to the real data and examine the fit, as `task=assess` does.

    A fit that fails is returned too, with `facts["converged"]` false, and without diagnostics or advice.

    Parameters
    ----------
    data
        A stock from `mse.read`, or `LimitedData` for a data-limited method.
    model
        An assessment model or a data-limited method. None is `Sam()`.
    peels
        The number of years that the retrospective takes off, one at a time.
    restarts
        The number of fits from jittered starting values.
    self_tests
        The number of fits to data that are simulated from the fit. The data-limited methods have no self-test.
    diagnostics
        False skips the residuals of a model at age, and every kind of refit.
    seed
        The seed of the restarts and self-tests of a model at age.
    rule
        The rule that gives the advice of `Empirical` or `Spict`. None is all four empirical rules, or `hcr.Fractile()`.
    tac
        For `Empirical` the last advice, and for `Spict` the catch in the year after the data, in the unit of the catch.

    Returns
    -------
    Assessment
        Its `tables` hold "summary" and "parameters", the diagnostics and any "advice". `facts["checks"]` is the
        checklist, and `fit` is the fit.

    Examples
    --------
    >>> series = {"year": range(2015, 2021), "catch": [100] * 6, "index": [4, 4, 4, 4, 6, 6]}
    >>> found = mse.assess(mse.LimitedData(series=series), mse.Empirical(), rule=hcr.TwoOverThree())
    >>> found.tables["advice"].catch.round().tolist()
    [120.0]
    """
    expect("model", model, StockModel | Method | None, "a model's settings, such as mse.Sam() or mse.Spict()")
    depth = Diagnostics(diagnostics=diagnostics, peels=peels, restarts=restarts, self_tests=self_tests)
    check_seed(seed)
    check_tac(tac)
    model = model or Sam()
    name = type(model).__name__
    require(
        (rule is None and tac is None) or (isinstance(model, Method) and model.gives),
        f"rule and tac are for the advice of Empirical and Spict. Remove them for {name}; mse.advise forecasts a fit.",
    )
    if isinstance(model, Method):
        require(isinstance(data, LimitedData), f"{name} reads an mse.LimitedData(...), not {type(data).__name__}.")
    else:
        expect("data", data, Stock, f"the result of mse.read, for {name}")
    return Study.begin(data, model, depth, seed, rule, tac).finish()


@dataclass(frozen=True)
class Study:
    """An assessment between its fit, which refuses bad data, and its diagnostics, which take the time."""

    data: Stock | LimitedData  # of the latter, only the tables that the method uses have been read
    fit: Fit
    depth: Diagnostics
    seed: int
    rule: IndexRule | Fractile | None
    tac: float | None
    settings: Facts

    @classmethod
    def begin(
        cls,
        data: Stock | LimitedData,
        model: Any,
        depth: Diagnostics,
        seed: int,
        rule: IndexRule | Fractile | None,
        tac: float | None,
    ) -> "Study":
        """Fit the model, which checks the data. It is a `Method` for `LimitedData`, and else a `StockModel`."""
        settings = {"seed": seed, "task": {"option": "assess"} | as_plain(depth), "estimator": settings_of(model)}
        if isinstance(data, Stock):
            fit = model.fit(data)
            settings["stock"] = stock_settings(fit.stock)
        else:
            data, refits = data.unread(), (depth.peels, depth.restarts) if depth.diagnostics else (0, 0)
            fit = advice.fit_for(data, model, rule, tac, *refits)
            settings |= _limited_settings(data, tac) | ({"hcr": settings_of(rule)} if rule else {})
        return cls(data, fit, depth, seed, rule, tac, plain(settings))

    @property
    def files(self) -> list[Path]:
        """Those of the data that the fit has read."""
        return list(self.data.files.values()) if isinstance(self.data, Stock) else self.data.files()

    def finish(self) -> Assessment:
        """Run the diagnostics, and work out any advice."""
        fit, data = self.fit, self.data
        if isinstance(fit, LimitedFit) and isinstance(data, LimitedData):
            tables, facts, checks = self._limited(fit, data)
        else:
            assert isinstance(fit, StockFit)
            tables, facts, checks = self._at_age(fit)
        facts = {"stock": data.name} | fit.facts() | facts | {"checks": list(map(asdict, checks))}
        return Assessment("assess", tables, facts, self.settings, fit=fit)

    def _limited(self, fit: LimitedFit, data: LimitedData) -> tuple[Tables, Facts, list[Check]]:
        name = self.settings["hcr"]["option"] if self.rule else ""
        advised, facts, notes = advice.of(fit, data, self.rule, name, self.tac) if fit.converged else ({}, {}, [])
        facts |= {"page": "assess_limited", "method": fit.kind, "length_unit": data.unit}
        return fit.tables() | advised, facts, [*data.checks(), *fit.checks(), *notes]

    def _at_age(self, fit: StockFit) -> tuple[Tables, Facts, list[Check]]:
        tables, checks, depth = fit.tables(), list(fit.checks()), self.depth
        captions = {name: text for name, text in fit.captions.items() if name in tables}
        facts: Facts = {"recruit_age": fit.stock.first_age, "captions": captions}
        if not (depth.diagnostics and fit.converged):
            return tables, facts, checks
        summary = tables["summary"]
        tables |= {"fitted": fit.fitted(), "residuals": fit.residuals()}
        checks += diagnostics.residual_checks(tables["residuals"])
        refits = {
            "retro": diagnostics.retrospective(fit, depth.peels),
            "leave_one_out": diagnostics.leave_one_out(fit),
            "restarts": diagnostics.restarts(fit, depth.restarts, self.seed),
            "self_test": diagnostics.self_test(fit, depth.self_tests, self.seed),
        }
        refits = {name: each for name, each in refits.items() if len(each.runs)}
        for name, each in refits.items():
            tables |= {name: each.series, f"{name}_runs": each.runs}
        facts |= {"residual_kind": fit.residual_kind, "refits": list(refits)}
        if "retro" in refits:
            facts["mohn_rho"] = diagnostics.mohn_rho(summary, refits["retro"])
            facts["mohn_rho_lag_1"] = diagnostics.mohn_rho(summary, refits["retro"], lag=1)
            checks.append(diagnostics.retrospective_check(summary, refits["retro"]))
        if "restarts" in refits:
            checks.append(diagnostics.restart_check(fit, refits["restarts"]))
        if "self_test" in refits:
            checks.append(diagnostics.self_test_check(summary, refits["self_test"]))
        return tables, facts, checks


def _limited_settings(data: LimitedData, tac: float | None) -> Facts:
    """The sections of run.json that stand for the data."""
    words = ("source", "notes", "left_out")  # they hold paths, and a folder may move
    values = [
        {key: each for key, each in as_plain(table).items() if key not in words} for table in data.used().values()
    ]
    return {
        "stock": {"option": "python", "name": data.name, "content": digest(plain(values)), "tac": tac},
        "life_history": as_plain(data.life),
        "lengths": as_plain(data.length_file),
    }
