"""`task=predation`: natural mortality from the numbers of fish eaten."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import pandas as pd

from hcr.settings import Settings
from mse.assessment.predation import read_eaten, with_predation
from mse.assessment.refit import AgeModel
from mse.command import console
from mse.command.config import Config, Task
from mse.command.output import Output, input_files
from operating_models.data.roles import ROLES
from operating_models.data.writing import write_table
from operating_models.errors import InputError, require


@dataclass(frozen=True, kw_only=True)
class Predation(Settings, Task):
    """Fit the estimator to the catch plus the fish eaten, and write an nm.dat with the predators' part of F in it.

    Parameters
    ----------
    eaten
        A CSV file or workbook of the thousands of fish eaten, by year and age.
    """

    eaten: Path | None = None
    uses: ClassVar = ("stock", "estimator")

    def run(self, config: Config) -> int:
        """Write the new M and print the predators' part. Returns the exit status."""
        model, name = config.estimator, config.choices["estimator"]
        require(isinstance(model, AgeModel), f"estimator={name} gives no F at age to split. Use xsa or sam.")
        if self.eaten is None:
            raise InputError("task=predation needs the thousands of fish eaten, by year and age. Add task.eaten=FILE.")
        stock, path, out = config.stock.read(), self.eaten.expanduser(), config.run.out
        config.idle.warn(stock=stock)
        require(
            not (out and stock.folder and out.expanduser().resolve() == stock.folder.resolve()),
            f"out={out} holds the stock's own M, which a second run would add to again. Name another folder.",
        )
        eaten = read_eaten(path, stock)
        output = Output(config, [*input_files(stock, model), path], stock)
        m = with_predation(stock, eaten, model).biology.natural_mortality
        with output.drafts() as drafts:
            title = f"{stock.name}: natural mortality, with predation"
            write_table(drafts / "nm.dat", title, ROLES["nm"].code or 0, stock.first_year, stock.ages.tolist(), m)
        added = pd.DataFrame(m - stock.biology.natural_mortality, columns=list(map(str, stock.ages)))
        added.insert(0, "year", stock.first_year + added.index)
        report = output.keep({"predation": added}, {"stock": stock.name, "eaten_years": eaten.index.tolist()})
        print(f"{stock.name}: predation mortality per year, by age")
        console.show_table(added[["year", *map(str, eaten.columns)]].tail(5).round(3))
        print(f"{output.folder / 'nm.dat'} is M with that added. Put it in a copy of the data, in place of their M.")
        console.show_report(report)
        return 0
