"""The report in a browser: against `mse compare`, and against the replicates themselves."""

import csv
import html
import json
import shlex
import shutil
from dataclasses import asdict

import numpy as np
import pytest
from typer.testing import CliRunner

import mse_core
from mse_core.base.text import figure, percent
from mse_core.cli import build_app
from mse_core.contracts.functions import harvest_rule, measure
from mse_core.contracts.harvest import WAITED
from mse_core.performance.ranking import ranking
from mse_core.performance.verdict import verdict
from mse_core.reports import arrays
from mse_core.reports.courses import courses_of
from mse_core.workflows import compare as comparing
from tests.support import FISH, ROOT, STOCK, study


@harvest_rule
def fragile(data, catch: float = 100.0, failing: int = 0):
    if data.random.replicates[0] < failing:
        raise RuntimeError("too hard")
    return catch


@measure(better="lower")
def patchy(outcome):
    return outcome.catch.max() if outcome.catch.std() > 1e-3 else np.nan


FISHED = STOCK | {"history": {"years": 3, "f": [0.1, 0.5, 0.3]}, "recruitment": STOCK["recruitment"] | {"sigma": 0.6}}
POOR = {"stocks": {"fish": {"recruitment": {"a": 900}}}}
#: Two stocks, of which one has no limit; a grid; trials; two swept parameters; failures; and a measure with NaNs.
AWKWARD = {
    "replicates": 100,
    "years": 8,
    "operating_model.stocks": {"fish": FISHED | {"ssb_limit": 750}, "free": FISHED | {"ssb_limit": None}},
    "observations.s": {"type": "biomass_index", "of": "ssb", "cv": 0.2, "lag": 0},
    "implementation": {"type": "quota"},
    "algorithms": {
        "rate": {"type": "harvest_rate", "rate": {"sweep": [0.1, 0.22, 0.4]}, "trigger": {"sweep": [0, 1500]}},
        "one": {"type": "fragile", "catch": 150.0, "failing": 1, "label": "Loses one"},
        "all": {"type": "fragile", "failing": 100},
    },
    "scenarios": {
        "base": {"weight": 3},
        "poor": {"operating_model": POOR},
        "trial": {"role": "robustness", "operating_model": {"stocks": {"fish": {"recruitment": {"a": 500}}}}},
    },
    "grid.implementation.bias": [1, 1.2],
    "periods.late": [2004, 2007],
    "measures": {name: {} for name in ("mean_catch", "risk3", "aav", "mean_ssb", "patchy")}
    | {"risk1": {"periods": ["late"]}},
    "goals.constraints": ["risk3 <= 0.05", "risk1[late] <= 0.3"],
}


def without_none(table):
    return {k: without_none(v) if isinstance(v, dict) else v for k, v in table.items() if v is not None}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    mse_core.run(study(without_none(AWKWARD), plugins=[fragile, patchy]), folder, workers=1)
    return folder


def visit(page, file, address=""):
    page.set_viewport_size({"width": 1400, "height": 900})
    page.goto("about:blank")
    page.goto(file.as_uri() + address)
    page.wait_for_selector("body.ready")


def chart(page, name):
    page.wait_for_selector("body.drawn")
    return page.eval_on_selector(f"#{name} .plot", "plot => ({ traces: plot.data, shapes: plot.layout.shapes })")


def by_its_command(page, folder):
    """Run the command that the page shows, and return its comparison."""
    made, compare = [], comparing.compare
    program, *words = shlex.split(page.text_content("#command"))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(comparing, "compare", lambda *given, **named: made.append(compare(*given, **named)) or made[0])
        assert (program, CliRunner().invoke(build_app(), [*words, "--json"], catch_exceptions=False).exit_code) == (
            "mse",
            0,
        )
    return made[0]


def table_of(page, name):
    """Each row's texts."""
    return page.eval_on_selector_all(
        f"#{name} tbody tr", "rows => rows.map(row => [...row.cells].map(own => own.textContent))"
    )


