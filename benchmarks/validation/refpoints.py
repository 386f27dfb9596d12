"""Reference points against R's msy package, theory, and the stock annexes."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from benchmarks.eqsim_cases import STOCHASTIC, Case, our_name
from benchmarks.harness import markdown
from mse.refpoints import ReferencePoints, reference_points
from mse.refpoints.per_recruit import PerRecruit
from mse.refpoints.reading import Smooth
from mse.refpoints.recruitment import likeliest, log_likelihood, pairs_of

ORDER = 50
TITLES = {
    "faroe_saithe": "Faroe saithe",
    "faroe_haddock": "Faroe haddock",
    "north_sea_saithe": "North Sea saithe",
    "herring_deterministic": "North Sea herring",
}
AGAINST_R = {
    "Fmsy before any cap": ("f_msy_unconstrained", "f_msy_unconstrained"),
    "its range, lower": ("f_msy_lower_unconstrained", "f_msy_lower"),
    "its range, upper": ("f_msy_upper_unconstrained", "f_msy_upper"),
    "Fp.05": ("f_p05", "f_p05"),
    "Flim": ("f_lim", "f_lim"),
}
# ICES stock annexes: Faroe saithe and Faroe haddock (NWWG 2017), North Sea saithe (WGNSSK 2021).
PUBLISHED = {
    "faroe_saithe": {"f_lim": 0.70, "f_pa": 0.52, "f_msy": 0.30},
    "faroe_haddock": {"f_lim": 0.35, "f_pa": 0.26, "f_p05": 0.09, "f_msy": 0.13},
    "north_sea_saithe": {
        "f_lim": 0.67, "f_pa": 0.58, "f_p05": 0.58, "f_msy": 0.36, "f_msy_lower": 0.21, "f_msy_upper": 0.56,
    },
}  # fmt: skip
EDITION: dict[str, dict[str, float]] = {
    "faroe_saithe": {"guidance": 2017, "sigma_f": 0.18},
    "faroe_haddock": {"guidance": 2017, "sigma_f": 0.185},
    "north_sea_saithe": {},
}
TYPES: dict[str, Literal[2, 5, 6]] = {"faroe_saithe": 6, "faroe_haddock": 2, "north_sea_saithe": 5}
SEEDS = (1, 2, 3)


def _fits(cases: dict[str, Case], runs: dict[str, list[ReferencePoints]]) -> str:
    rows = []
    for name, case in cases.items():
        pairs = pairs_of(case.assessed, case.settings)
        for fit in case.table("sr_fits").to_dict("records"):
            fixed, curve = fit["model"] == "segmented_at_b_lim", our_name(fit["model"])
            ours = log_likelihood(pairs, likeliest(pairs, [curve], case.given["b_lim"] if fixed else None))
            theirs = np.mean([fit.get(f"weight_seed{seed}", np.nan) for seed in SEEDS])
            weights = ["", ""]
            if np.isfinite(theirs):
                weight = np.mean([run.fits.set_index("curve").weight[curve] for run in runs[name]])
                weights = [f"{weight:.2f}", f"{theirs:.2f}"]
            label = curve.replace("_", " ") + " at Blim" * fixed
            rows.append([TITLES[name], label, f"{ours:.5f}", f"{fit['log_likelihood']:.5f}", *weights])
    return markdown(["Stock", "Curve", "Log-likelihood", "in R", "Weight", "in R"], rows)


def _analytic_error(case: Case) -> float:
    """The simulation without noise against the closed form, for every curve, up to half of its Fcrash."""
    fits = case.table("sr_fits").assign(sigma=0.0, rho=0.0)
    eqsim = case.eqsim(fits, resample_biology=False, resample_selectivity=False, f_cv=0.0, ssb_cv=0.0)
    eqsim, per_recruit = replace(eqsim, years=500), PerRecruit(eqsim.pools)
    grid = np.linspace(0.0, 0.5 * per_recruit.f_for_spawners(1.0 / fits.a.min(), "").value, 9)
    ssb = np.array([series["ssb"][:, -1] for series in eqsim.simulate(grid)]).T
    return float(np.abs(ssb / eqsim.curves.equilibrium_ssb(per_recruit.spawners(grid)) - 1.0).max())


def _span(values: list[float]) -> str:
    return f"{np.mean(values):.3f} ({min(values):.3f}-{max(values):.3f})"


def _our_smooth_of_theirs(case: Case) -> float:
    table = case.table("equilibrium")
    seeds: list[pd.DataFrame] = [rows for _, rows in table[table.run == "msy"].groupby("seed")]
    return float(np.mean([Smooth(s.f.to_numpy(), s.landings_p50.to_numpy(), len(s) // 5).peak for s in seeds]))


def section() -> str:
    cases = {name: Case.load(name) for name in TITLES}
    runs = {name: [cases[name].ours(seed, **EDITION[name]) for seed in SEEDS] for name in STOCHASTIC}

    def mean(name: str, point: str) -> float:
        return float(np.mean([run[point] for run in runs[name]]))

    against, worst = [], 0.0
    for name in STOCHASTIC:
        for label, (point, key) in AGAINST_R.items():
            theirs, ours = cases[name].theirs()[key], [run[point] for run in runs[name]]
            worst = max(worst, *(abs(value - theirs["mean"]) for value in ours))
            in_r = f"{theirs['mean']:.3f} ({theirs['min']:.3f}-{theirs['max']:.3f})"
            against.append([TITLES[name], label, _span(ours), in_r, f"{np.mean(ours) - theirs['mean']:+.3f}"])
    noiseless = [[TITLES[name], f"{_analytic_error(c):.0e}", f"{c.noiseless_error():.0e}"] for name, c in cases.items()]
    published = [
        [TITLES[name], point, f"{mean(name, point):.3f}", f"{value:.2f}", f"{mean(name, point) - value:+.3f}"]
        for name in STOCHASTIC
        for point, value in PUBLISHED[name].items()
    ]
    saithe, haddock, north = (cases[name] for name in STOCHASTIC)
    marginal = saithe.ours(f_cv=saithe.settings.f_cv * np.sqrt(1.0 - saithe.settings.f_phi**2))
    weaker = haddock.ours(recruitment_rho=0.52)
    north_run = runs["north_sea_saithe"][0].equilibrium.query("run == 'msy'")
    north_yield = Smooth(north_run.f.to_numpy(), north_run.landings_p50.to_numpy(), len(north_run) // 5)
    derived = {
        name: reference_points(cases[name].assessed, replace(cases[name].settings, stock_type=kind), iterations=8)
        for name, kind in TYPES.items()
    }
    biomass = [
        [TITLES[name], found.facts["stock_type"], point, f"{found[point]:,.0f}", f"{cases[name].given[point]:,}"]
        for name, found in derived.items()
        for point in ("b_lim", "b_pa")
    ]
    return f"""## Reference points

