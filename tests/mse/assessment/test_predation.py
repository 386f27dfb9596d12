"""The split of removals into catch and predation."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mse.assessment.predation import with_predation
from mse.assessment.xsa import Xsa
from operating_models.data.folder import BUNDLED, read_stock
from operating_models.errors import InputError

XSA = Xsa(qage=7, fse=1.0, vpa=True)


def test_the_fish_eaten_follow_baranov_under_the_new_mortality(haddock):
    """A third of the young fish removed since 1990 are taken as eaten."""
    eaten = pd.DataFrame(haddock.catch[6:, :2] / 3, index=haddock.years[6:], columns=[3, 4])
    catch = haddock.catch.copy()
    catch[6:, :2] *= 2 / 3
    hunted, both = with_predation(replace(haddock, catch=catch), eaten, XSA), XSA.fit(haddock)
    m2, z = hunted.biology.natural_mortality - 0.2, both.f + 0.2
    assert_allclose((both.n * m2 / z * (1 - np.exp(-z)))[6:, :2], eaten, rtol=1e-4)
    assert_allclose(m2[:6], np.tile(m2[6:].mean(axis=0), (6, 1)), atol=1e-12)
    assert not m2[:, 2:].any() and hunted.catch is catch


@pytest.mark.parametrize(
    ("eaten", "message"),
    [
        (pd.DataFrame({1: [5.0]}, index=[2000]), "from 3 to 11"),
        (pd.DataFrame({3: [5.0]}), "from 1984 to 2009"),
        (pd.DataFrame({3: [np.nan]}, index=[2000]), "missing or negative"),
        ("eaten.csv", "must be a DataFrame"),
    ],
)
def test_a_faulty_table_is_refused(haddock, eaten, message):
    with pytest.raises(InputError, match=message):
        with_predation(haddock, eaten, XSA)


def test_the_command_writes_the_same_mortality(haddock, fishmse, tmp_path):
    eaten = pd.DataFrame({3: [5000.0, 8000.0], 4: [0.0, 900.0]}, index=[2005, 2008])
    eaten.reindex(range(2005, 2009)).to_csv(tmp_path / "eaten.csv", index_label="year", na_rep="NA")
    data = shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "data")
    command = "task=predation", "task.eaten=eaten.csv", "stock=custom", "stock.data=data", "estimator=xsa"
    assert fishmse(*command, "estimator.qage=7", "estimator.fse=1.0", "estimator.vpa=true", "out=o") == 0
    with pytest.raises(InputError, match="Name another folder"):
        fishmse(*command, "out=data")
    shutil.copy(tmp_path / "o/nm.dat", data)
    m = read_stock(data).biology.natural_mortality
    assert_allclose(m, with_predation(haddock, eaten, XSA).biology.natural_mortality)
    assert_allclose(pd.read_csv(tmp_path / "o/predation.csv", index_col="year"), m - 0.2, atol=1e-12)