def check_against_its_command(page, folder):
    found = by_its_command(page, folder)
    said = page.evaluate("verdict(compare(selectionOf(settings), settings))")
    assert said == json.loads(json.dumps(asdict(verdict(found))))
    assert all(text in page.inner_text("#verdict") for text in (said["headline"], *said["conditions"], *said["notes"]))
    expected = [
        [found.selection.about.algorithms[name].label, *(cell.replace("± ", "±") for cell in cells)]
        for name, *cells in ranking(found).as_text()[1:]
    ]
    shown, heads = table_of(page, "ranking"), page.locator("#ranking thead th").all_text_contents()
    if "Unbeaten" in heads:
        assert [row.pop(heads.index("Unbeaten")) == "yes" for row in shown] == found.summary.pareto.tolist()
    assert shown == expected
    return found


@pytest.mark.slow
def test_each_control_gives_the_numbers_of_mse_compare(awkward, page):
    visit(page, awkward / "report.html")
    panel, seen = page.locator("#controls"), []

    def add_constraint():
        page.select_option("#new-constraint", "mean_catch")
        panel.get_by_role("button", name="Add").click()
        panel.get_by_label("Mean yearly catch, at least", exact=True).last.fill("333.5")

    for move in (
        lambda: None,
        lambda: panel.locator(".bound").first.fill("33.3"),
        lambda: panel.get_by_role("slider").first.press("ArrowLeft"),
        lambda: panel.get_by_label("Weight of poor[bias=1]").fill("7.5"),
        lambda: panel.get_by_label("Weight of base[bias=1.2]").fill("0"),
        lambda: page.select_option("#period", "late"),
        add_constraint,
        lambda: panel.get_by_label("1.2", exact=True).uncheck(),
        lambda: panel.get_by_role("checkbox", name="trial[bias=1]").check(),
        lambda: panel.get_by_role("checkbox", name="base[bias=1]").uncheck(),
        lambda: page.select_option("#stock", "free"),
        lambda: panel.get_by_role("checkbox", name="Mean yearly catch").uncheck(),
        lambda: page.select_option("#maximise", "patchy"),
        lambda: page.select_option("#stock", "fish"),
        lambda: panel.get_by_role("checkbox", name="rate[rate=0.1,trigger=0]").uncheck(),
    ):
        move()
        found = check_against_its_command(page, awkward)
        seen.append((page.text_content("#command"), found.best))
        if page.input_value("#stock") == "free":  # it has no limit, so no algorithm may be said to keep within one
            assert found.best is None
    assert len({command for command, _ in seen}) == len(seen) and len({best for _, best in seen}) > 2
    assert '--constraint "risk3 <= 0.333"' in seen[1][0] and '--weight "poor[bias=1]=7.5"' in seen[3][0]

    page.select_option("#view-box", "lowest_ssb")
    before = table_of(page, "ranking"), page.text_content("#command")
    visit(page, awkward / "report.html", "#" + page.url.partition("#")[2])
    assert (table_of(page, "ranking"), page.text_content("#command")) == before
    assert page.input_value("#view-box") == "lowest_ssb" and "only the stock fish" in page.inner_text("#changed")
    page.click("#reset")
    assert page.text_content("#command") == seen[0][0] and "#" not in page.url and page.is_hidden("#changed")


