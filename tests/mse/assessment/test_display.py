"""How fits and estimators show themselves."""

import dataclasses
import inspect
from dataclasses import replace

import pytest

import mse
from mse.assessment.fit import Check
from mse.data_limited.spict import Spict


def test_a_fit_prints_its_verdict_and_last_years(haddock_sam):
    headline, header, *rows = repr(haddock_sam).splitlines()
    assert headline == f"SAM fit to {haddock_sam.stock.name}, 1984-2009: converged, negative log-likelihood 361.57"
    assert header.split() == ["year", "recruits", "ssb", "fbar", "tsb", "catch"]
    assert rows[4].split()[:3:2] == ["2009", f"{haddock_sam.summary().ssb.iloc[-1]:,.0f}"]


def test_a_notebook_gets_the_warnings_and_no_markup_from_the_data(haddock):
    page = mse.Xsa(maxit=2).fit(replace(haddock, name="<script>&"))._repr_html_()
    assert "&lt;script&gt;&amp;" in page and "<script>" not in page
    assert "<td>2009</td>" in page and "<li>Passes (warning): After 2 passes" in page


def test_a_failed_fit_shows_why_and_no_numbers(haddock):
    fit = mse.Xsa().fit(replace(haddock, name="haddock"))
    fit.checks = lambda: [Check("Search", "failed", "It is lost.", "Try again.")]
    assert repr(fit) == "XSA fit to haddock, 1984-2009: NOT converged\nSearch (failed): It is lost. Try again."


@pytest.mark.parametrize("kind", [mse.Sam, mse.Xsa, mse.Adapt, mse.Scaa, mse.Tsa, mse.Surba, mse.Shortcut, Spict])
def test_help_explains_every_key_once(kind):
    lines = inspect.getdoc(kind).splitlines()
    assert all(lines.count(field.name) == 1 for field in dataclasses.fields(kind))
