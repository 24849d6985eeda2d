import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import ROOT, SHARED

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """One worker first compiles the largest kernels. Otherwise both would, at the same time."""
    items.sort(key=lambda item: not item.name.startswith("test_every_built_in_algorithm["))


def _absent(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        _absent("the reference data are not in ../shared")
    return SHARED


@pytest.fixture
def page():
    """A browser page that fails the test on any error or network request."""
    from playwright.sync_api import sync_playwright

    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        _absent("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        opened, trouble = browser.new_page(), []
        opened.on("pageerror", trouble.append)
        opened.on("dialog", trouble.append)
        opened.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        local = ("file:", "data:", "blob:")
        opened.on("request", lambda request: request.url.startswith(local) or trouble.append(request.url))
        yield opened
        browser.close()
    assert not trouble


@pytest.fixture
def mse(tmp_path):
    """Run the command in an empty folder, and check its exit status."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "mse_core", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900, **options)
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def herring_file(tmp_path):
    return Path(shutil.copy(ROOT / "scenarios/north_sea_herring.toml", tmp_path / "herring.toml"))
