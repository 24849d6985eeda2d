"""Writing the report, and using it in Chromium."""

import shutil
import statistics
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

from playwright.sync_api import Page, ViewportSize, sync_playwright

import mse_core
from benchmarks.commands import HERRING
from benchmarks.timing import Figure, cpu_seconds, mse

#: 50 scenarios, and with the two fixed rules, 50 tunings.
_LARGE = {
    "replicates": 100,
    "scenarios": {},
    "grid.implementation.bias": [step / 20 for step in range(18, 28)],
    "grid.observations.survey.cv": [0.1, 0.2, 0.3, 0.4, 0.5],
    "algorithms.ramp.rate.sweep": [step / 100 for step in range(10, 32, 3)],
    "algorithms.ramp.trigger": {"sweep": list(range(800_000, 2_400_000, 300_000))},
}
_WINDOW = ViewportSize(width=1400, height=900)
_WEIGHT = ".scenario input[type=number]"
_MOVES = [(".bound", "10"), (_WEIGHT, "3"), ("#period", "long"), (".bound", "5"), (_WEIGHT, "1"), ("#period", "all")]
#: Seconds from a change until the next frame has been painted.
_MOVE = """async ([selector, value]) => {
    const [control, began] = [document.querySelector(selector), performance.now()];
    control.value = value;
    control.dispatchEvent(new Event(control.tagName === "SELECT" ? "change" : "input"));
    await new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    return (performance.now() - began) / 1000;
}"""
#: Notes when the verdict and controls are ready, and when the first figure is there.
_WATCH = """new MutationObserver(() => {
    if (document.body?.classList.contains("ready")) window.usable ??= performance.now() / 1000;
    if (window.Plotly) window.charted ??= performance.now() / 1000;
}).observe(document, { subtree: true, attributeFilter: ["class"] });"""


def _cpu_clock(page: Page) -> Callable[[], float]:
    """The CPU seconds of the page's own thread, which other work on the machine disturbs less than it does a wait."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    return lambda: next(
        m["value"] for m in session.send("Performance.getMetrics")["metrics"] if m["name"] == "TaskDuration"
    )


def _open(page: Page, file: Path) -> None:
    page.add_init_script(_WATCH)
    page.goto(file.as_uri())
    page.wait_for_selector("body.ready.drawn", timeout=120_000)


def _answer(page: Page, in_sight: str) -> list[float]:
    """The median wait, and the median CPU time."""
    clock, times = _cpu_clock(page), []
    for move in _MOVES * 2:
        page.locator(in_sight).scroll_into_view_if_needed()
        page.wait_for_selector("body.drawn")
        time.sleep(0.2)  # until the last figure has been painted
        before = clock()
        times.append((page.evaluate(_MOVE, move), clock() - before))
    return list(map(statistics.median, zip(*times, strict=True)))


def in_browser(file: Path) -> Iterator[Figure]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        times = []
        for _ in range(3):
            with browser.new_page(viewport=_WINDOW) as page:
                _open(page, file)
                times.append(page.evaluate("[usable, charted]"))
        usable, charted = map(statistics.median, zip(*times, strict=True))
        yield Figure("Opening it: the verdict, tables and controls", usable, "s", at_most=3)
        yield Figure("Opening it: the first figure", charted, "s", at_most=3)
        _open(page := browser.new_page(viewport=_WINDOW), file)
        for name, in_sight in (("the ranking", "#verdict"), ("the trade-off", "#trade-off"), ("trajectories", "#ssb")):
            wait, cpu = _answer(page, in_sight)
            yield Figure(f"A control, with {name} in sight", wait, "s", at_most=0.2)
            yield Figure("The same in the page's own thread", cpu, "CPU s")
        browser.close()


def report(options: Namespace, folder: Path) -> Iterator[Figure]:
    mse_core.run(HERRING, herring := folder / "herring", workers=1, report=False)
    yield Figure("Writing the herring report", *cpu_seconds(lambda: mse_core.report(herring)), "CPU s", at_most=1)
    whole = statistics.median(mse("report", herring).cpu for _ in range(3))
    yield Figure("The same as `mse report`, with loading the libraries", whole, "CPU s")
    mse_core.run(mse_core.load_study(HERRING, _LARGE), folder / "large", workers=1)
    file = folder / "large/report.html"
    yield Figure("The report of 50 scenarios by 50 tunings", file.stat().st_size / 1e6, "MB", at_most=15)
    yield from in_browser(file)
