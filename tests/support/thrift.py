"""Spares tests of the command the work that they are not about."""

import logging

import pytest

import mse.report
from mse.assessment.sam import Sam
from mse.studies import comparison


@pytest.fixture
def thrifty(monkeypatch, haddock_sam):
    """No report is drawn, and the session's fit stands for a new one. Returns the fits that are asked for."""
    fits = []
    monkeypatch.setattr(Sam, "fit", lambda model, stock: fits.append(stock) or haddock_sam)
    for module in (mse.report, comparison):
        monkeypatch.setattr(module, "write_report", lambda folder: folder / "report.html")
    return fits


@pytest.fixture
def mse_log(caplog, monkeypatch):
    """What `mse` logs, even after a command in this process has sent that to stderr."""
    monkeypatch.setattr(logging.getLogger("mse"), "propagate", True)
    return caplog
