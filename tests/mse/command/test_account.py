"""Every task says what it used, and names the data files that it did not read."""

import logging
import shutil

import pytest
from isolation import facts

from operating_models.data.folder import BUNDLED

SMALL = "estimator=shortcut iterations=8 years=3 backend=serial hcr.b_trigger=80000"
TASKS = {
    "assess": "task=assess task.diagnostics=false",
    "forecast": "task=forecast",
    "refpoints": "task=refpoints task.refit=true iterations=8 years=60",
    "simulate": f"{SMALL} hcr.f_target=0.3",
    "sweep": f"-m {SMALL} hcr.f_target=0.2,0.3",
    "tune": f"task=tune {SMALL} task.search.f_target=[0.1,0.2,0.1]",
}


@pytest.mark.parametrize("task", TASKS)
def test_a_task_names_its_settings_its_surveys_and_the_files_left_unread(fishmse, tmp_path, caplog, task):
    data = shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "data")
    for name in ("n.csv", "f.csv", "extra_survey.txt"):
        (data / name).write_text("year,3\n2000,1\n")
    with caplog.at_level(logging.INFO):
        assert fishmse(*TASKS[task].split(), "stock=nea_haddock", "stock.data=data", "out=o") == 0
    warnings = [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]
    assert any("not read: extra_survey.txt, f.csv, n.csv." in text for text in warnings)
    assert "Surveys: RU-BTr-Q4 (1990-2009, ages 3-7);" in caplog.text
    assert ("not read: recruits.dat." in caplog.text) == (task != "forecast")  # whose RCT3 reads it
    assert "Settings: task=" in caplog.text and "SAM uses the configuration in data/model.cfg" in caplog.text
    if task == "simulate":
        assert "om.implementation_sd=0.05" in facts("o")["account"][0]


def test_a_configuration_that_differs_from_the_presets_is_named(fishmse, shared, caplog):
    data = f"stock.data={shared / 'stocks/faroe_saithe'}"
    assert fishmse("task=forecast", "stock=faroe_saithe", data) == 0
    differs = "ID" in (shared / "stocks/faroe_saithe/model.cfg").read_text().split("$obsCorStruct")[1].split()[2]
    assert ("differs from the preset's configuration in obsCorStruct" in caplog.text) == differs
