import json
import os
import random
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest
import xarray as xr

import mse_core
from mse_core.base.errors import InputError, RunError
from tests.support import FISH, ROOT, study, written

RULE = """
import os, time
from pathlib import Path
from mse_core import harvest_rule
from helper import SHARE

@harvest_rule
def slow(data, wait: float = 0.0, trouble: str = ""):
    if data.year == 2003:
        time.sleep(wait)
        if trouble and data.random.replicates[0] == 5:
            once = Path(__file__).with_name("once")
            if trouble == "raise":
                raise RuntimeError("no advice today")
            if trouble == "crash" or not once.exists():
                once.touch()
                time.sleep(600) if trouble == "hang" else os._exit(3)
    return SHARE * data["survey"].values[-1]
"""
BASE = {f"{FISH}.recruitment.sigma": 0.5, "observations.survey": {"type": "biomass_index", "cv": 0.3, "lag": 0}}
posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")


def with_rule(folder, replicates=12, **parameters):
    (folder / "rule.py").write_text(RULE)
    (folder / "helper.py").write_text("SHARE = 0.2\n")
    return written(
        folder,
        BASE | {"replicates": replicates, "plugins": ["rule.py"], "algorithms.rule": {"type": "slow", **parameters}},
    )


def undisturbed(replicates):
    return mse_core.run(
        study(BASE | {"replicates": replicates, "algorithms.rule": {"type": "harvest_rate", "rate": 0.2}}), workers=1
    )


def start(file, *more):
    command = [sys.executable, "-m", "mse_core", "run", file, "-o", file.parent / "out", "--no-report", *more]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def parts(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("parts/*/*.npz")}


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_workers_give_identical_results(herring_file, tmp_path):
    loaded = mse_core.load_study(herring_file, {"replicates": 60})
    alone, pooled = (mse_core.run(loaded, tmp_path / str(n), workers=n, report=False) for n in (1, 2))
    xr.testing.assert_identical(alone, pooled)
    xr.testing.assert_equal(alone, mse_core.run(loaded, workers=1))
    assert (tmp_path / "1/performance.csv").read_text() == (tmp_path / "2/performance.csv").read_text()


def test_only_what_is_missing_is_run(tmp_path):
    mse_core.run(study(BASE), tmp_path, report=False)
    before = parts(tmp_path)
    more = study(
        BASE
        | {
            "replicates": 5,
            "algorithms.other": {"type": "constant_f", "f": 0.1},
            "scenarios": {"base": {}, "renamed": {}},
        }
    )
    xr.testing.assert_equal(mse_core.run(more, tmp_path, report=False), mse_core.run(more))
    assert before.items() <= parts(tmp_path).items()
    assert (mse_core.status(tmp_path)["reused"], mse_core.status(tmp_path)["total"]) == (3, 10)
    assert mse_core.check(more, tmp_path, pilot=False)["missing_replicates"] == 0


@pytest.mark.slow
def test_a_changed_helper_or_data_file_is_never_stale(tmp_path):
    file, out = with_rule(tmp_path, 2), tmp_path / "out"
    (tmp_path / "w.csv").write_text("age,w\n" + "".join(f"{age},{age}\n" for age in range(1, 7)))
    changes = {f"{FISH}.weight": {"file": "w.csv"}}
    tacs = []
    for name, old, new in (("helper.py", "", ""), ("helper.py", "0.2", "0.1"), ("w.csv", "6,6", "6,9")):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
        tacs.append(mse_core.run(mse_core.load_study(file, changes), out, workers=1, report=False).tac.values.flat[0])
    assert tacs[1] == pytest.approx(tacs[0] / 2) and tacs[2] > tacs[1]


