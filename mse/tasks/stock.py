"""The keys of `stock`, and reading the data that they name."""

from dataclasses import dataclass
from pathlib import Path

from operating_models.data import Stock
from operating_models.data.folder import BUNDLED, read_stock
from operating_models.errors import require


@dataclass(frozen=True, kw_only=True)
class StockSettings:
    """A stock's data and reference points. Biomass and catch are in tonnes."""

    name: str | None = None  # None is the name of the data's folder
    data: Path | None = None  # a folder of Lowestoft files
    source: str | None = None  # a preset's own data, used unless `data` is given
    credit: str = ""  # shown in reports
    fbar: tuple[int, int] | None = None  # the ages of mean F; None is model.cfg's fbarRange
    b_lim: float | None = None
    b_pa: float | None = None
    b_trigger: float | None = None
    f_lim: float | None = None
    f_pa: float | None = None
    f_msy: float | None = None
    tac: float | None = None  # in the year after the last catches; None is the catch at status-quo F

    def __post_init__(self) -> None:
        for key in ("b_lim", "b_pa", "b_trigger", "f_lim", "f_pa", "f_msy"):
            value = getattr(self, key)
            require(value is None or value > 0, f"{key} must be above 0, got {value}.")
        require(self.tac is None or self.tac >= 0, f"tac must be 0 or more, got {self.tac}.")
        require(self.data or self.source, "data is not set. Name the folder of Lowestoft files: stock.data=DIR.")

    def folder(self) -> Path:
        return self.data.expanduser() if self.data else BUNDLED / str(self.source)

    def read(self) -> Stock:
        return read_stock(self.folder(), fbar=self.fbar, name=self.name)
