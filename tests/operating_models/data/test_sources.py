"""Downloads, against a server on loopback, and the conversions."""

import hashlib
import http.server
import re
import threading

import numpy as np
import pytest
import r_files
from numpy.testing import assert_allclose, assert_array_equal

from mse.command.stock import StockSettings
from operating_models.data import sources
from operating_models.data.folder import BUNDLED, read_stock
from operating_models.data.sources.conversions import convert
from operating_models.errors import InputError

NAME, PLACE = "north_sea_saithe", "owner/repository/0123abc/data/"


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(address := self.path[1:])
        if address not in self.server.files:
            return self.send_error(404)
        body = self.server.files[address]
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return self.wfile.write(body[: len(body) // 2] if address in self.server.cut else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves the bundled haddock in place of a preset's files."""
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.files = {PLACE + file.name: file.read_bytes() for file in sorted(BUNDLED.glob("nea_haddock/*.dat"))}
        served.asked, served.cut = [], set()
        hashes = {address: hashlib.sha256(body).hexdigest() for address, body in served.files.items()}
        monkeypatch.setitem(sources.ADDRESSES, NAME, hashes)
        monkeypatch.setenv("FISHMSE_DATA_URL", f"http://127.0.0.1:{served.server_port}/")
        monkeypatch.setenv("FISHMSE_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


def test_files_are_downloaded_once_and_get_their_sam_configuration(server, haddock):
    stock = StockSettings(source=NAME).read()
    assert_array_equal(stock.catch, haddock.catch)
    assert (stock.folder / "model.cfg").read_bytes() == sources.sam_config(NAME).read_bytes()
    assert StockSettings(source=NAME).folder() == stock.folder
    assert server.asked == list(server.files)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("cut", "was cut at lf.dat"), ("changed", "lf.dat arrived with the wrong SHA-256"), ("gone", "404 for lf.dat")],
)
def test_a_bad_download_leaves_nothing_and_the_next_try_goes_on(server, tmp_path, fault, message):
    address, good = PLACE + "lf.dat", dict(server.files)
    if fault == "cut":
        server.cut = {address}
    elif fault == "changed":
        server.files[address] += b" "
    else:
        del server.files[address]
    with pytest.raises(InputError, match=message):
        sources.source_folder(NAME)
    assert {file.name for file in tmp_path.rglob("*") if file.is_file()} == {"cn.dat", "cw.dat", "dw.dat"}
    server.files, server.cut, server.asked = good, set(), []
    assert (sources.source_folder(NAME) / "lf.dat").read_bytes() == good[address]
    assert server.asked == list(good)[3:]


def test_offline_the_message_says_what_to_put_where_and_that_works(server, monkeypatch, tmp_path):
    monkeypatch.setenv("FISHMSE_DATA_URL", "off")
    with pytest.raises(InputError, match="stock.data=DIR") as refusal:
        sources.source_folder(NAME)
    steps = re.findall(r"https://[^/]+/(\S+)\n +as (.+)", str(refusal.value))
    for _, file in steps:
        (file := tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(b"<html>")
    with pytest.raises(InputError, match="cn.dat .the file there now has another SHA-256"):
        sources.source_folder(NAME)
    for address, file in steps:
        (tmp_path / file).write_bytes(server.files[address])
    assert read_stock(sources.source_folder(NAME)).first_year == 1984
    assert not server.asked


def test_an_unknown_source_is_refused():
    with pytest.raises(InputError, match="stock.source=cod does not exist"):
        StockSettings(source="cod").folder()


def fl_stock(catch, landings):
    values = {"m": 0.2, "mat": 0.5, "stock.wt": 1, "harvest.spwn": 0, "m.spwn": 0.1}
    values |= {"catch.wt": 2, "landings.wt": 3, "discards.wt": 0.7}
    return r_files.fl_stock(values | {"catch.n": catch, "landings.n": landings})


def converted(source, folder, files):
    """`files` are text, or R objects by name."""
    for name, content in files.items():
        if isinstance(content, str):
            (folder / name).write_text(content)
        else:
            r_files.save(folder / name, **content)
    convert(source, {name: folder / name for name in files}, folder / "stock")
    return read_stock(folder / "stock")


def test_flr_objects_are_converted(tmp_path):
    gap = [np.nan] * 3
    stock = converted("north_sea_cod", tmp_path, {
        "cod4_stk.RData": {"cod4_stk": fl_stock([[10, 20, 0], [40, 50, 60], gap], [[1, 10, 0], [10, 50, 60], gap])},
        "cod4_idx.RData": {"cod4_idx": {"Q3": r_files.fl_index([[1, 2], [3, 4], [5, 6]])}},
    })  # fmt: skip
    assert (stock.first_year, stock.first_age, stock.catch.tolist()) == (2001, 1, [[10, 20, 0], [40, 50, 60]])
    assert_array_equal(stock.biology.landed_fraction, [[0.1, 0.5, 1], [0.25, 1, 1], gap])
    assert_array_equal(
        [table[1, 0] for table in list(stock.tables().values())[1:]], [0.2, 0.5, 1, 0, 0.1, 2, 3, 0.7, 0.25]
    )
    (survey,) = stock.surveys
    assert (survey.name, survey.start, survey.end, survey.index.tolist()) == ("Q3", 0.5, 0.75, [[1, 2], [3, 4], [5, 6]])


def test_a_faroese_stock_is_picked_out_and_joined_to_its_surveys(tmp_path):
    ours, other = [[0.001, 20], [30, 40]], [[1, 1], [1, 1]]
    table = "#year age index\n2001 1 5\n2002 1 6\n2001 2 7\n2002 2 8\n"
    stocks = {"had.27.5b": fl_stock(other, other), "pok.27.5b": fl_stock(ours, other)}
    stock = converted("faroe_saithe", tmp_path, {
        "ices.stks.n78.Rdata": {"stks": stocks},
        "summersurvey.dat": table,
        "springsurvey.dat": table.replace("2002 1 6\n", ""),
    })  # fmt: skip
    assert stock.catch.tolist() == [[0, 20], [30, 40]]
    assert (stock.biology.landed_weight == 2).all()
    assert_array_equal([survey.index for survey in stock.surveys], [[[5, 7], [6, 8]], [[5, 7], [np.nan, 8]]])


def test_amish_input_is_converted(tmp_path):
    data = (
        "# Start year|2001|# Youngest age|0|# Fishery|# 0 1 2|1 2 3|4 5 6|7 8 9|# Fishery wt age in Kg|20 40 60|"
        "20 40 60|30 50 70|# Month of survey 1|10.5|# Years of survey 1 age data|2001 2003|# Survey age data|# 0 1 2|"
        "0\t11\t12|0\t31\t32||# Maturity at Age|0 0.5 1|# Month of Spawning|4|"
    )
    control = "## natural mortality|## parameter; CV|0.15 0.05|## Natural mortality offset|0.75 0.45 0|"
    files = {"hm2019.dat": data.replace("|", "\n"), "hm.dat": control.replace("|", "\n")}
    stock = converted("southern_horse_mackerel", tmp_path, files)
    last, (survey,) = stock.biology.rows(-1), stock.surveys
    assert_allclose(
        [stock.catch[-1], last.stock_weight, last.natural_mortality, last.maturity, last.m_before_spawning],
        [[7, 8, 9], [0.03, 0.05, 0.07], [0.9, 0.6, 0.15], [0, 0.5, 1], [0.25] * 3],
    )
    assert (survey.first_age, survey.start, survey.end) == (1, 0.75, 0.8333)
    assert_array_equal(survey.index, [[11, 12], [np.nan] * 2, [31, 32]])


def test_cached_data_that_were_changed_are_set_aside_and_made_again(server, tmp_path):
    table = StockSettings(source=NAME).folder() / "nm.dat"
    sound = table.read_text()
    table.write_text(sound.replace("0.2", "0.3"))
    assert (StockSettings(source=NAME).folder() / "nm.dat").read_text() == sound
    assert len(list(tmp_path.glob("stocks/*/changed-*/*/nm.dat"))) == 1 and server.asked == list(server.files)
