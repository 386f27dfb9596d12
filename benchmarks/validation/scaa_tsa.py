"""SCAA and TSA on stocks whose truth is known, and beside published runs of AMISH, Coleraine and TSA."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks import known_stocks
from benchmarks.harness import SHARED, markdown
from benchmarks.known_stocks import BLOCK, FLAT_AGE, Known
from mse.assessment.fit import AgeFit
from mse.assessment.scaa import Scaa
from mse.assessment.tsa import Tsa
from mse.assessment.tsa.fit import TsaFit
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.folder import read_stock

ORDER = 30
SERIES = {"ssb": "SSB", "fbar": "Mean F", "recruits": "Recruits"}
HERRING, MACKEREL, HADDOCK = "icelandic_summer_spawning_herring", "southern_horse_mackerel", "north_sea_haddock"
AMISH = Scaa(blocks=(1998, 2012), flat_age=7, steepness=0.8)
COLERAINE = Scaa(
    selectivity="half_normal", survey_flat_age=3, composition="robust", catch_sd=0.01, catch_sample_size=108,
    index_sd=0.23, survey_sample_size=72, steepness=0.9, recruitment_sd=0.6,
)  # fmt: skip
GUDMUNDSSON = Tsa(
    flat_age=8, survey_flat_age=6, permanent=(1, 3), transitory=(3, 4), survey_transitory=(), plus_group=False
)
UNPENALISED = Scaa(
    blocks=(BLOCK,), flat_age=FLAT_AGE, curvature_sd=None, decline_sd=None, change_sd=None, recruitment_sd=1e3
)


def stock(name: str) -> Stock:
    return read_stock(SHARED / "stocks" / name)


def herring_to_2008(ages: int, survey_ages: int, time: float) -> Stock:
    """The years of the benchmark's runs, with the first so many ages. The file dates the survey to 1 January."""
    whole = stock(HERRING).peeled(8)
    survey = replace(whole.surveys[0], start=time, end=time, index=whole.surveys[0].index[:, :survey_ages])
    biology = whole.biology.map(lambda table: table[:, :ages])
    return replace(whole, catch=whole.catch[:, :ages], biology=biology, surveys=(survey,), fbar=(4, 10))


def against_published(fit: AgeFit, name: str) -> pd.DataFrame:
    """Ours over the published series, less 1, by year."""
    ours, theirs = fit.summary().set_index("year"), pd.read_csv(SHARED / "stocks" / name / "published.csv", index_col=0)
    return (ours[list(SERIES)] / theirs[list(SERIES)] - 1.0).dropna()


def tsa_table(name: str) -> pd.DataFrame:
    return pd.read_csv(SHARED / "annex" / "tables" / f"herring_tsa_{name}.csv", index_col=0)


def _gaps(label: str, gaps: pd.Series) -> list[str]:
    return [label, f"{gaps.abs().median():.1%}", f"{gaps.min():+.0%} to {gaps.max():+.0%}", f"{gaps.iloc[-1]:+.1%}"]


def _gap_table(rows: list[list[str]]) -> str:
    return markdown(["Ours against theirs", "Median absolute difference", "Range", "Last year"], rows)


def _recovery(
    label: str, model: Scaa | Tsa, exact: Scaa | Tsa, make: Callable[..., Known], count: int
) -> list[list[str]]:
    known = make(0, noise=False)
    fit = exact.fit(known.stock)
    clean = fit.quantities(fit.n, fit.f), fit.quantities(known.n, known.f)
    errors, covered = [], []
    for seed in range(count):
        known = make(seed, noise=True)
        if (fit := model.fit(known.stock)).converged:
            ours, truth = fit.quantities(fit.n, fit.f), fit.quantities(known.n, known.f)
            errors.append([np.log(ours[name] / truth[name]) for name in SERIES])
            covered.append(np.abs(errors[-1]) < [1.96 * fit.log_errors[name] for name in SERIES])

    def mean(values: Floats) -> str:
        return f"{values.mean():+.3f} ± {values.std() / np.sqrt(len(values)):.3f}"

    return [
        [
            f"{label} ({len(errors)} of {count} converged)" if k == 0 else "", title,
            f"{np.abs(clean[0][name] / clean[1][name] - 1.0).max():.0e}", mean(np.array(errors)[:, k].mean(axis=1)),
            mean(np.array(errors)[:, k, -1]), f"{np.array(covered)[:, k].mean():.0%}",
        ]
        for k, (name, title) in enumerate(SERIES.items())
    ]  # fmt: skip