@pytest.mark.slow
def test_a_changed_module_in_another_folder_is_never_stale(mse, tmp_path):
    file = with_rule(tmp_path, 2)
    (tmp_path / "lib").mkdir()
    helper = (tmp_path / "helper.py").rename(tmp_path / "lib/helper.py")
    (tmp_path / "rule.py").write_text(f"import sys\nsys.path.insert(0, {str(helper.parent)!r})\n{RULE}")
    tacs = []
    for share in ("0.2", "0.10"):
        helper.write_text(f"SHARE = {share}\n")
        mse("run", file, "-o", "out", "--no-report", "--workers", "1")
        tacs.append(mse_core.open_results(tmp_path / "out").tac.values.flat[0])
    assert tacs[1] == pytest.approx(tacs[0] / 2)


@pytest.mark.parametrize(
    "damage", [lambda raw: raw[: len(raw) // 2], lambda raw: raw[:700] + bytes([raw[700] ^ 1]) + raw[701:]]
)
def test_a_damaged_part_is_redone(tmp_path, damage):
    expected = mse_core.run(study(BASE), tmp_path, report=False)
    (part,) = parts(tmp_path)
    part.write_bytes(damage(part.read_bytes()))
    (tmp_path / "results.nc").unlink()
    xr.testing.assert_equal(mse_core.run(study(BASE), tmp_path, report=False), expected)


def test_other_peoples_files_are_kept(tmp_path):
    (tmp_path / "parts").mkdir()
    for name in ("notes.txt", "parts/1-2.npz", "report.html"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=r"report\.html from another program"):
        mse_core.run(study(), tmp_path)
    (tmp_path / "report.html").rename(tmp_path / "old.html")
    mse_core.run(study(), tmp_path, report=False)
    assert {(tmp_path / name).read_text() for name in ("notes.txt", "parts/1-2.npz", "old.html")} == {"mine"}


@pytest.mark.slow
def test_a_failure_is_kept_and_replayed(mse, tmp_path):
    file = with_rule(tmp_path, trouble="raise")
    assert "no advice today" in mse("run", file, "-o", "out", status=1).stderr
    assert "rule.py" in (tmp_path / "out/failures.txt").read_text()
    assert (tmp_path / "out/performance.csv").read_text().splitlines()[1].endswith(",1")
    trace = mse("replay", "out", "--debug", status=1, input="p SHARE * 1234\nq\n")
    assert "replicate 5" in trace.stdout and "246.8" in trace.stdout
    (tmp_path / "rule.py").write_text("raise SystemExit('results must not run this')")
    assert json.loads(mse("compare", "out", "--json").stdout)["summary"][0]["failed"] == 1
    mse("report", "out")


@pytest.mark.parametrize(
    ("trouble", "failed"),
    [("crash once", []), *(pytest.param(*own, marks=pytest.mark.slow) for own in (("hang", []), ("crash", [5])))],
)
def test_lost_workers_are_replaced(tmp_path, trouble, failed):
    expected = undisturbed(12)
    results = mse_core.run(
        with_rule(tmp_path, trouble=trouble), tmp_path / "out", workers=1, time_limit=6, report=False
    )
    assert results.replicate[results.failed[0, 0]].values.tolist() == failed
    xr.testing.assert_allclose(results.catch.drop_sel(replicate=failed), expected.catch.drop_sel(replicate=failed))


@pytest.mark.slow
def test_many_crashes_lose_only_their_own_replicates(tmp_path):
    file = with_rule(tmp_path, 100, trouble="crash")
    (tmp_path / "rule.py").write_text(RULE.replace("replicates[0] == 5", "replicates[0] % 20 == 15"))
    results = mse_core.run(file, tmp_path / "out", workers=2, report=False)
    assert results.replicate[results.failed[0, 0]].values.tolist() == [15, 35, 55, 75, 95]


@posix
@pytest.mark.slow
def test_killed_at_random_moments(tmp_path, kills=15):
    file = with_rule(tmp_path, 100 * kills, wait=0.02)
    rng = random.Random(kills)
    for _ in range(kills):
        stored = len(parts(tmp_path / "out"))
        with start(file, "--workers", "2") as run:
            until(lambda: len(parts(tmp_path / "out")) > stored or run.poll() is not None)  # noqa: B023
            time.sleep(rng.uniform(0, 0.7))
            children = psutil.Process(run.pid).children() if run.poll() is None else []
            run.kill()
        until(lambda: all(map(gone, children)))  # noqa: B023
    resumed = mse_core.run(file, tmp_path / "out", report=False)
    xr.testing.assert_equal(resumed, mse_core.run(mse_core.load_study(file, {"algorithms.rule.wait": 0.0}), workers=1))


@posix
@pytest.mark.slow
def test_status_lock_and_interrupt(tmp_path):
    file = with_rule(tmp_path, 5000, wait=0.05)
    out = tmp_path / "out"
    with start(file, "--workers", "2") as run:
        try:
            until(lambda: parts(out) and mse_core.status(out)["done"])
            assert mse_core.status(out)["state"] == "simulating"
            with pytest.raises(InputError, match="in use by another run"):
                mse_core.run(study(), out)
            children = psutil.Process(run.pid).children()
            run.send_signal(signal.SIGINT)
            assert "again to resume" in run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert run.returncode == 130 and len(children) == 2 and all(map(gone, children))
    assert mse_core.status(out)["state"] == "interrupted"


@posix
@pytest.mark.parametrize("most", [20_000, pytest.param(250_000, marks=pytest.mark.slow)])
def test_a_failed_write_harms_nothing(mse, tmp_path, most):
    import resource

    file = written(tmp_path, BASE | {"algorithms.rule.f": {"sweep": [0.1, 0.2, 0.3, 0.4]}})
    mse_core.run(file, tmp_path / "out", report=False)
    before = (tmp_path / "out/results.nc").read_bytes()
    limited = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))}
    errors = mse("run", file, "-o", "out", "--set", "replicates=200", status=1, **limited).stderr
    assert "cannot write" in errors and "Traceback" not in errors
    assert (tmp_path / "out/results.nc").read_bytes() == before and not list((tmp_path / "out").rglob("*.tmp"))