The peer is R's msy 0.1.19. Its cases give N and F of three stocks with the settings of their stock annexes, and
North Sea herring without noise, for recruitment at age 0 and fishing before spawning.

### Stock-recruit fits

{_fits(cases, runs)}

A higher log-likelihood is a better fit. Weights are means of three seeds. Our hockey stick is the global optimum in
every bootstrap sample, while msy runs one local search, so ours wins somewhat more often.

### Without noise

{markdown(["Stock", "Against the analytic equilibrium", "Against R's year 200"], noiseless)}

These are the largest relative differences over all curves. The first is of SSB after 500 years, for F up to half of
Fcrash. The second is of recruits, SSB, catch and landings, with and without the rule, collapsing stocks included.

### Against EqSim

Mean, lowest and highest of three seeds. The two programs draw different random numbers.

{markdown(["Stock", "Value", "Ours", "R", "Difference"], against)}

No single seed is further than {worst:.3f} from R's mean; the tolerance is 0.02. The differences are of the size of the
spread between seeds. R interpolates its loess between knots and we evaluate it exactly, which matters little: our
smoother puts the peak of R's own medians for Faroe saithe at {_our_smooth_of_theirs(saithe):.3f}.

### Against the published values

The annexes print no stock estimates. So N and F are from the assessments of 2020 and 2021, cut back to the annex's
last year, with the published Blim and Bpa. The Faroe stocks follow the guidance of 2017, and North Sea saithe the
current one. Ours are means of three seeds.

{markdown(["Stock", "Value", "Ours", "Published", "Difference"], published)}

- **Faroe saithe.** The yield peaks at {mean("faroe_saithe", "f_msy_unconstrained"):.3f}, but Fp.05 caps Fmsy at
  {mean("faroe_saithe", "f_p05"):.3f}, as it does in R. The annex prints no Fp.05, and the cap is sensitive to the
  advice error: if its cvF of 0.39 is read as the whole spread rather than the innovation, Fp.05 is
  {marginal["f_p05"]:.2f} and the peak {marginal["f_msy_unconstrained"]:.2f}. R's Flim on these inputs is
  {saithe.theirs()["f_lim"]["mean"]:.3f}, so that gap lies in the inputs or in a setting that the annex does not give:
  without recruitment autocorrelation Flim is {saithe.ours(recruitment_rho=0.0)["f_lim"]:.2f}, on the other side of the
  published value. Fpa is a fixed multiple of Flim and inherits the gap.
- **Faroe haddock.** The annex's Fmsy of 0.13 is above its own Fp.05 of 0.09: it did not apply the cap, and we do.
  The like figure is our uncapped {mean("faroe_haddock", "f_msy_unconstrained"):.3f}. R has
  {haddock.theirs()["f_msy_unconstrained"]["mean"]:.3f}, so the remaining gap lies in the inputs, which we cannot
  compare directly. One known difference does not explain it: the hockey stick's residuals have an autocorrelation of
  {weaker.fits.set_index("curve").rho["hockey_stick"]:.2f} here against about 0.52 in the annex, but with 0.52 the peak
  is at {weaker["f_msy_unconstrained"]:.3f} and Fp.05 at {weaker["f_p05"]:.3f}.
- **North Sea saithe.** The yield curve is flat: at the published 0.36 it gives
  {float(north_yield(0.36)) / north_yield.fine[1].max():.2%} of its peak, so small changes in the inputs or the seed
  move Fmsy and the ends of its range. R has {north.theirs()["f_msy_unconstrained"]["mean"]:.3f} on these inputs.

Blim and Bpa, when they are derived from these data by the stock type nearest to the annex's reasoning:

{markdown(["Stock", "Type", "Value", "Ours (t)", "Published (t)"], biomass)}

Both saithe annexes use the lowest observed SSB, for Bpa at the Faroes and for Blim in the North Sea. The gaps are the
later assessments' revisions of that one figure. The Faroe haddock annex chose the lowest SSB from which the stock had
recovered, a judgement that no type reproduces. The hockey stick's break point comes near it. The annex's standard
error for Bpa was 0.188, where ours is the default 0.2.
"""