def _known() -> str:
    tsa = Tsa(flat_age=FLAT_AGE)
    rows = _recovery("SCAA", Scaa(blocks=(BLOCK,), flat_age=FLAT_AGE), UNPENALISED, known_stocks.separable, 200)
    rows += _recovery("TSA", tsa, tsa, known_stocks.time_series, 100)
    header = [
        "Model",
        "Series",
        "Largest error without noise",
        "Bias, all years",
        "Bias, last year",
        "Inside the 95% interval",
    ]
    return f"""### Known truth

Stocks of 25 years and 8 ages are simulated under each model's own assumptions, with new recruits and F each time.
Bias is the mean log of estimate over truth, with its Monte Carlo error.

{markdown(header, rows)}

Without noise SCAA runs with its penalties off, since they pull the estimates whatever the data. With noise it has its
defaults. Its last recruits rest on a few fish in two small samples, with a weak prior, and their log comes out low. TSA
keeps a small error without noise, because no standard deviation may fall under 0.005. Its intervals are a little
narrow, since they take the variances as known, and a series this short leaves them uncertain."""


def _amish() -> str:
    fit = AMISH.fit(stock(MACKEREL))
    gaps, plus = against_published(fit, MACKEREL), fit.n[0, -1]
    rows = [_gaps(title, gaps[name]) for name, title in SERIES.items()]
    ssb = fit.summary().ssb[0]
    share = (449e3 - plus) * fit.stock.biology.stock_weight[0, -1] / (ssb / (1.0 + gaps.ssb.iloc[0]) - ssb)
    return f"""### SCAA and AMISH: southern horse mackerel, 1992-2018

The blocks, flat age and steepness are those of AMISH's control file of 2019. The published run is that of 2020.

{_gap_table(rows)}

The gap is widest in the first year, and fades. It lies in the plus group of 1992, which AMISH puts at 449 million
fish (the stock object in ices-eg/WKREF1) and SCAA at {plus / 1e3:.0f} million: that is {share:.0%} of that year's gap
in SSB. AMISH builds the group from an unfished past, where SCAA gives it a parameter of its own, which the catch at
age 11+ sets. The published run also has a further year of data, and a prior on catchability. The last year's gap is
small beside our standard error of {fit.log_errors["ssb"][-1]:.2f} on its log SSB."""


def _coleraine() -> str:
    fit = COLERAINE.fit(herring_to_2008(11, 8, 0.5))
    value = fit.parameters().groupby("name").estimate.first()
    m, biology = fit.stock.biology.natural_mortality[-1], fit.stock.biology.rows(-1)
    next_year = population.survivors(fit.n[-1], fit.f[-1] + m, np.exp(np.log(fit.n[:, 0]).mean()))
    vulnerable = (fit.f[-1] / fit.f[-1].max() * np.exp(-0.5 * m) * biology.catch_weight) @ np.c_[fit.n[-1], next_year]
    rows = [
        ("Age of full selection", value.full_age, 4.79, "4.58 to 4.97"),
        ("Log width of the curve", value.log_width, 0.96, "0.72 to 1.12"),
        ("R0 at age 1 (millions)", np.exp(value.log_r0 + 0.2) / 1e3, 955, "696 to 1361"),
        ("Harvest rate in 2008", fit.summary().catch.iloc[-1] / vulnerable[0], 0.25, "0.18 to 0.33"),
        ("Vulnerable biomass in 2009 (thousand t)", vulnerable[1] / 1e3, 545, "377 to 806"),
        (
            "SSB on 1 January 2009 (thousand t)",
            next_year @ (biology.maturity * biology.stock_weight) / 1e3,
            562,
            "388 to 833",
        ),
        ("SD of the log index", fit.weighting().residual_sd[1], 0.23, ""),
    ]
    table = markdown(["", "SCAA", "Coleraine", "Its 95% interval"], [(a, f"{b:.3g}", c, d) for a, b, c, d in rows])
    return f"""### SCAA and Coleraine: Icelandic herring, 1987-2008

The settings and results are those of working document 7 of ICES CM 2011/ACOM:38, which prints no inputs. Ours are the
data of 2017, cut at 2008, with the survey in mid-year as Coleraine has it.

{table}

Coleraine had ages 1 to 12+ where these data have 3 to 13+, so our R0 is carried back two years at M = 0.1. It compares
the survey with the biomass vulnerable to the fishery, and SCAA with the biomass of the survey's own ages. It reports a
posterior, and SCAA a mode. Our 2009 has the weights of 2008 and mean recruits."""