def test_a_full_disk_is_found_before_merging(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Usage", (), {"free": 10}))
    with pytest.raises(RunError, match="the disk is full"):
        mse_core.run(study(), tmp_path)
    assert parts(tmp_path)


@pytest.mark.slow
def test_a_script_without_a_main_guard(tmp_path):
    written(tmp_path, BASE | {"replicates": 12, "algorithms.rule": {"type": "mine"}})
    script = "import mse_core\nSHARE = 0.2\n@mse_core.harvest_rule\n"
    script += "def mine(data):\n    return SHARE * data['survey'].values[-1]\n"
    script += "print('once', float(mse_core.run('study.toml', workers=2).catch.sum()))"
    (tmp_path / "script.py").write_text(script)
    for how in (["script.py"], ["-c", script]):  # as in a notebook, the second has no source file
        word, total = subprocess.run(
            [sys.executable, *how], cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout.split()
        assert (word, float(total)) == ("once", pytest.approx(float(undisturbed(12).catch.sum())))


@posix
@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    dask = [sys.executable, "-m", "dask"]
    quiet = {"stderr": subprocess.DEVNULL, "cwd": ROOT}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    cluster = [subprocess.Popen([*dask, "scheduler", "--port", str(port), *local], **quiet)]
    cluster += [
        subprocess.Popen([*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local], **quiet) for _ in range(2)
    ]
    file = with_rule(tmp_path, 300, wait=0.02)
    try:
        with start(file, "--scheduler", address) as run:
            cluster.append(run)
            until(lambda: (tmp_path / "out/mse-status.json").exists())
            for name in ("rule.py", "helper.py"):  # so the workers cannot have read them from this disk
                (tmp_path / name).unlink()
            until(lambda: len(parts(tmp_path / "out")) > 2 or run.poll() is not None)
            cluster[1].kill()
            errors = run.communicate(timeout=200)[1]
        assert run.returncode == 0, errors
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    expected = mse_core.run(mse_core.load_study(with_rule(tmp_path, 300)), workers=1)
    xr.testing.assert_equal(mse_core.open_results(tmp_path / "out"), expected)
