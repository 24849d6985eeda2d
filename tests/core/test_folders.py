"""Nothing in a results folder is stale or lost."""

import os
import pickle
import random
import shutil
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest
import xarray as xr

import mse_core
from mse_core import figures
from mse_core.base.errors import InputError
from mse_core.results.derived import listed
from tests.support import CASES, FISH, ROOT, study, written

NOISY = {f"{FISH}.recruitment.sigma": 0.5, "years": 4}
SAFE, RISKY = (study(NOISY | {"algorithms.rule.f": f}) for f in (0.05, 1.5))


def fingerprint(path):
    with (mse_core.open_performance if path.name == "performance.nc" else mse_core.open_results)(path.parent) as stored:
        return stored.fingerprint


def check_nothing_is_stale(folder):
    """Each derived file is noted, with the fingerprint of the source that stands beside it."""
    noted = listed(folder)
    for name in ("performance.csv", "report.html", "failures.txt", "kobe.png"):
        if (folder / name).exists():
            source, mark = noted[name]
            assert fingerprint(folder / source) == mark
            assert name.endswith(".csv") or mark.encode() in (folder / name).read_bytes()
    if (folder / "performance.nc").exists():
        assert mse_core.open_performance(folder).results_fingerprint == fingerprint(folder / "results.nc")


