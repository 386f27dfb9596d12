"""How a stock and a survey show themselves at a prompt and in a notebook."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
from toy_truth import toy

from operating_models.observation.observer import Observer


def rows_of(stock):
    page = ElementTree.fromstring(f"<div>{stock._repr_html_()}</div>")
    return page, {row[0].text: [cell.text for cell in row[1:]] for row in page.iter("tr")}


def test_a_stock_and_its_surveys_take_a_line_each():
    stock = toy().stock
    assert repr(stock) == "Stock('toy', years 1991-2020, ages 1-6, 3 surveys)"
    assert repr(stock.surveys[2]) == "Survey('spring', years 1992-2021, ages 1-6)"
    assert repr(stock.without("spring").surveys[2]) == "Survey('spring', years none, ages 1-6)"
    total = replace(stock.surveys[0], first_age=None, index=np.ones((1, 1)))
    assert repr(total) == "Survey('ended', years 1991, no ages)"
    observed = Observer(toy().world(count=2)).observe()
    assert repr(observed).endswith("3 surveys, 2 replicates)")
    assert rows_of(observed)[1]["catch"][0] == "1991-2020"


def test_a_notebook_shows_surveys_and_tables_and_no_name_is_taken_for_markup():
    stock = toy(discard_weight=np.nan, landed_fraction=0.5).stock
    survey = replace(stock.surveys[0], name="<i>Q1 & Q3", index=np.array([[0.5, np.nan], [2500.0, 1.0]]))
    page, rows = rows_of(replace(stock, name="cod <b>", surveys=(survey,)))
    assert page.find("p/strong").text == "cod <b>"
    assert rows["<i>Q1 & Q3"] == ["1991-1992", "1-2", "0.75-0.75", "0.5 to 2,500"]
    assert rows["biology.natural_mortality"] == ["1991-2020", "0.2"]
    assert rows["biology.discard_weight"] == ["1991-2020", "none"]
    assert "Survey" not in rows_of(replace(stock, surveys=()))[1]