@pytest.mark.slow
def test_settings_that_cannot_be_judged_are_said_to_be_so(awkward, page):
    visit(page, awkward / "report.html", "#scenario=gone&constraint=risk3+<%3D+5&weight=poor[bias=1]=-1&view.x=gone")
    assert "ignored: constraint risk3 <= 5; scenario gone; weight poor[bias=1]=-1." in page.inner_text("#changed")
    check_against_its_command(page, awkward)
    page.locator(".bound").first.fill("500")
    page.locator(".bound").first.blur()
    assert page.locator(".bound").first.input_value() == "5"
    for spoil, words in (
        (lambda: page.get_by_role("button", name="None").click(), "No algorithm is ticked"),
        (lambda: [page.get_by_label(own, exact=True).uncheck() for own in ("1", "1.2")], "No scenario is left"),
        (lambda: page.select_option("#maximise", "risk1"), "was not scored for this period"),
    ):
        spoil()
        assert words in page.inner_text("#verdict") and page.is_hidden("#results") and page.is_hidden("#command")
        page.click("#reset")
    visit(page, awkward / "report.html", "#algorithm=one&stock=free")
    assert not check_against_its_command(page, awkward).constraints_used
    assert "its constraint is NOT applied" in page.inner_text("#verdict")
    visit(page, awkward / "report.html", "#algorithm=all")
    check_against_its_command(page, awkward)
    assert "No future of all was finished" in page.inner_text("#course-note") and chart(page, "trade-off")


@pytest.mark.slow
def test_the_figures_and_tables_show_the_replicates(awkward, page):
    results = mse_core.open_results(awkward)
    results = results.assign(
        {name: results[name].where(~results.failed) for name in ("ssb", "catch", "fishing_mortality")}
    )
    visit(page, awkward / "report.html", "#view.scenario=in:poor[bias=1.2]&view.algorithm-0=one&period=late")
    own = results.sel(scenario="poor[bias=1.2]", algorithm="one", stock="fish").isel(replicate=slice(1, None))
    lines = {trace.get("name"): trace for trace in chart(page, "ssb")["traces"]}
    past = results.past_ssb.sel(scenario="poor[bias=1.2]", stock="fish").median("replicate").values
    assert lines["The past"]["x"] == [1997, 1998, 1999] and lines["Limit"]["y"] == [750, 750]
    np.testing.assert_allclose(lines["Loses one"]["y"], [past[-1], *own.ssb.median("replicate")], rtol=1e-6)
    np.testing.assert_allclose(
        chart(page, "risk")["traces"][0]["y"], 100 * (own.ssb < 750).mean("replicate"), rtol=1e-6
    )
    large, light = own.ssb >= own.ssb_msy, own.fishing_mortality <= own.f_msy
    zones = [100 * zone.mean("replicate") for zone in (large & light, ~large & light, large & ~light, ~large & ~light)]
    np.testing.assert_allclose([trace["y"] for trace in chart(page, "zones-0")["traces"]], zones, rtol=1e-6)
    np.testing.assert_allclose(
        chart(page, "kobe")["traces"][1]["x"], (own.ssb / own.ssb_msy).median("replicate"), rtol=1e-6
    )
    late = results.sel(year=slice(2004, 2007))
    catch = late.catch.sel(scenario="poor[bias=1.2]", stock="fish").mean("year")[:-1]
    whiskers, boxes, medians = chart(page, "boxes")["traces"]
    drawn = [whiskers["base"][:-1], boxes["base"][:-1], medians["x"][:-1]]
    np.testing.assert_allclose(drawn, catch.quantile([0.05, 0.25, 0.5], "replicate"), rtol=1e-6)
    assert lines["Loses one"]["line"]["color"] == boxes["marker"]["color"][6]

    reference = late.isel(scenario=slice(4), algorithm=slice(6))
    catch = reference.catch.mean(["year", "replicate"]).sum("stock").weighted(reference.weight).mean("scenario")
    risk = 100 * (reference.ssb.sel(stock="fish") < 750).mean("replicate").max(["year", "scenario"])
    trade_off = chart(page, "trade-off")
    points = np.transpose([trade_off["traces"][1][axis] for axis in "xy"])
    assert all(np.isclose(points, pair).all(axis=1).any() for pair in zip(catch.values, risk.values, strict=True))
    assert trade_off["shapes"][1]["y0"] == 5 and 0 < (risk <= 5).sum() < 6
    grid = chart(page, "grid")
    texts = {(x, y): text for x, y, text in zip(*(grid["traces"][1][key] for key in ("x", "y", "text")), strict=True)}
    for at in range(6):
        assert texts[divmod(at, 2)] == "✗ " * bool(risk[at] > 5) + figure(float(f"{catch.values[at]:.3g}"))
    [ring] = grid["shapes"]
    assert (round(ring["x0"] + 0.47), round(ring["y0"] + 0.47)) == divmod(
        int(catch.where(risk <= 5).argmax(...)["algorithm"]), 2
    )
    curve = chart(page, "rule-0")["traces"][3]
    assert curve["y"] == pytest.approx([0.22 * x * min(x / 1500, 1) for x in curve["x"]])

    trial = 100 * (late.ssb.sel(scenario="trial[bias=1]", stock="fish") < 750).mean("replicate").max("year")
    trials = {row[0]: row for row in table_of(page, "trials")}
    page.select_option("#view-by", "scenario")
    poor = 100 * (late.ssb.sel(scenario="poor[bias=1]", stock="fish") < 750).mean("replicate").max("year")
    breakdown = {row[0]: row for row in table_of(page, "breakdown")}
    for at, name in enumerate(reference.algorithm.values):
        assert trials[name][1] == ("yes" if trial[at] <= 5 else "no")
        assert [float(trials[name][2].split()[0]), float(breakdown[name][3].split()[0])] == pytest.approx(
            [trial.values[at], poor.values[at]]
        )


