"""R's own files, which `tests/fixtures/r/write.R` made."""

import gzip
import struct
from contextlib import suppress

import numpy as np
import pytest
import zstandard

from mse_core import InputError
from mse_core.base import limits
from mse_core.data import read_r, read_r_text
from tests.support import ROOT

FILES = ROOT / "tests/fixtures/r"
PLAIN = gzip.decompress((FILES / "gzip.rds").read_bytes())
HEADER = b"X\n" + struct.pack(">3i", 2, 0, 0)


def assert_plain_values(fit):
    np.testing.assert_array_equal(fit["weight"].numbers(), [[1.5, 3, np.inf], [np.nan, 4, -6]])
    assert fit["weight"].labels() == [["2001", "2002"], ["1", "2", "3"]]
    assert fit["years"].numbers().tolist() == [2001, 2002, 2003, 2004]
    np.testing.assert_equal(fit["flags"].named_numbers(), {"yes": 1, "unknown": np.nan})
    assert fit["kind"].texts() == ["AR", "ID", "AR"]


@pytest.mark.parametrize(
    "name", ["gzip.rds", "bzip2.rds", "xz.rds", "ascii.rds", "native.rds", "version_2.RData", "zstd"]
)
def test_every_form_gives_the_same_data(tmp_path, name):
    (tmp_path / "zstd").write_bytes(zstandard.compress(PLAIN))
    [fit] = read_r((tmp_path if name == "zstd" else FILES) / name).values()
    assert_plain_values(fit)
    assert fit["text"].value == ["Зимняя съёмка", None, 'a "b"?\n']
    assert fit["labels"].texts() == ["1", "2"]
    assert (fit["box"].classes, fit["box$size"].numbers().tolist()) == (["Box"], [2.5])
    assert not fit["code"] and not fit["home"] and not fit["absent$deeper"]


def test_r_source_is_parsed_and_never_run(tmp_path):
    assert_plain_values(read_r_text(FILES / "dput.RDAT"))
    (tmp_path / "x.rdat").write_text('list(a = 1,\n b = system("ls"))')
    with pytest.raises(InputError, match="line 2: calls 'system'"):
        read_r_text(tmp_path / "x.rdat")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"year,ssb\n", "is not R data"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git has not fetched"),
        (PLAIN[:-9], "cut off"),
        (HEADER + struct.pack(">2i", 14, 2**31 - 1), "ends too soon"),
        (HEADER + struct.pack(">2i", 19, 1) * 500, "nested more than"),
        (gzip.compress(bytes(3 * 2**20)), "more than the limit"),
    ],
    ids=range(6),
)
def test_bad_files_are_refused(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(limits, "R_BYTES", 2**21)
    (tmp_path / "fit.rds").write_bytes(content)
    with pytest.raises(InputError, match=f"fit.rds: .*{message}"):
        read_r(tmp_path / "fit.rds")


def touch(value, depth=0):
    value.texts(), value.numbers(), value.labels(), value.named_numbers()
    for own in (*value.elements(), *value.attributes.values()) if depth < 4 else ():
        touch(own, depth + 1)


@pytest.mark.parametrize("name", ["version_2.RData", "ascii.rds", "gzip.rds", "dput.RDAT"])
@pytest.mark.parametrize("rounds", [150, pytest.param(5000, marks=pytest.mark.slow)])
def test_damaged_files_are_read_or_refused(tmp_path, name, rounds):
    random, whole, refused = np.random.default_rng(0), (FILES / name).read_bytes(), 0
    whole = gzip.decompress(whole) if name == "ascii.rds" and whole[:1] != b"A" else whole
    for _ in range(rounds):
        content = bytearray(whole[: random.integers(len(whole))] if random.random() < 0.1 else whole)
        for at in random.integers(len(content), size=random.integers(1, 4)) if content else ():
            content[at] = random.choice([0, 1, 4, 21, 45, 57, 238, 255, random.integers(256)])
        (tmp_path / name).write_bytes(content)
        refused += 1
        with suppress(InputError):
            for value in [read_r_text(tmp_path / name)] if name.endswith("RDAT") else read_r(tmp_path / name).values():
                touch(value)
            refused -= 1
    assert refused > rounds / 10
