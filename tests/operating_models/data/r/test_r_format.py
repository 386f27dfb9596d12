"""R's file format: files that R wrote, the limits, and damaged files."""

import bz2
import contextlib
import gzip
import lzma
from pathlib import Path

import numpy as np
import pytest
import r_files
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from r_files import HEAD, integers

from operating_models.data.r import serialised
from operating_models.data.r.serialised import read_objects
from operating_models.errors import InputError

DATA = Path(__file__).parents[3] / "data" / "r"
UNPACKED = [
    lzma.decompress((DATA / "kinds3.RData").read_bytes()),
    bz2.decompress((DATA / "kinds2.rds").read_bytes()),
    gzip.decompress((DATA / "kinds_native.rds").read_bytes()),
]


def read(folder, content):
    (folder / "x.rds").write_bytes(content)
    return read_objects(folder / "x.rds")


@pytest.mark.parametrize("name", ["kinds3.RData", "kinds2.rds", "kinds_native.rds"])
def test_values_among_code_of_every_kind_are_those_of_make_r(name):
    (kinds,) = read_objects(DATA / name).values()
    assert kinds["run"].integers().tolist() == [1990, 1991, 1992, 1993, 1994]
    assert kinds["labels"].words() == ["1990", "1991", "1992"]
    assert kinds["sorted"].vector().tolist() == [1, 2, 3]
    assert_array_equal(kinds["flags"].vector(), [1, np.nan])
    assert kinds["table"].numbers().tolist() == [[1, 3, 5], [2, 4, 6]]
    assert (kinds["table"].labels(0), kinds["table"].labels(1)) == (["a", "b"], [])
    assert kinds["factor"].words() == ["AR", "NA", "ID"]
    assert kinds["text"].words() == ["æ", "ø", "NA"]
    assert kinds["box"].classes == ["Box"]
    assert_array_equal(kinds["box"].slot("inside").vector(), [1.5, np.nan])
    assert kinds["kept"]["forced"].vector().tolist() == [4, 5]
    assert kinds["again"].value is kinds["e"]["self"].value
    assert [kinds["code"].kind, kinds["e"]["trap"].kind, kinds["last"].vector().item()] == ["other", "other", 42]


@given(st.lists(st.floats(), max_size=20), st.dictionaries(st.text(min_size=1), st.lists(st.text("aé€\n"), min_size=1)))
def test_what_another_writer_saves_comes_back(tmp_path, numbers, texts):
    path = r_files.save(tmp_path / "x.rda", numbers=np.array(numbers, float), texts=r_files.R(tuple(texts.values())))
    found = read_objects(path)
    assert_array_equal(found["numbers"].vector(), numbers)
    assert_array_equal([float(word.replace("NA", "nan")) for word in found["numbers"].words()], numbers)
    assert [each.words() for _, each in found["texts"].items()] == list(texts.values())


def sequence(length):
    symbol = integers(1, 9, 14) + b"compact_intseq"
    return integers(238, 2) + symbol + integers(254) + r_files.item([float(length), 1.0, 1.0]) + integers(254)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not a file that R's save or saveRDS wrote"),
        (b"RDA3\nA\n3\n", "ascii=TRUE"),
        (b"\x28\xb5\x2f\xfd....", "zstd"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"X\n" + integers(4, 0, 0), "version 4"),
        (gzip.compress(UNPACKED[0])[:-30], "cannot be read"),
        (HEAD + integers(14, 2**31 - 1), "longer than the file"),
        (HEAD + integers(255 | 7 << 8), "refers to an object that it lacks"),
        (HEAD + integers(19, 1) * 6000, "5,000 levels"),
        (HEAD + sequence(10**12), "over the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_reason(tmp_path, content, message):
    with pytest.raises(InputError, match=f"x.rds .*{message}"):
        read(tmp_path, content)


def test_a_long_chain_and_deep_lists_need_no_call_stack(tmp_path):
    assert len(read(tmp_path, HEAD + integers(2, 254) * 20_000 + integers(254))["x"]) == 20_000
    assert len(read(tmp_path, HEAD + integers(19, 1) * 4900 + sequence(3))["x"]) == 1


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch, pack):
    content = pack(HEAD + r_files.item(np.zeros(400_000)))
    assert len(read(tmp_path, content)["x"]) == 400_000
    monkeypatch.setattr(serialised, "MAX_R_BYTES", 2_000_000)
    with pytest.raises(InputError, match="over the limit of 2 MB"):
        read(tmp_path, content)


def test_objects_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(serialised, "MAX_R_OBJECTS", 100)
    for thing in ((None,) * 101, ["a"] * 101):
        with pytest.raises(InputError, match="limit of 100 objects"):
            read(tmp_path, HEAD + r_files.item(thing))


WORDS = st.sampled_from([*range(27), *range(238, 256), -1, 2**31 - 1, 1026, 526, 787, 511]).map(integers)
DAMAGE = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), WORDS | st.binary(max_size=6)), min_size=1, max_size=4)


@settings(max_examples=400)
@given(st.sampled_from(range(3)), DAMAGE, st.booleans())
def test_a_damaged_file_gives_objects_or_our_own_error(tmp_path, which, damage, packed):
    content = bytearray(gzip.compress(UNPACKED[which], mtime=0) if packed else UNPACKED[which])
    for where, length, new in damage:
        content[int(where * len(content)) : int(where * len(content)) + length] = new
    with contextlib.suppress(InputError):
        assert all(isinstance(name, str) for name in read(tmp_path, content))