@pytest.mark.slow
def test_a_collapse_squashes_no_chart_and_few_replicates_are_doubted(tmp_path, page):
    changes = {"replicates": 10, "algorithms.rule.f": {"sweep": [0.1, 4]}, "goals.constraints": ["risk3 <= 0.05"]}
    scenarios = {"base": {}, "trial": {"role": "robustness", "operating_model": POOR}}
    mse_core.run(study(changes | {"scenarios": scenarios}), tmp_path, workers=1).close()
    visit(page, tmp_path / "report.html")
    assert "With only 10 simulated futures" in verdict(check_against_its_command(page, tmp_path)).notes[-1]
    assert set(chart(page, "kobe")["traces"][3]["y"]) == {3} and "rule[f=4] reaches" in page.inner_text("#kobe")
    for name, top in (("kobe", 3.45), ("fishing_mortality", 0.25)):
        assert page.eval_on_selector(f"#{name} .plot", "plot => plot.layout.yaxis.range") == pytest.approx([0, top])
    assert "meet the constraints" in page.inner_text("#trials-section")
    page.locator("#controls").get_by_role("checkbox").first.uncheck()
    page.wait_for_selector("#changed:visible")
    assert "meet" not in page.inner_text("#trials-section").lower()


def test_the_error_of_a_median_matches_its_spread_over_seeds():
    noisy = {f"{FISH}.recruitment.sigma": 0.6, "years": 5, "replicates": 20_000}
    results = mse_core.run(study(noisy), workers=1)
    batches = [courses_of(results.isel(replicate=slice(at, None, 50)), "base", [(2000, 2004)]) for at in range(50)]
    medians, errors = ([own.yearly[f"ssb.{name}"][0, 0, -1] for own in batches] for name in ("median", "error"))
    assert np.mean(errors) == pytest.approx(np.std(medians, ddof=1), rel=0.3)  # an s.d. from 50 is uncertain by 10%