def _biomass(fit: AgeFit) -> Floats:
    return fit.summary().tsb.to_numpy() / 1e3


def _gudmundsson() -> tuple[str, TsaFit]:
    data = herring_to_2008(10, 7, 1.0)
    fit, trend = GUDMUNDSSON.fit(data), replace(GUDMUNDSSON, q_trend=True).fit(data)
    n, f, theirs = tsa_table("n"), tsa_table("f"), tsa_table("parameters")
    rows = [
        _gaps("Biomass, ages 3-12", _biomass(fit) / n.biomass - 1.0),
        _gaps("Mean F, ages 4-10", fit.summary().fbar.to_numpy() / f.fbar_4_10 - 1.0),
        _gaps("Recruits, age 3", fit.n[:, 0] / 1e3 / n["3"] - 1.0),
    ]
    cells = [
        np.median(np.abs(ours / table.loc[:, "3":].to_numpy() - 1.0)) for ours, table in ((fit.n / 1e3, n), (fit.f, f))
    ]
    caught = population.catch_numbers(1e3 * n.loc[:, "3":].to_numpy(), f.loc[:, "3":].to_numpy(), np.full(1, 0.1))
    implied = np.log(caught / data.catch).mean()
    ours = fit.parameters().set_index(["name", "index"])
    pairs = {
        "SD of log recruits": (("sd_recruits", 0), "sigma_r"),
        "SD of log F at each age": (("sd_f", 0), "theta_f1"),
        "Transitory SD, shape 3": (("sd_transitory", 0), "sigma_zeta3"),
        "Transitory SD, shape 4": (("sd_transitory", 1), "sigma_zeta4"),
        "Permanent SD, shape 1": (("sd_permanent", 0), "sigma_psi1"),
        "Permanent SD, shape 3": (("sd_permanent", 1), "sigma_psi3"),
        "Correlation over age, catch": (("correlation", 0), "rho_c"),
        "Correlation over age, survey": (("correlation", 1), "rho_i"),
    }
    form, drift = "{0.estimate:.2f} ({0.sd:.2f})".format, trend.parameters().query("name == 'q_trend'").iloc[0]
    listed = [[title, form(ours.loc[key]), form(theirs.loc[name])] for title, (key, name) in pairs.items()]
    listed += [
        [
            "Biomass in 2008 (thousand t)",
            f"{_biomass(fit)[-1]:.0f} ({_biomass(fit)[-1] * fit.log_errors['tsb'][-1]:.0f})",
            "612 (90)",
        ],
        ["Trend in log catchability, if allowed", f"{drift.estimate:.3f} ({drift.sd:.3f})", "0.024 (0.014)"],
        ["Biomass in 2008 with that trend", f"{_biomass(trend)[-1]:.0f}", "481"],
    ]
    return f"""### TSA and Gudmundsson's TSA: Icelandic herring, 1987-2008

The settings and results are those of working document 4 of the same report. Our inputs are again those of 2017, with
ages 3 to 12, no plus group, and the survey's ages 3 to 9 at the end of the year, when it takes place.

{_gap_table(rows)}

Over all years and ages, the median absolute difference is {cells[0]:.1%} in N and {cells[1]:.1%} in F.

{markdown(["Estimate (standard error)", "Ours", "Published"], listed)}

The catches seem to be the same: those implied by the published N and F differ from ours by {implied:+.1%} on average.
The variances agree, but our stock is larger throughout, by about one published standard error in 2008. The published
run also had the survey's age 2, which these data lack. Its likelihood and its history came from one pass of the
filter, started from a VPA, without the first two years. We cannot tell these causes apart. Both runs show that the
level is soft: a trend in catchability lowers it by more than the gap between them.""", fit  # fmt: skip


