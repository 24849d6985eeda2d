import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
import xarray as xr

import mse_core
from mse_core.discovery.examples import examples
from mse_core.discovery.registry import installed
from mse_core.workflows import describe
from tests.support import ROOT, written

STUDIES = [name for name, file in examples().items() if "# Run with:" not in file.read_text("utf-8")]


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], check=True)


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from mse_core.cli import build_app; build_app(); print({'numpy', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.slow
def test_list_and_new(mse, tmp_path):
    described = json.loads(mse("list", "cla", "--json").stdout)
    assert {"key": "percentile", "default": "0.402"}.items() <= next(
        p for p in described["parameters"] if p["key"] == "percentile"
    ).items()
    assert "did you mean 'ricker'" in mse("list", "riker", status=2).stderr
    mse("new", "compromise_advice")
    assert "exists already" in mse("new", "compromise_advice", status=2).stderr
    assert mse_core.advise(tmp_path / "compromise_advice.toml")["advice"] > 0


def test_the_reference_and_schema_come_from_the_models():
    assert (ROOT / "docs/components.md").read_text("utf-8") == describe.reference(installed()), "run `make docs`"
    schema = json.dumps(describe.json_schema(installed()))
    assert all(f'"const": "{name}"' in schema for own in installed().components.values() for name in own)


def test_the_public_names_exist():
    listed = (ROOT / "docs/python.md").read_text("utf-8")
    for name in mse_core.__all__:
        assert callable(getattr(mse_core, name)) and f"`{name}" in listed


@pytest.mark.slow
def test_the_example_plugin_installs(mse, tmp_path):
    pip("install", "--no-deps", "--no-build-isolation", "--target", tmp_path / "site", ROOT / "plugins/example")
    changes = {
        "observations.s": {"type": "biomass_index", "lag": 0},
        "algorithms.rule": {"type": "escapement", "reserve": 1000},
    }
    mse(
        "run",
        written(tmp_path, changes),
        "-o",
        "out",
        "--no-report",
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
    )
    results = mse_core.open_results(tmp_path / "out")
    assert results.tac.values.flat[0] == pytest.approx((results.biomass.values.flat[0] - 1000) / 2)
    assert "worst_catch" in (tmp_path / "out/performance.csv").read_text()


def test_format_1_opens_compares_and_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/format_1", tmp_path / "copy")
    stored = mse_core.open_results(folder / "out")
    assert stored.format_version == 1 and stored.ssb.values.flat[0] == pytest.approx(72 + 273.6 + 300 + 252 + 450)
    assert mse_core.compare(folder / "out").weighted.value[0] == pytest.approx(stored.catch[:, 0].mean().item())
    assert mse_core.report(folder / "out").stat().st_size and mse_core.replay(folder / "out").matches
    resumed = mse_core.run(mse_core.load_study(folder / "study.toml", {"replicates": 6}), folder / "out", report=False)
    xr.testing.assert_allclose(resumed[list(stored)].isel(replicate=slice(4)), stored, rtol=1e-9)


def blocks(page):
    """The language, file name and text of each block that is marked to be run or saved."""
    return re.findall(r"^```(\w+) (run|file=\S+)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def follow(page, folder, python, shared):
    shutil.copytree(shared / "data/north_sea_cod/taf_2016", folder / "my_assessment", copy_function=shutil.copyfile)
    shutil.copyfile(shared / "data/sam/nscod/fit.RData", folder / "fit.RData")
    for number, run in enumerate(sorted(shared.glob("data/ss3/io_albacore_*")), 1):
        shutil.copytree(run, folder / f"ss3_grid/run_{number}", copy_function=shutil.copyfile)
    for language, action, text in blocks(page):
        if action != "run":
            with (folder / action.removeprefix("file=")).open("a", encoding="utf-8") as file:
                file.write("\n" + text)
        elif language == "python":
            subprocess.run([python, "-c", text], cwd=folder, check=True)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "mse"
                subprocess.run([python, "-m", "mse_core", *arguments], cwd=folder, check=True, timeout=900)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if blocks(page)],
    ids=lambda page: page.name,
)
def test_the_docs_examples(page, tmp_path, shared):
    follow(page, tmp_path, sys.executable, shared)


@pytest.mark.lowest
def test_the_tutorial_on_the_lowest_versions(tmp_path, shared):
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert all(">=" in requirement for requirement in wanted)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    python = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    lowest = [requirement.replace(">=", "==") for requirement in wanted]
    subprocess.run([python, "-m", "pip", "install", "--quiet", ROOT, *lowest], check=True)
    for command in ("run", "check", "compare", "tune", "import", "plan", "risk", "clean"):
        subprocess.run([python, "-m", "mse_core", command, "--help"], cwd=tmp_path, check=True)
    follow(ROOT / "docs/tutorial.md", tmp_path, python, shared)
    assert "mine[share=0.15]" in (tmp_path / "comparison.md").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_each_library_study_and_its_report(name, mse, tmp_path, page):
    mse("new", name)
    mse("run", f"{name}.toml", "-o", "out", "--set", "replicates=10")
    page.goto((tmp_path / "out/report.html").as_uri())
    page.wait_for_selector("body.ready.drawn")
    assert page.inner_text("#verdict h2") and page.locator("figure:visible .cartesianlayer").count() >= 4


@pytest.mark.slow
def test_the_wheel(tmp_path):
    pip("wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, ROOT)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    programs = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    subprocess.run([programs / "pip", "install", "--quiet", next(tmp_path.glob("*.whl"))], check=True)
    before = set((tmp_path / "env").rglob("*"))
    work = tmp_path / "work"
    work.mkdir()
    for arguments in (["new", "north_sea_herring"], ["run", "north_sea_herring.toml", "-o", "out"]):
        subprocess.run([programs / "mse", *arguments], cwd=work, check=True)
    assert (work / "out/report.html").exists() and set((tmp_path / "env").rglob("*")) == before


def test_check_does_not_call_a_study_valid_if_its_pilot_fails(mse, tmp_path):
    (tmp_path / "rule.py").write_text("import mse_core\n@mse_core.harvest_rule\ndef bad(data):\n    return -1.0\n")
    said = mse("check", written(tmp_path, {"plugins": ["rule.py"], "algorithms": {"mine": {"type": "bad"}}})).stdout
    assert "mine failed in the pilot" in said and "valid" not in said