@pytest.mark.slow
def test_sorting_saving_and_the_keyboard(awkward, page):
    visit(page, awkward / "report.html")
    page.locator(".bound").first.focus()
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("ArrowRight")
    assert "risk3 <= 0.06" in page.text_content("#command")
    page.focus("#view-table")
    page.keyboard.press("ArrowDown")
    assert page.evaluate("document.activeElement.id") == "view-table" and page.input_value("#view-table") == "worst"
    found = mse_core.compare(awkward).worst.query("measure == 'mean_catch'").set_index("algorithm")
    page.locator("#ranking").get_by_role("button", name="Mean yearly catch").focus()
    for ascending in (True, False):
        page.keyboard.press("Enter")
        order = found.value.sort_values(ascending=ascending).rename({"one": "Loses one"})
        assert [row[0] for row in table_of(page, "ranking")] == list(order.index)

    def saved(button):
        with page.expect_download() as download:
            button.click()
        return download.value.path().read_bytes()

    rows = {
        row["algorithm"]: row
        for row in csv.DictReader(saved(page.locator("#ranking-save")).decode("utf-8-sig").splitlines())
    }
    heading = "Mean yearly catch (t), worst scenario"
    numbers = [[float(rows[name][heading + end] or "nan") for end in ("", ": standard error")] for name in found.index]
    np.testing.assert_allclose(numbers, found[["value", "mc_se"]], rtol=1e-6)
    assert saved(page.locator("#ssb").get_by_text("Save as PNG")).startswith(b"\x89PNG")
    assert b"Limit: at most 6%" in saved(page.locator("#trade-off").get_by_text("Save as SVG"))


@pytest.mark.slow
def test_on_paper_on_a_phone_and_without_scripts(awkward, page):
    visit(page, awkward / "report.html")
    words, rows = page.inner_text("#verdict"), table_of(page, "ranking")
    assert page.pdf().startswith(b"%PDF")
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.querySelector('#boxes .plot').layout?.width < 360")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    plain = page.context.browser.new_context(java_script_enabled=False).new_page()
    plain.goto((awkward / "report.html").as_uri())
    assert plain.inner_text("#verdict").split() == words.split() and plain.is_hidden("#controls")
    first = plain.locator("table").first.locator("tbody tr").all_inner_texts()
    assert [text.split("\t") for text in first] == [row[:-2] + row[-1:] for row in rows]  # it has no Pareto set
    assert plain.get_by_role("heading", name="Robustness trial: trial[bias=1.2]").is_visible()


@pytest.mark.slow
def test_names_with_markup_stay_text(tmp_path, page):
    names = [
        "</script><script>alert(1)</script>",
        "<b>$\\frac{a$ \"'`",
        "=1+1",
        "<!--<a href='x'>%{x}&amp;",
        "__proto__",
    ]
    rules = {name: {"type": "constant_f", "f": 0.1 * (1 + at), "description": name} for at, name in enumerate(names)}
    scenarios = {name: {"description": name, "factors": {"<i>": name}} for name in names}
    changes = {"name": names[0], "cautions": names, "algorithms": rules, "scenarios": scenarios}
    mse_core.run(study(changes | {"operating_model.stocks": dict.fromkeys(names[:2], STOCK)}), tmp_path, workers=1)
    visit(page, tmp_path / "report.html")
    page.get_by_label(f"Weight of {names[1]}").fill("2")
    page.locator(".levels").get_by_label(names[3]).uncheck()
    page.select_option("#stock", names[1])
    visit(page, tmp_path / "report.html", "#" + page.url.partition("#")[2])
    assert check_against_its_command(page, tmp_path).selection.weights.tolist() == [1, 2, 1, 1]
    assert page.title() == names[0] and {row[0] for row in table_of(page, "ranking")} == set(names)
    page.wait_for_selector("body.drawn")
    ticks = page.locator("#boxes .ytick text")
    assert ticks.all_text_contents() == names
    page.locator("#boxes .scatterlayer .point").nth(3).hover(force=True)
    assert page.text_content("#boxes .hovertext").startswith(f"{names[3]}Median: ")
    assert page.locator("body b, body i, body a").count() == 0
    with page.expect_download() as download:
        page.click("#ranking-save")
    assert "'=1+1" in {row[0] for row in csv.reader(download.value.path().read_text("utf-8-sig").splitlines())}


