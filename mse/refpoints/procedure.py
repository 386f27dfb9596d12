"""The ICES procedure for category 1 stocks, a method for each step."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.refpoints.assessed import Assessed
from mse.refpoints.b_lim import TYPES, Z95, b_lim_by_type, suggest_type
from mse.refpoints.by_curve import ByCurve, points_of
from mse.refpoints.eqsim import EqSim
from mse.refpoints.per_recruit import PerRecruit, per_recruit_of
from mse.refpoints.point import ReferencePoint
from mse.refpoints.pools import pools_of
from mse.refpoints.reading import NEAR_MSY, Smooth, f_at_risk, peaks
from mse.refpoints.recruitment import NAMES, draw_curves, likeliest, limit_of, pairs_of
from mse.refpoints.settings import HIGHEST_REFERENCE_F, RefPointSettings
from operating_models.arrays import Floats
from operating_models.data.unit_names import tonnes
from operating_models.errors import require
from operating_models.processes.stock_recruit import near_b_lim
from operating_models.streams import Streams

RISK = 0.05
CRASH = 0.05  # of the highest catch
USUAL_SIGMA = 0.2
_UNBOUNDED = 100.0  # times the highest SSB observed: no stock with a ceiling to its recruitment gets there
_NEEDS_B_LIM = ReferencePoint.undefined("it needs Blim.")
_GIVEN = "Given in the settings, not derived from these data."
PointsByName = dict[str, ReferencePoint]


class IcesProcedure:
    """Call `carry_out` once. Each step reads `points` and returns its own."""

    def __init__(
        self, assessed: Assessed, settings: RefPointSettings, given: dict[str, float], streams: Streams, years: int
    ) -> None:
        self.assessed, self.settings, self.given, self.streams, self.years = assessed, settings, given, streams, years
        self.pools, self.pairs = pools_of(assessed, settings), pairs_of(assessed, settings)
        self.per_recruit = per_recruit_of(assessed, settings)
        self.suggestion = suggest_type(self.pairs)
        self.stock_type = None if "b_lim" in given else settings.stock_type or self.suggestion[0]
        self.points: PointsByName = {}
        self.runs: dict[str, pd.DataFrame] = {}
        self.warnings: list[str] = []

    def carry_out(self) -> dict[str, PointsByName]:
        """The points, under the title of the step that gives them."""
        steps = {}
        for title, step in (
            ("Blim and Bpa", self.biomass_limits),
            ("Fmsy before any cap", self.unconstrained_f_msy),
            ("Flim", self.f_lim),
            ("MSY Btrigger", self.trigger),
            ("Fp.05 and Fpa", self.precaution),
            ("Fmsy and its range", self.capped_f_msy),
            ("Per recruit", self.per_recruit_points),
            ("Fmsy by curve", self.f_msy_by_curve),
        ):
            steps[title] = step()
            self.points |= steps[title]
        return steps

    def biomass_limits(self) -> PointsByName:
        sigma, origin = self._sigma("sigma_ssb")
        b_lim, b_pa = ReferencePoint(self.given.get("b_lim", math.nan), _GIVEN), None
        if self.stock_type:
            b_lim, b_pa = b_lim_by_type(self.stock_type, self.assessed, self.pairs, sigma)
            how = "chosen" if self.settings.stock_type else "only suggested"
            b_lim = replace(b_lim, basis=f"{b_lim.basis} Type {self.stock_type}, {how}: {TYPES[self.stock_type]}.")
        if "b_pa" in self.given:
            if b_pa is not None:  # the types that derive Blim from Bpa
                b_lim = replace(b_lim, value=b_lim.value * self.given["b_pa"] / b_pa.value)
            b_pa = ReferencePoint(self.given["b_pa"], _GIVEN)
            require(
                not b_pa.value < b_lim.value,
                f"stock.b_pa is {tonnes(b_pa.value)}, under Blim, {tonnes(b_lim.value)}. Raise it, or set it to null.",
            )
        elif b_pa is None:
            b_pa = ReferencePoint(b_lim.value * math.exp(Z95 * sigma), f"Blim x exp({Z95} x {sigma:.3g}), {origin}.")
        third = ReferencePoint(float(np.sort(self.assessed.ssb)[2]), "The third lowest SSB, for comparison.")
        return {"b_lim": b_lim, "b_pa": b_pa if b_pa.known else _NEEDS_B_LIM, "b_loss_smoothed": third}

    def unconstrained_f_msy(self) -> PointsByName:
        """Constant F with advice error. This step also draws the curves and chooses the grid for those after it."""
        settings, b_lim = self.settings, self.points["b_lim"]
        require(settings.break_point != "b_lim" or b_lim.known, f"task.break_point=b_lim needs Blim. {b_lim.basis}")
        self.break_point = b_lim.value if isinstance(settings.break_point, str) else settings.break_point
        self.eqsim = EqSim(
            pools=self.pools,
            curves=draw_curves(self.pairs, settings.curves, self.break_point, settings, self.streams),
            first_recruits=float(self.pairs.recruits.mean()),
            settings=settings,
            streams=self.streams,
            years=self.years,
        )
        self.grid = np.linspace(0.0, settings.highest_f or self._usual_end(), settings.f_steps)
        own: list[Floats] = []
        run = self._run("msy", self.eqsim, 0.0, lambda run: self._past_peak(run) and self._past_risk(run, RISK), own)
        self.far = run  # with the values of F beyond it that single points need
        self.yields = self._smooth(run, f"{settings.yield_of}_p50")
        f_msy, by_mean = self._peak(run, "median"), self._peak(run, "mean")
        lower = upper = msy = b_msy = ReferencePoint.undefined("the yield has no peak.", beyond=f_msy.value == math.inf)
        if f_msy.known:
            low, high = self.yields.near_peak
            basis = f"F at which the median yield is {NEAR_MSY:.0%} of its peak."
            lower, upper = ReferencePoint(low, f"The lowest {basis}"), ReferencePoint(high, f"The highest {basis}")
            if not upper.known:
                upper = self._beyond(run, f"the yield stays above {NEAR_MSY:.0%} of its peak")
            msy = ReferencePoint(
                float(self.yields(f_msy.value)), f"Median {settings.yield_of} at the unconstrained Fmsy."
            )
            b_msy = ReferencePoint(
                float(self._smooth(run, "ssb_p50")(f_msy.value)), "Median SSB at the unconstrained Fmsy."
            )
        self._warn_of_extrapolation(b_msy)
        return {
            "f_msy_unconstrained": f_msy,
            "f_msy_lower_unconstrained": lower,
            "f_msy_upper_unconstrained": upper,
            **self._interval(run, np.array(own), f_msy),
            "f_msy_mean_yield": by_mean,
            "msy": msy,
            "b_msy": b_msy,
            "f_p05_without_rule": self._at_risk(run, RISK, "constant F, with advice error"),
            "f_p10_without_rule": self._at_risk(
                self._reach(lambda far: ~(far.p_below_b_lim < 0.1)) if b_lim.known else run,
                0.1,
                "constant F, with advice error",
            ),
            "f_crash_05": self._crash("catch_p05", "5th percentile"),
            "f_crash_50": self._crash("catch_p50", "median"),
        }

    def f_lim(self) -> PointsByName:
        b_lim = self.points["b_lim"]
        if not b_lim.known:
            return {"f_lim": _NEEDS_B_LIM}
        curves = draw_curves(self.pairs, ["hockey_stick"], b_lim.value, self.settings, self.streams)
        eqsim = replace(self.eqsim.without_advice_error(), curves=curves)
        run = self._run("lim", eqsim, 0.0, lambda run: self._past_risk(run, 0.5))
        return {"f_lim": self._at_risk(run, 0.5, "constant F, no advice error, a hockey stick broken at Blim")}

    def trigger(self) -> PointsByName:
        """Bpa, unless five years at or below Fmsy show that the stock keeps above a higher one."""
        b_pa = self.points["b_pa"]
        if "b_trigger" in self.given or not b_pa.known:
            given = self.given.get("b_trigger")
            return {"b_trigger": ReferencePoint(given, _GIVEN) if given else _NEEDS_B_LIM}
        f_msy, recent = self._capped(self._precaution(b_pa.value)), float(self.assessed.fbar[-5:].max())
        if not f_msy.known:
            return {"b_trigger": ReferencePoint(b_pa.value, "Bpa, since there is no Fmsy to compare recent F with.")}
        if recent > f_msy.value:
            why = f"F has not been at or below Fmsy for five years: it reached {recent:.3g}"
            return {"b_trigger": ReferencePoint(b_pa.value, f"Bpa, since {why}.")}
        low = float(self.eqsim.without_advice_error().run(np.array([f_msy.value])).ssb_p05.iloc[0])
        now = float(self.assessed.ssb[-1]) * math.exp(-Z95 * self._sigma("sigma_ssb")[0])
        basis = (
            f"F has been at or below Fmsy for five years, so the lower of the 5th percentiles of SSB at Fmsy without "
            f"advice error ({tonnes(low)}) and of the last year's SSB ({tonnes(now)}), but at least Bpa."
        )
        return {"b_trigger": ReferencePoint(max(b_pa.value, min(low, now)), basis)}

    def precaution(self) -> PointsByName:
        return self._precaution(self.points["b_trigger"].value)

    def capped_f_msy(self) -> PointsByName:
        points, f_msy = self.points, self._capped(self.points)
        if not f_msy.known:
            return {"f_msy": f_msy} | dict.fromkeys(
                ("f_msy_lower", "f_msy_upper"), ReferencePoint.undefined("it needs Fmsy.")
            )
        lower, upper = points["f_msy_lower_unconstrained"], points["f_msy_upper_unconstrained"]
        if f_msy.value < points["f_msy_unconstrained"].value:
            level = NEAR_MSY * float(self.yields(f_msy.value))
            basis = f"The lowest F with {NEAR_MSY:.0%} of the median yield at the capped Fmsy."
            lower, upper = (
                ReferencePoint(self.yields.span_above(level)[0], basis),
                ReferencePoint(f_msy.value, "Equal to Fmsy, since that is capped."),
            )
        elif points["f_p05"].value < upper.value:
            upper = ReferencePoint(points["f_p05"].value, "The top of the range is capped at Fp.05.")
        return {"f_msy": f_msy, "f_msy_lower": lower, "f_msy_upper": upper}

    def per_recruit_points(self) -> PointsByName:
        per_recruit, (ssb, recruits) = self.per_recruit, self.pairs.used
        best = likeliest(self.pairs, self.settings.curves, self.break_point, unbiased=self.settings.unbiased)
        name = NAMES[best.kind[0]]
        limit = None if name == "hockey_stick" and self.break_point else limit_of(self.pairs, best)
        lifted = "Noise lifts mean recruitment above that curve, so the simulated stock can bear more: see f_crash_50."
        f_crash = per_recruit.f_for_spawners(
            1.0 / float(best.a[0]),
            f"Without noise, the stock cannot replace itself above it, by the likeliest curve ({name}). "
            + ("For the simulated stock, see f_crash_50." if self.settings.unbiased else lifted),
        )
        if limit and limit[0] == "flat":
            f_crash = ReferencePoint.undefined(
                f"the likeliest curve ({name}) has no known slope at the origin: {limit[1]}."
            )
        return {
            "f_01": per_recruit.f_01(),
            "f_max": per_recruit.f_max(),
            **{f"f_spr{percent}": per_recruit.f_spr(percent) for percent in self.settings.spr_percent},
            **per_recruit.replacement_points(ssb, recruits),
            "f_crash": f_crash,
        }

    def f_msy_by_curve(self) -> PointsByName:
        self.by_curve = ByCurve(self.pairs, self.per_recruit, self.settings, self.break_point).table(self.streams)
        return points_of(self.by_curve)

    def _sigma(self, key: str) -> tuple[float, str]:
        if (given := getattr(self.settings, key)) is not None:
            return given, "with the given standard error"
        if (own := getattr(self.assessed, key)) is not None:
            return own, "with the fit's standard error for its last year"
        return USUAL_SIGMA, "with the default standard error"

    def _usual_end(self) -> float:
        """Three times the F of the highest noiseless yield, so that the smoother's window suits the peak."""
        f = np.linspace(0.0, HIGHEST_REFERENCE_F, 401)[1:]
        per_recruit = PerRecruit(self.pools, self.settings.yield_of)
        spawners = per_recruit.spawners(f)
        ssb = np.median(np.minimum(self.eqsim.curves.equilibrium_ssb(spawners), 1e100), axis=0)
        peak = f[np.argmax(ssb / spawners * per_recruit.yields(f))]
        return float(np.clip(np.round(3.0 * peak / 0.2) * 0.2, 0.4, 2.0))

    def _run(
        self,
        name: str,
        eqsim: EqSim,
        trigger: float,
        enough: Callable[[pd.DataFrame], bool],
        yields: list[Floats] | None = None,
    ) -> pd.DataFrame:
        """Simulate on the grid. Unless its end was given, go on in the same steps until there is `enough`."""
        limits = self._limits()
        run, step = eqsim.run(self.grid, trigger, limits, yields), self.grid[1]
        while self.settings.highest_f is None and not enough(run):
            further = step * np.arange(len(run), min(len(run) + 16, round(HIGHEST_REFERENCE_F / step) + 1))
            if not len(further):
                break
            run = pd.concat([run, eqsim.run(further, trigger, limits, yields)], ignore_index=True)
        self.runs[name] = run.assign(b_trigger=trigger)
        return run

    def _limits(self) -> dict[str, float]:
        return {key: self.points[key].value for key in ("b_lim", "b_pa")}

    def _reach(self, crossed: Callable[[pd.DataFrame], "pd.Series[bool]"]) -> pd.DataFrame:
        """The run at constant F, with enough values beyond its end to find the first step that has `crossed`."""
        step = self.grid[1]
        while self.settings.highest_f is None:
            places, over = np.rint(self.far.f.to_numpy() / step).astype(int), crossed(self.far).to_numpy()
            stop = int(places[over][0]) if over.any() else round(HIGHEST_REFERENCE_F / step) + 1
            start = int(places[places < stop].max(initial=-1)) + 1
            if start >= stop:
                break
            tried = np.unique(np.rint(np.geomspace(start, stop - 1, 8))) if stop - start > 8 else np.arange(start, stop)
            further = self.eqsim.run(step * tried, 0.0, self._limits())
            self.far = pd.concat([self.far, further]).sort_values("f", ignore_index=True)
        return self.far

    def _interval(self, run: pd.DataFrame, log_yields: Floats, f_msy: ReferencePoint) -> PointsByName:
        """Over the replicates, each of which has its own curve."""
        endless, points = self.eqsim.curves.endless(self.pairs), {}
        if not f_msy.known or endless.all():
            return dict.fromkeys(("f_msy_p025", "f_msy_p975"), ReferencePoint.undefined("it needs Fmsy."))
        own = peaks(run.f.to_numpy(), log_yields[:, ~endless])
        for name, level in ("f_msy_p025", 0.025), ("f_msy_p975", 0.975):
            basis = f"The {level:.1%} quantile of each replicate's own Fmsy, with its own curve and noise."
            basis += f" The {endless.mean():.1%} whose curve has no ceiling are left out." * bool(endless.any())
            points[name] = ReferencePoint(float(np.quantile(own, level, method="inverted_cdf")), basis)
            if not points[name].known:
                points[name] = self._beyond(
                    run, f"the yield of {np.isinf(own).mean():.0%} of the replicates has no peak"
                )
        return points

    def _past_peak(self, run: pd.DataFrame) -> bool:
        yields = run[f"{self.settings.yield_of}_p50"]
        return bool(yields.iloc[-1] <= 0.9 * yields.max())

    def _past_risk(self, run: pd.DataFrame, level: float) -> bool:
        return not run.p_below_b_lim.iloc[-1] < level

    def _smooth(self, run: pd.DataFrame, column: str) -> Smooth:
        return Smooth(run.f.to_numpy(), run[column].to_numpy(), self.settings.f_steps // 5)

    def _beyond(self, run: pd.DataFrame, what: str) -> ReferencePoint:
        cure = " Raise task.highest_f." if self.settings.highest_f else ""
        return ReferencePoint.undefined(
            f"{what} up to F = {run.f.iloc[-1]:.3g}, the end of the grid.{cure}", beyond=True
        )

    def _peak(self, run: pd.DataFrame, average: str) -> ReferencePoint:
        what = self.settings.yield_of
        column = f"{what}_{'p50' if average == 'median' else 'mean'}"
        f, top = self._smooth(run, column).peak, run.iloc[int(np.argmax(run[column]))]
        if top.ssb_p50 > _UNBOUNDED * self.assessed.ssb.max():
            return ReferencePoint.undefined(
                "recruitment has no ceiling in most replicates. Try task.curves=[hockey_stick]."
            )
        if top.ssb_p50 < self.assessed.ssb.min() / _UNBOUNDED and average == "median" or math.isnan(f):
            return ReferencePoint.undefined(f"no F gives lasting {what}.")
        if top[column] > top[f"{what}_p95"] * (1.0 + 1e-9):
            return ReferencePoint.undefined(
                "a few replicates with huge yields make the mean. Try task.yield_trim=[0.05,0.95]."
            )
        if math.isinf(f):
            return self._beyond(run, f"the {average} yield has no peak")
        return ReferencePoint(f, f"The peak of {average} {what} at constant F, with advice error.")

    def _crash(self, column: str, name: str) -> ReferencePoint:
        """EqSim's FCrash05 and FCrash50."""

        def crashed(run: pd.DataFrame) -> "pd.Series[bool]":
            return (run[column] < CRASH * run[column].max()) & (run.index > np.argmax(run[column]))

        run = self._reach(crashed)
        if not crashed(run).any():
            return self._beyond(run, f"the {name} of the catch stays above {CRASH:.0%} of its peak")
        basis = f"The first F on the grid at which the {name} of the catch is under {CRASH:.0%} of its peak"
        return ReferencePoint(float(run.f[crashed(run)].iloc[0]), f"{basis}: constant F, with advice error.")

    def _at_risk(self, run: pd.DataFrame, level: float, how: str) -> ReferencePoint:
        if not self.points["b_lim"].known:
            return _NEEDS_B_LIM
        f = f_at_risk(run.f.to_numpy(), run.p_below_b_lim.to_numpy(), level)
        if math.isnan(f):
            return ReferencePoint.undefined(
                f"even unfished, SSB is under Blim in {run.p_below_b_lim.iloc[0]:.1%} of years."
            )
        if math.isinf(f):
            return self._beyond(run, f"the risk of SSB under Blim stays below {level:.0%}")
        return ReferencePoint(f, f"SSB is under Blim in {level:.0%} of years: {how}.")

    def _precaution(self, trigger: float) -> PointsByName:
        f_p05 = _NEEDS_B_LIM
        if math.isfinite(trigger):
            if "rule" not in self.runs or self.runs["rule"].b_trigger.iloc[0] != trigger:
                self._run("rule", self.eqsim, trigger, lambda run: self._past_risk(run, RISK))
            f_p05 = self._at_risk(self.runs["rule"], RISK, "F cut below MSY Btrigger, with advice error")
        if self.settings.guidance == 2017:
            (sigma, origin), start = self._sigma("sigma_f"), self.points["f_lim"]
            f_pa = ReferencePoint(
                start.value * math.exp(-Z95 * sigma), f"Flim x exp(-{Z95} x {sigma:.3g}), {origin} (2017)."
            )
            missing = ReferencePoint(start.value, "Not defined: it needs Flim.")
        else:
            f_pa, missing = (
                ReferencePoint(f_p05.value, "Equal to Fp.05, as in the current guidance."),
                ReferencePoint(f_p05.value, "Not defined: it needs Fp.05."),
            )
        return {"f_p05": f_p05, "f_pa": f_pa if f_pa.known else missing}

    def _capped(self, precaution: PointsByName) -> ReferencePoint:
        """A cap beyond the grid does not bind, and a peak beyond it is capped by any that is on it."""
        free = self.points["f_msy_unconstrained"]
        caps = {"Fp.05": precaution["f_p05"].value}
        if self.settings.guidance == 2017:
            caps["Fpa"] = precaution["f_pa"].value
        if math.isnan(free.value):
            return free
        for name, cap in caps.items():
            if math.isnan(cap):
                return ReferencePoint.undefined(f"there is no {name} to cap it at. See f_msy_unconstrained.")
        name = min(caps, key=lambda name: caps[name])
        if caps[name] < min(free.value, self.yields.grid[-1]):
            peak = f"peaks at {free.value:.3g}" if free.known else "has no peak on the grid"
            return ReferencePoint(caps[name], f"Capped at {name}; the median yield {peak}.")
        if not free.known:
            return free
        if "Fpa" in caps and math.isinf(caps["Fpa"]):
            least = self.runs["lim"].f.iloc[-1] * math.exp(-Z95 * self._sigma("sigma_f")[0])
            if least < free.value:
                return ReferencePoint.undefined(
                    "Flim is beyond the grid, and Fpa could still cap it. Raise task.highest_f."
                )
        return ReferencePoint(free.value, f"{free.basis} It is not capped by {' or '.join(caps)}.")

    def _warn_of_extrapolation(self, b_msy: ReferencePoint) -> None:
        if self.years - self.settings.kept(len(self.streams), self.years) < 50:
            self.warnings.append(f"With years={self.years} the stock may not have settled. EqSim's usual is 200.")
        if b_msy.value > self.assessed.ssb.max() and b_msy.known:
            self.warnings.append(
                f"SSB at Fmsy, {tonnes(b_msy.value)}, is above any observed, so Fmsy rests on extrapolated recruitment."
            )
        if self.break_point is None and "hockey_stick" in self.settings.curves:
            stick = likeliest(self.pairs, ["hockey_stick"], None, unbiased=self.settings.unbiased)
            limit = limit_of(self.pairs, stick)
            share = np.mean(self.eqsim.curves.kind == NAMES.index("hockey_stick"))
            if limit and share > 0.1:
                self.warnings.append(
                    f"The hockey stick has {share:.0%} of the weight, but {limit[1]}. Consider task.break_point."
                )
            point, b_lim = float(stick.b[0]), self.points["b_lim"]
            if share > 0.1 and b_lim.known and not near_b_lim(point, b_lim.value):
                self.warnings.append(
                    f"The hockey stick breaks at {tonnes(point)}, {point / b_lim.value:.2f} times Blim, and that can "
                    "decide Fmsy. Try task.curves=[hockey_stick] task.break_point=b_lim."
                )
