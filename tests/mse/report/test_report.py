"""The reports, in a real browser."""

import itertools
import os
import shutil

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.ticker import FixedLocator
from selenium import webdriver
from selenium.webdriver.common.by import By

from mse.cli import run
from mse.report import html
from mse.report.style import COLOURS
from operating_models.data.folder import BUNDLED

HOSTILE = r"Q4 <img src=x onerror=alert(1)> $\frac$"
RUNS = {
    "simulate": ["iterations=16", "years=6", "backend=serial"],
    "assess": ["task=assess", "task.peels=2", "task.restarts=2", "task.self_tests=2"],
    "forecast": ["task=forecast", "forecast.draws=50", "task.targets=[{scale:1},{f:0.3}]"],
    "refpoints": ["task=refpoints", "iterations=30", "years=80"],
    "sweep": [
        "-m",
        "estimator=shortcut",
        "hcr.f_target=0.2,0.4",
        "hcr.b_trigger=60000,90000",
        "iterations=16",
        "years=6",
    ],
    "check": ["task=check"],
}


@pytest.fixture(scope="module", params=RUNS)
def report(request, tmp_path_factory):
    """A task's report on data with a hostile survey name, and the labels of all its axes."""
    folder, labels = tmp_path_factory.mktemp(request.param), []
    surveys = shutil.copytree(BUNDLED / "nea_haddock", folder / "data") / "survey.dat"
    surveys.write_text(surveys.read_text().replace("RU-BTr-Q4", HOSTILE))
    draw = html._image

    def noting(figure):
        for axes in figure.axes:
            if axes.get_label() != "<colorbar>":
                labels.append(axes.get_xlabel() or figure.get_supxlabel())
                shared = "".join(each.get_ylabel() for each in axes.get_shared_y_axes().get_siblings(axes))
                if not isinstance(axes.yaxis.get_major_locator(), FixedLocator) or shared:  # rows with names need none
                    labels.append(shared or figure.get_supylabel())
        return draw(figure)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(html, "_image", noting)
        assert (
            run([*RUNS[request.param], "stock=nea_haddock", f"stock.data={folder / 'data'}", f"out={folder / 'out'}"])
            == 0
        )
    return request.param, folder / "out" / "report.html", labels


@pytest.fixture(scope="module")
def browser():
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    quiet += " disable-component-update disable-sync"
    for flag in [*quiet.split(), "host-resolver-rules=MAP * ~NOTFOUND"]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def show(browser, path, width, media="screen"):
    metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
    browser.get(path.as_uri())


def test_every_axis_has_a_unit(report):
    for label in report[2]:
        assert label == "Year" or "(" in label, f"'{label}' has no unit"


@pytest.mark.parametrize(("width", "media"), [(1280, "screen"), (375, "screen"), (720, "print")])
def test_the_page_fits_and_asks_for_nothing(browser, report, width, media):
    show(browser, report[1], width, media)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []  # a request that the page's policy blocks would be logged
    assert browser.execute_script("return [...document.images].every(i => i.naturalWidth && i.src.startsWith('data:'))")


def test_the_numbers_behind_each_figure_are_a_click_away(browser, report):
    show(browser, report[1], 1280)
    figures = browser.find_elements(By.TAG_NAME, "figure")
    assert figures or report[0] == "check"
    for figure in figures:
        assert not figure.find_element(By.TAG_NAME, "td").is_displayed()
        figure.find_element(By.TAG_NAME, "summary").click()
        assert figure.find_element(By.TAG_NAME, "td").is_displayed()


def test_names_from_files_stay_text(browser, report):
    show(browser, report[1], 1280)
    assert not browser.find_elements(By.CSS_SELECTOR, "script, [onerror]")
    if report[0] in ("assess", "check"):
        assert HOSTILE in browser.execute_script("return document.body.textContent")


def test_colours_stay_apart_for_colour_blind_readers():
    """Under Machado's (2009) matrices for protanopia and deuteranopia, in linear RGB."""

    def closest(colours):
        matrices = [
            [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
            [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        ]
        seen = np.clip(
            np.array([to_rgb(each) for each in colours]) ** 2.2 @ np.transpose(matrices, (0, 2, 1)), 0, 1
        ) ** (1 / 2.2)
        return min(np.linalg.norm(a - b) for eye in seen for a, b in itertools.combinations(eye, 2))

    assert closest(COLOURS) > 0.15 > closest(["tab:green", "tab:red", "tab:brown"])
