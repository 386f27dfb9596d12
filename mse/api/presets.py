"""A stock's preset as plain objects: its data, reference points, scenario and procedure."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property

from hcr.errors import require
from mse.assessment.points import POINTS
from mse.command.config import Config
from mse.command.overrides import text_of
from mse.command.strategy import check_simulation, conditioner_of, procedure_of, scenario_of
from mse.refpoints import RefPointSettings
from mse.simulation.conditioning import Conditioner
from mse.simulation.scenario import Procedure, Scenario
from mse.simulation.statistics import Statistics
from mse.studies.arguments import expect
from mse.studies.description import as_plain, keys_of, plain
from operating_models.data import Stock


class Preset:
    """What the command would use for a stock. `mse.preset` makes one. Data are read and fitted when first needed.

    Examples
    --------
    >>> mse.preset("nea_haddock").points["b_lim"]
    50000.0
    """

    def __init__(self, settings: Mapping[str, object]) -> None:
        for key, value in settings.items():
            parts = value if isinstance(value, list | tuple) else [value]
            require(
                not any(callable(each) or dataclasses.is_dataclass(each) for each in parts),
                f'{key} takes what the command takes, such as the name "mine.f". To use an object, change the '
                "preset's scenario or procedure with dataclasses.replace.",
            )
        self._config = Config({key.lstrip("+"): text_of(key, plain(value)) for key, value in settings.items()})
        self._config.check()

    @cached_property
    def _conditioner(self) -> Conditioner:
        return conditioner_of(self._config)

    @property
    def stock(self) -> Stock:
        """The data. Those of a published stock are downloaded the first time."""
        return self._conditioner.stock

    @property
    def points(self) -> dict[str, float]:
        """The reference points that it has, such as `b_lim` in tonnes and `f_msy`."""
        return {
            key: value for key, value in as_plain(self._config.stock).items() if key in POINTS and value is not None
        }

    @cached_property
    def scenario(self) -> Scenario:
        """The fit that plays the truth, with the stock's Blim, first TAC and operating model."""
        return scenario_of(self._config, self._conditioner)

    @cached_property
    def procedure(self) -> Procedure:
        """The stock's management plan, estimator and forecast."""
        check_simulation(self._config)
        return procedure_of(self._config)

    @property
    def statistics(self) -> Statistics:
        """The periods and the risk limit, which an experiment may set."""
        return self._config.statistics

    @property
    def years(self) -> int:
        """The length of the run, which an experiment may set."""
        return self._config.run.years

    @property
    def refpoint_settings(self) -> RefPointSettings:
        """The stock's choices for `mse.reference_points`."""
        task = as_plain(self._config.but({"task": "refpoints"}).task)
        return RefPointSettings(**{key: task[key] for key in keys_of(RefPointSettings)})

    def __repr__(self) -> str:
        options = ", ".join(f"{group}={self._config.choices[group]}" for group in ("stock", "om", "estimator", "hcr"))
        return f"Preset({options}) with the points {self.points}"


def preset(stock: str | None = None, settings: Mapping[str, object] | None = None) -> Preset:
    """A stock with its reference points, operating model, estimator and plan, as the command has them.

    Parameters
    ----------
    stock
        An option of `stock`, such as "north_sea_cod", or one of your own in ./conf. None is the bundled haddock, or
        the stock of an experiment.
    settings
        Any other keys of the command, as {"stock.data": "cod", "hcr": "ices_b"} or {"experiment": "wknsmse_cod"}.

    Examples
    --------
    >>> haddock = mse.preset("nea_haddock", {"hcr.f_target": 0.3})
    >>> haddock.procedure.plan.rule
    HockeyStick(f_target=0.3, b_trigger=80000.0)
    """
    expect("stock", stock, str | None, 'the name of a preset, such as "north_sea_cod"')
    expect("settings", settings, Mapping | None, 'a dict of the command\'s keys, such as {"hcr.f_target": 0.3}')
    return Preset(({"stock": stock} if stock else {}) | dict(settings or {}))