def test_an_interrupted_report_is_not_left_stale(tmp_path, monkeypatch):
    mse_core.run(SAFE, tmp_path)
    assert "<h2>The algorithm meets" in (tmp_path / "report.html").read_text("utf-8")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("jinja2.Template.render", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        mse_core.run(RISKY, tmp_path)
    assert not (tmp_path / "report.html").exists()
    mse_core.run(RISKY, tmp_path)
    assert "<h2>The algorithm does not meet" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("earlier", ["nothing", "parts", "no parts"])
def test_interrupted_at_every_write(tmp_path, monkeypatch, earlier):
    @mse_core.harvest_rule
    def fragile(data):
        return float("nan") if data.random.replicates[0] == 1 else 400.0

    new = study(NOISY | {"algorithms.own.type": "fragile", "algorithms.rule.f": 1.5}, plugins=[fragile])
    monkeypatch.setattr("mse_core.workflows.simulator.ProcessPool", lambda *_: mse_core.execution.pools.Pool())
    start, unbroken, rng = tmp_path / "start", tmp_path / "unbroken", random.Random(1)
    start.mkdir()
    if earlier != "nothing":
        old = mse_core.run(SAFE, start)
        figures.save(figures.kobe(start), start / "kobe.png")
    if earlier == "no parts":
        shutil.rmtree(start / "parts")
    expected = mse_core.run(new, unbroken, workers=1)
    for point in count():
        folder, calls, after = shutil.copytree(start, tmp_path / str(point)), count(), rng.random() < 0.5

        def interrupting(change, calls=calls, point=point, after=after):
            def changed(path, *more, **options):
                now = tmp_path in Path(path).parents and Path(path).exists() and next(calls) == point
                if not now or after:
                    change(path, *more, **options)
                if now:
                    raise KeyboardInterrupt

            return changed

        with monkeypatch.context() as patch:
            for name in ("replace", "unlink"):
                patch.setattr(os, name, interrupting(getattr(os, name)))
            try:
                mse_core.run(new, folder, workers=1)
                break
            except KeyboardInterrupt:
                pass
        check_nothing_is_stale(folder)
        xr.testing.assert_identical(mse_core.run(new, folder, workers=1), expected)
        xr.testing.assert_identical(*map(mse_core.open_performance, (folder, unbroken)))
        for name in ("performance.csv", "report.html", "failures.txt"):
            assert (folder / name).read_bytes() == (unbroken / name).read_bytes(), (point, name)
        check_nothing_is_stale(folder)
        if earlier == "no parts":
            (kept,) = folder.glob("kept/*")
            xr.testing.assert_identical(mse_core.open_results(kept), old)
            assert all(
                (kept / name).read_bytes() == (start / name).read_bytes() for name in ("report.html", "kobe.png")
            )
    assert point >= 10


def test_results_that_cannot_be_rebuilt_are_kept(mse, tmp_path):
    overnight = mse_core.run(study(NOISY | {"replicates": 50}), tmp_path / "out", report=False)
    shutil.rmtree(tmp_path / "out/parts")
    told = mse("run", written(tmp_path, NOISY), "-o", "out", "--no-report").stderr
    (kept,) = tmp_path.glob("out/kept/*")
    assert kept.name in told
    xr.testing.assert_identical(mse_core.open_results(kept), overnight)
    assert mse_core.compare(kept).best == "rule"
    (kept / "notes.txt").write_text("mine")
    assert kept.name in mse("clean", "out", "--dry-run").stdout and (kept / "results.nc").exists()
    mse("clean", "out")
    assert [file.name for file in kept.iterdir()] == ["notes.txt"]


def test_results_that_can_be_rebuilt_or_are_extended_are_not(tmp_path):
    first = mse_core.run(SAFE, tmp_path, report=False)
    mse_core.run(RISKY, tmp_path, report=False)
    xr.testing.assert_identical(mse_core.run(SAFE, tmp_path, report=False), first)
    assert mse_core.status(tmp_path)["reused"] == 3
    assert [mse_core.clean(tmp_path, all_parts=every)["parts"] for every in (False, False, True)] == [1, 0, 1]
    mse_core.run(SAFE.with_values({"replicates": 5}), tmp_path, report=False)
    assert not (tmp_path / "kept").exists()
    with pytest.raises(InputError, match="holds no run"):
        mse_core.clean(tmp_path / "parts")


def test_cleaning_spares_an_unfinished_run(tmp_path, monkeypatch):
    mse_core.run(SAFE, tmp_path, report=False)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("mse_core.workflows.run._merge", lambda *_: 1 / 0)
        mse_core.run(RISKY, tmp_path, report=False)
    assert mse_core.clean(tmp_path)["parts"] == 0


def test_figures_and_tables_leave_with_their_source(tmp_path):
    mse_core.run(SAFE, tmp_path, report=False)
    figures.save(figures.kobe(tmp_path), tmp_path / "kobe.png")
    mse_core.compare(tmp_path).save(tmp_path / "tables.md")
    mse_core.score(tmp_path, SAFE.with_values({"measures": ["mean_catch"]}))
    assert (tmp_path / "kobe.png").exists() and not (tmp_path / "tables.md").exists()
    check_nothing_is_stale(tmp_path)
    mse_core.run(RISKY, tmp_path, report=False)
    assert {file.name for file in tmp_path.glob("kept/*/*")} == {"kobe.png", "tables.md", "mse-derived.tsv"}


def test_measures_of_other_results_are_refused(tmp_path):
    for name, own in (("a", SAFE), ("b", RISKY)):
        mse_core.run(own, tmp_path / name, report=False)
    shutil.copy(tmp_path / "a/results.nc", tmp_path / "b")
    with pytest.raises(InputError, match="made from other results"):
        mse_core.compare(tmp_path / "b")


@pytest.mark.parametrize("stored", ["by the first release", "now"])
@pytest.mark.slow
def test_results_may_be_open_twice(tmp_path, stored):
    folder = ROOT / "tests/fixtures/format_1/out"
    if stored == "now":
        mse_core.run(CASES / "files/study.toml", folder := tmp_path, report=False)
    script = (CASES / "files/open_twice.py").read_text() + (
        "import xarray\n"
        "theirs = xarray.open_dataset(sys.argv[1] + '/results.nc')\n"
        "for i in range(3):\n"
        "    mse_core.figures.kobe(sys.argv[1]), mse_core.compare(sys.argv[1])\n"
        "    xarray.open_dataset(sys.argv[1] + '/results.nc').load().close()\n"
        "assert theirs.load().equals(a.load())\n"
    )
    subprocess.run([sys.executable, "-c", f"import mse_core.figures\n{script}", folder], check=True)
    with mse_core.open_results(folder, load=False) as lazy:
        xr.testing.assert_identical(pickle.loads(pickle.dumps(lazy)).load(), mse_core.open_results(folder))