def _fryer() -> tuple[str, TsaFit]:
    fit = Tsa().fit(stock(HADDOCK))
    gaps, seen = against_published(fit, HADDOCK), fit.fitted()
    rows = [
        _gaps(f"{title}, {first}-{last}", gaps[name].loc[first:last])
        for name, title in SERIES.items()
        for first, last in ((1972, 2000), (2001, 2017))
    ]
    f, oldest = fit.f[fit.years > 2000][:-1].mean(axis=0), seen.query("fleet == 'catch' and age == 8 and year > 2000")
    plus = (oldest.fitted / oldest.observed).median()
    late = seen[(seen.year > 2000) & seen.age.between(3, 5)]
    excess = np.expm1(np.log(late.observed / late.fitted).groupby(late.fleet).mean())
    return f"""### TSA and Fryer's TSA: North Sea haddock

The published run of 2021 comes from a related program, whose equations and settings we do not have, with three more
years of data. Ours has its defaults.

{_gap_table(rows)}

The two agree while F was high, and **part after 2000, when ours has the smaller stock and the higher F**. Their M and
catches are the same in the years that we looked at; the cause is the selectivity of old fish. Over 2001-2017 the
published F falls from 0.35 at age 4 to 0.14 at 8+ (the stock object in ices-eg/WKREF1). That leaves many old fish,
and implies a median of 3.3 times the catch at 8+ that our data have. Ours has {f[4]:.2f} and {f[8]:.2f}, and implies
{plus:.1f} times that catch. It pays in the surveys, which at ages 3 to 5 lie {excess["NSQ1"]:+.0%} (first quarter)
and {excess["NSQ3"]:+.0%} (third) from the fit in those years. The data conflict, and the two models settle it
differently. Ours is no stand-in for the working group's assessment of this stock.""", fit  # fmt: skip


def _filters(fits: dict[str, TsaFit]) -> str:
    rows = []
    for name, fit in fits.items():
        plain, followed = fit.filtered(), fit.filtered(follow=True)
        ssb = fit.quantities(plain.n, plain.f)["ssb"][-1] / fit.summary().ssb.iloc[-1] - 1.0
        rows.append([
            name, f"{fit.nll:.2f}", f"{followed.nll:.2f}", f"{plain.nll:.2f}",
            f"{np.abs(followed.n[-1] / fit.n[-1] - 1.0).max():.0e}", f"{ssb:+.1%}", f"{fit.log_errors['ssb'][-1]:.2f}",
        ])  # fmt: skip
    header = [
        "Stock", "nll, fit", "nll, filter about the fit", "nll, plain filter", "Last N, filter about the fit",
        "Last SSB, plain filter", "Standard error of log SSB",
    ]  # fmt: skip
    return f"""### TSA's smoother and the extended Kalman filter

The filter is plain numpy, and is run at the fit's parameters. Linearised about the fitted states it must end on them,
and does. The plain filter linearises about its own predictions instead, and never returns to correct that. The fit's
nll also holds the weak priors and the second derivatives that a filter leaves out.

{markdown(header, rows)}"""


def section() -> str:
    (herring, herring_fit), (haddock, haddock_fit) = _gudmundsson(), _fryer()
    head = "## SCAA and TSA\n\nNo published run has all its inputs and settings in print, so none is repeated to 1%."
    filters = _filters({"Herring": herring_fit, "North Sea haddock": haddock_fit})
    return "\n\n".join([head, _known(), _amish(), _coleraine(), herring, haddock, filters])
