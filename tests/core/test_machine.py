"""The machine's faults are never results, and messages name their cause."""

import errno
import logging
import os
import socket
import subprocess
import sys

import pytest

import mse_core
from mse_core import figures
from mse_core.base.errors import InputError, RunError
from mse_core.base.text import markdown
from mse_core.contracts.functions import harvest_rule, measure
from mse_core.workflows.pilot import _carried_on
from tests.core.test_execution import parts, posix, start, until, with_rule
from tests.support import FISH, ROOT, study, written

KERNEL = "from mse_core.numerics.jit import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n\nprint(twice(21))\n"


@pytest.mark.slow
def test_a_kernel_cache_that_is_damaged_or_cannot_be_written(tmp_path):
    (tmp_path / "own.py").write_text(KERNEL)

    def run(cache):
        script = "import logging; logging.basicConfig(level='INFO'); import own"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        done = subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.stdout == "42\n", done.stderr
        return done.stderr

    assert "Compiling" in run(tmp_path / "cache") and not run(tmp_path / "cache")
    (stored,) = tmp_path.glob("cache/*/*")
    content = stored.read_bytes()
    stored.write_bytes(content[:1500] + bytes(100) + content[1600:])
    assert "Compiling" in run(tmp_path / "cache") and not run(tmp_path / "cache")
    assert "cannot be kept" in run(tmp_path / "own.py")


@pytest.mark.parametrize(
    ("error", "cause"), [(MemoryError(), "out of memory"), (OSError(errno.ENOSPC, "No space"), "the disk is full")]
)
def test_a_lack_stops_the_run_and_is_not_stored(tmp_path, error, cause):
    @harvest_rule
    def greedy(data):
        raise error

    @measure
    def costly(outcome):
        raise error

    with pytest.raises(RunError, match=cause):
        mse_core.run(study({"algorithms.rule": {"type": "greedy"}}, plugins=[greedy]), tmp_path, workers=1)
    assert not parts(tmp_path)
    with pytest.raises(RunError, match=cause):
        mse_core.run(study({"measures": ["costly"]}, plugins=[costly]), tmp_path, workers=1)
    assert not (tmp_path / "results.nc").exists()


def test_workers_that_cannot_start(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    with pytest.raises(RunError, match="workers cannot start"):
        mse_core.run(study(), tmp_path / "out", workers=2)


@posix
@pytest.mark.slow
def test_a_worker_that_is_killed_for_memory(tmp_path, monkeypatch):
    @harvest_rule
    def killed(data):
        os.kill(os.getpid(), 9)

    monkeypatch.setattr("mse_core.execution.pools.killed_for_memory", iter(range(99)).__next__)
    with pytest.raises(RunError, match="out of memory"):
        mse_core.run(study({"replicates": 1, "algorithms.rule": {"type": "killed"}}, plugins=[killed]), tmp_path)


def test_what_cannot_fit_is_refused_at_once(tmp_path):
    huge = study(
        {"replicates": 10**6, "years": 2000, "algorithms.rule.f": {"sweep": [at / 2000 for at in range(2000)]}}
    )
    with pytest.raises(RunError, match=r"too small \([\d,.]+ GB are needed"):
        mse_core.run(huge, tmp_path)
    assert not parts(tmp_path)
    with pytest.raises(RunError, match=r"GB of memory.*give an output folder"):
        mse_core.run(huge)


def test_the_disk_that_is_foreseen(tmp_path):
    own = study({"replicates": 3000, "years": 30, "detail": ["age"]})
    foreseen = mse_core.check(own, pilot=False)["disk_bytes"]
    mse_core.run(own, tmp_path, workers=1, report=False)
    assert foreseen == pytest.approx(sum(file.stat().st_size for file in tmp_path.rglob("*")), rel=0.05)


@pytest.mark.parametrize("growth", [0, 1])
def test_a_pilot_carries_its_trend_on(growth):
    ends = [5 + 2 * year + growth * year**2 for year in range(1, 201)]
    assert _carried_on(ends[:21], 200) == pytest.approx(ends[-1])


@posix
def test_a_file_system_without_locks(tmp_path, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "FALSE")
    assert mse_core.run(study(), tmp_path, report=False).catch.notnull().all()
    assert "without locks" in caplog.text and mse_core.status(tmp_path)["state"] == "finished"


@posix
@pytest.mark.slow
def test_a_scheduler_that_dies(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = ["scheduler", "--port", str(port)], ["worker", address, "--nthreads", "1", "--no-nanny"]
    cluster = [subprocess.Popen([*dask, *own, *local], stderr=subprocess.DEVNULL, cwd=ROOT) for own in commands]
    try:
        with start(with_rule(tmp_path, 3000, wait=0.02), "--scheduler", address) as run:
            cluster.append(run)
            until(lambda: parts(tmp_path / "out") or run.poll() is not None)
            cluster[0].kill()
            errors = run.communicate(timeout=100)[1]
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert run.returncode == 1 and f"scheduler at {address} has died" in errors and "Traceback" not in errors


@pytest.mark.parametrize("line", [r'plugins = ["rules\trend.py"]', r'drivers.x.values.file = "data\natmort.csv"'])
def test_a_backslash_in_a_path(tmp_path, line):
    file = written(tmp_path)
    file.write_text(f"{line}\n{file.read_text()}")
    with pytest.raises(InputError, match=r'"(rules|data)\\.*forward slashes'):
        mse_core.load_study(file)


def test_a_study_in_a_legacy_code_page(tmp_path, caplog):
    file = written(tmp_path)
    file.write_bytes('# треска\nname = "треска"\n'.encode("cp1251") + file.read_bytes())
    mse_core.load_study(file)
    assert "line 2: is not UTF-8" in caplog.text and "Windows-1252" in caplog.text


def test_letters_that_the_font_lacks(tmp_path, caplog):
    results = mse_core.run(study({"algorithms": {"真鯛": {"type": "constant_f", "f": 0.1}}, f"{FISH}.ssb_limit": 1}))
    with caplog.at_level(logging.WARNING):
        figures.save(figures.risk_by_year(results), tmp_path / "risk.svg")
        assert not caplog.text
        figures.save(figures.risk_by_year(results), tmp_path / "risk.png")
    assert "lacks the letters 真鯛" in caplog.text


@pytest.mark.parametrize(
    "name",
    [
        "[a](http://x.org)",
        "![a](b)",
        "_a_",
        "__a__",
        "*a*",
        "~~a~~",
        "<b>",
        "`a`",
        "a|b",
        "&amp;",
        "ramp[rate=0.1]",
        "a_b",
    ],
)
def test_names_stay_text_in_markdown(name):
    from markdown_it import MarkdownIt

    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(markdown([["name"], [name]]))
    cell = [token for token in tokens if token.type == "inline"][-1]
    assert [(child.type, child.content) for child in cell.children] == [("text", name)]