def test_warnings_use_the_labels(tmp_path):
    rule = {"type": "harvest_rate", "rate": {"sweep": [0.1, 0.2]}}
    changes = {
        "observations.s": {"type": "biomass_index", "of": "ssb", "lag": 0},
        "algorithms": {"rate": rule | {"label": "Survey rule"}, "rate_too": rule},
        "scenarios": {"base": {}, "late": {"label": "A late survey", "observations": {"s": {"lag": 3}}}},
    }
    stored = json.loads(mse_core.run(study(changes), tmp_path, workers=1).attrs["warnings"])
    assert f"rate, rate_too: {WAITED} (in late)" in stored
    shown = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    assert f"Survey rule, rate_too: {WAITED} (in A late survey)" in shown


def test_results_of_the_first_release_get_the_report(tmp_path, page):
    folder = shutil.copytree(ROOT / "tests/fixtures/format_1/out", tmp_path / "out")
    visit(page, mse_core.report(folder), "#constraint=mean_catch+<%3D+250")
    assert check_against_its_command(page, folder).summary.meets_constraints.tolist() != [True] * 3
    values = [
        0,
        0.125,
        12.25,
        0.1235,
        999.96,
        1000.5,
        1001.5,
        1e-5,
        9.9996e-5,
        1.5e13,
        -2.5,
        123.45,
        7e12,
        0.995,
        0.096,
    ]
    assert page.evaluate("values => values.map(figure)", values) == [figure(float(own)) for own in values]
    shares = [0.004, 0.0125, 0.094, 0.096, 0.125, 0.5, 0.996, 1]
    assert page.evaluate("shares => shares.map(percent)", shares) == list(map(percent, shares))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"years": 1, "replicates": 1},
        {"algorithms.rule.f": 0, "operating_model.stocks.fish": {k: v for k, v in STOCK.items() if k != "ssb_limit"}},
        {"algorithms.rule": {"type": "fragile", "failing": 3}},
    ],
)
def test_the_barest_studies(changes, tmp_path, page):
    mse_core.run(study(changes, plugins=[fragile]), tmp_path, workers=1)
    visit(page, tmp_path / "report.html")
    page.wait_for_selector("body.drawn")
    assert len(check_against_its_command(page, tmp_path).summary) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "scenarios_drawn"), [(150_000, range(6, 7)), (60_000, range(1, 6)), (1, range(1))])
def test_a_large_study_keeps_its_values_and_says_what_it_leaves_out(
    awkward, page, tmp_path, monkeypatch, budget, scenarios_drawn
):
    monkeypatch.setattr(arrays, "BUDGET", budget)
    visit(page, mse_core.report(awkward, tmp_path / "small.html"), "#period=late&weight=poor[bias=1]=5")
    found = by_its_command(page, awkward)
    script = """() => compare(selectionOf(settings), settings).rows.flatMap(row => [...row.weighted].map(
        ([measure, own]) => [row.algorithm.name, measure.name, own.value, own.error, own.atMost]))"""
    rows = [row for row in page.evaluate(script) if np.isfinite(row[2])]
    expected = found.weighted.dropna(subset="value").set_index(["algorithm", "measure"])
    assert len(rows) == len(expected) and any(row[4] for row in rows)
    for algorithm, name, value, error, at_most in rows:
        own = expected.loc[algorithm, name]
        assert value == pytest.approx(own.value, rel=1e-14)
        assert error >= 0.999 * own.mc_se - 1e-9 if at_most else error == pytest.approx(own.mc_se, rel=0.02, abs=1e-9)
    drawn = page.evaluate("study.scenarios.filter(own => own.courses).length")
    told = page.inner_text("#left-out")
    assert drawn in scenarios_drawn and (f"for {drawn} of the 6 scenarios" in told) == (drawn < 6)
    assert "upper bounds, marked ≤" in told and "±≤" in page.inner_text("#ranking")
    page.wait_for_selector("body.drawn")
