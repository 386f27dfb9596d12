"""The keys of `om` that say where the truth's past comes from, and reading what they name."""

from dataclasses import dataclass, replace
from pathlib import Path

from hcr.errors import require
from hcr.settings import Settings
from mse.assessment.refit import AgeModel
from mse.command.stock import StockSettings
from mse.simulation.conditioning import Conditioner
from mse.simulation.scenario import check_origin
from mse.simulation.truth.files import read_truth
from mse.simulation.truth.given import GivenTruth
from mse.studies.description import as_plain
from operating_models.data import Stock
from operating_models.data.r.serialised import is_r_file


@dataclass(frozen=True, kw_only=True)
class Origin(Settings):
    """Where the truth's past comes from, if not from a fit to the manager's own data. These are keys of `om` too.

    The manager always keeps `stock.data`.

    Parameters
    ----------
    data
        The data that the truth is fitted to, in any form that stock.data takes. The stock's ages of mean F, plus group
        and choice of surveys hold for them too, and so does its model.cfg unless they have their own.
    true_m_factor
        The truth is fitted with M times this factor, which it also has in the future.
    truth
        A truth that was made elsewhere: an FLStock in a file of R's, or a folder with n.csv and f.csv, which may have
        a column iteration. Tables of biology beside them are the truth's own.
    truth_object
        The name of the object to read from `truth` or `data`, if a file of R's holds several.
    depleted_ssb
        An SSB in tonnes from which the simulation is to start. The truth's last years are fished harder, and the
        manager's catches and surveys are changed to agree.
    depletion_years
        The number of those years.
    """

    data: Path | None = None
    true_m_factor: float = 1.0
    truth: Path | None = None
    truth_object: str | None = None
    depleted_ssb: float | None = None
    depletion_years: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        check_origin(self.true_m_factor, self.depleted_ssb, self.depletion_years)
        require(not (self.data and self.truth), "data and om.truth both give the truth's past. Remove one.")
        require(
            self.true_m_factor == 1.0 or not self.truth,
            "true_m_factor refits the truth, which om.truth gives ready-made. Put its M beside it as nm.csv.",
        )
        require(self.truth or self.data or not self.truth_object, "truth_object needs om.truth or om.data too.")

    @property
    def in_use(self) -> list[str]:
        """The keys that are set."""
        return [f"om.{key}" for key, value in as_plain(self).items() if value != getattr(Origin, key)]

    def read(self, settings: StockSettings, model: AgeModel, conditioner: Conditioner) -> Stock | GivenTruth:
        """The truth that is given, or else the data that `model` is fitted to. The jobs of a sweep share them."""
        stock, truth, data = conditioner.stock, self.truth, self.data
        if truth:
            return conditioner.once(
                (truth, self.truth_object), lambda: read_truth(stock, truth, name=self.truth_object)
            )
        return self._shared(data, settings, model, conditioner) if data else stock

    def _shared(self, path: Path, settings: StockSettings, model: AgeModel, conditioner: Conditioner) -> Stock:
        own = replace(settings, objects=self.truth_object or (settings.objects if is_r_file(path) else None))
        return conditioner.once((path, own.objects, model), lambda: _own_data(conditioner.stock, path, own, model))


def _own_data(stock: Stock, path: Path, settings: StockSettings, model: AgeModel) -> Stock:
    require(path.expanduser().exists(), f"om.data: {path} does not exist. Name the data that the truth is fitted to.")
    own = replace(
        settings, data=path, subfolder=None, source=None, refpoints=None, fbar=stock.fbar or model.check(stock).fbar
    )
    found = own.examine().sound_stock()
    inherited = {"model.cfg": stock.sam_config} if stock.sam_config and not found.sam_config else {}
    return replace(found, name=stock.name, files=found.files | inherited)
