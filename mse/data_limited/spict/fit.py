"""A SPiCT fit: its estimates, with the checklist, the status and the tables of a report."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.assessment.fit import Check
from mse.assessment.fitted import frame
from mse.data_limited.spict import production
from mse.data_limited.spict.checklist import checklist, unmet
from mse.data_limited.spict.estimates import SpictEstimates

if TYPE_CHECKING:
    import pandas as pd


class SpictFit(SpictEstimates):
    """SPiCT fitted to one stock's series.

    Biomass and catch are in the unit of the catches, and F is per year. `checks` is the ICES acceptance checklist, and
    `status` sets the last F and biomass against their reference points.
    """

    def checks(self) -> list[Check]:
        """Convergence, and then the ICES acceptance checklist, which refits peels and restarts."""
        return self._checks

    @cached_property
    def _checks(self) -> list[Check]:
        return self.convergence() + (checklist(self) if self.converged else [])

    @property
    def unmet(self) -> list[str]:
        """The checks of a converged fit that stand in the way of advice, of those that `acceptance` asks for."""
        return unmet(self.checks(), self.settings.acceptance)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Also the reference points, states, residuals, peels and production, if the fit converged."""
        if not self.converged:
            return super().tables()
        covariance, names = self.optimum.covariance(), self.laplace.free
        sd, b = (
            np.sqrt(np.diag(covariance)),
            np.linspace(0.005, 1.0, 200) * max(np.exp(self.logs["K"]), self.production().b.max()),
        )
        return (
            super().tables()
            | {
                "refpoints": self.reference_points(),
                "states": self.states,
                "residuals": self.residuals,
                "residual_tests": self.residual_tests(),
                "retrospective": self.retrospective,
                "production": self.production(),
                "production_curve": frame({"b": b, "surplus": b * production.growth(self.logs, np.log(b))[0]}),
                "correlations": frame({"name": names} | dict(zip(names, covariance / np.outer(sd, sd), strict=True))),
            }
            | ({"seasons": self.seasonal_pattern()} if self.settings.seasons > 1 else {})
        )

    def facts(self) -> dict[str, Any]:
        """Also the largest gradient, the last state and Mohn's rho."""
        facts = super().facts() | {"max_gradient": float(np.abs(self.optimum.gradient).max())}
        if not self.converged:
            return facts
        return facts | {
            "last": self.last.to_dict(),
            "long_run_biomass": float(production.long_run_biomass(self.logs, np.asarray(self.last.f), self.stochastic)),
            "mohn_rho": self.mohn_rho(),
            "peels_used": len(self.peel_ends()),
            "failed_peels": {years: why for years, why in self.peels.items() if isinstance(why, str)},
        }

    def status(self) -> list[Check]:
        """The last F against Fmsy, and the last biomass against MSY Btrigger and Blim."""
        if not self.converged:
            return [Check(name, "warning", "Unknown: the fit failed.") for name in ("Fishing pressure", "Stock size")]
        last = self.last
        f, b = (
            f"{label} is {last[name]:.2f} ({last[name + '_low']:.2f} to {last[name + '_high']:.2f}) at {last.time:.2f}."
            for name, label in (("f_fmsy", "F/Fmsy"), ("b_bmsy", "B/Bmsy"))
        )
        size = (
            "At or above MSY Btrigger"
            if last.b_bmsy >= 0.5
            else f"Below {'Blim' if last.b_bmsy < 0.3 else 'MSY Btrigger'}"
        )
        return [
            Check(
                "Fishing pressure",
                *(("ok", f"At or below Fmsy: {f}") if last.f_fmsy <= 1 else ("failed", f"Above Fmsy: {f}")),
            ),
            Check("Stock size", "ok" if last.b_bmsy >= 0.5 else "failed", f"{size}: {b}"),
        ]
