"""Run each task once, briefly and in one process, and import every module, to try the installed dependencies."""

import importlib
import pkgutil

import pandas as pd

from mse.cli import run

SMALL = "estimator=shortcut iterations=8 years=3 backend=serial"
COMMANDS = (
    f"-m {SMALL} hcr.f_target=0.2,0.3 out=grid",
    f"task=tune {SMALL} task.search.f_target=[0.2,0.4,0.1] hcr.b_trigger=80000",
    "task=assess task.peels=1 task.restarts=1 task.self_tests=1 out=assessed",
    "task=export results=assessed",
    "task=forecast",
    "task=refpoints iterations=20 years=60",
    "task=check out=checked",
)

for package in map(importlib.import_module, ("mse", "hcr", "operating_models")):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
for library in ("ray", "pooch", "hydra_plugins.hydra_submitit_launcher.submitit_launcher"):
    importlib.import_module(library)
for command in COMMANDS:
    assert run(command.split()) == 0, command
with pd.ExcelWriter("data.xlsx") as workbook:
    for name, rows in pd.read_csv("checked/data.csv").groupby("table"):
        if len(name) == 2:  # a table, and no survey
            rows.pivot(index="year", columns="age", values="value").to_excel(workbook, sheet_name=name)
assert run(["task=check", "stock=custom", "stock.data=data.xlsx", "stock.fbar=[4,7]", "estimator=shortcut"]) == 0
