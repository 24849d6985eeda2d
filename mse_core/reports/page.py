"""Write `report.html`: one file that needs no network."""

import json
from importlib.util import find_spec
from itertools import islice
from os import PathLike
from pathlib import Path

import jinja2

from mse_core.base.errors import RunError
from mse_core.base.limits import DRAWN_REPLICATES
from mse_core.performance.verdict import verdict
from mse_core.performance.wording import heading, years
from mse_core.reports import prose
from mse_core.reports.arrays import Arrays
from mse_core.reports.facts import facts
from mse_core.results.derived import fingerprint_of, note
from mse_core.results.files import PERFORMANCE, REPORT, RESULTS, check_export, replacing
from mse_core.results.reading import open_performance, open_results
from mse_core.workflows.compare import compare

_HERE = Path(__file__).parent
#: In the order in which they build on each other. They share one scope on the page.
SCRIPTS = (
    "data",
    "text",
    "estimate",
    "compare",
    "verdict",
    "settings",
    "elements",
    "controls",
    "drawing",
    "tables",
    "measure_tables",
    "charts",
    "trade_off",
    "tunings",
    "course_charts",
    "kobe",
    "course_view",
    "main",
)
_MOST_SETTINGS = 3000


def _plotly() -> str:
    """plotly.js, from its Python package, which is not imported."""
    package = find_spec("plotly")
    file = Path(package.origin).parent / "package_data/plotly.min.js" if package and package.origin else None
    if file is None or not file.is_file():
        raise RunError("the report needs plotly.js; install it with: pip install plotly")
    return file.read_text("utf-8").replace("</script", r"<\/script")  # which would end its element


def _content(directory: Path) -> dict[str, object]:
    with open_performance(directory) as performance, open_results(directory, load=False) as results:
        comparison = compare(performance)
        selection, attributes = comparison.selection, performance.attrs
        arrays = Arrays(performance, results, comparison)
        study = json.dumps(facts(performance, results, comparison, arrays), separators=(",", ":"), allow_nan=False)
        return {
            **{key: attributes[key] for key in ("title", "description", "replicates", "fingerprint")},
            **{key: json.loads(attributes[key]) for key in ("failures", "versions")},
            "about": selection.about,
            "opening": prose.opening(performance, comparison),
            "verdict": verdict(comparison),
            "years": years(selection),
            "warnings": list(prose.warnings(json.loads(attributes["warnings"]), selection.about)),
            "failed": int(attributes["failed_replicates"]),
            "tables": prose.tables(comparison),
            "left_out": arrays.left_out,
            "drawn_replicates": DRAWN_REPLICATES,
            "several_stocks": selection.several_stocks(),
            "definitions": [
                (heading(selection, name), name, selection.fact(name, "better"), selection.fact(name, "definition"))
                for name in arrays.measures
            ],
            "settings": list(islice(prose.settings(json.loads(attributes["study"])), _MOST_SETTINGS)),
            "study": study.replace("<", r"\u003c"),  # so that no name can end its script element
            "plotly": _plotly(),
            "scripts": "\n".join((_HERE / "scripts" / f"{name}.js").read_text("utf-8") for name in SCRIPTS),
        }


def report(directory: str | PathLike[str], output: str | PathLike[str] | None = None) -> Path:
    """Write the report of a results folder, by default into it. No code from the folder or its study is run."""
    folder = Path(directory)
    folder = folder.parent if folder.name in (RESULTS, PERFORMANCE) else folder
    check_export(Path(output or REPORT))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    content = _content(folder)
    page = environment.get_template("page.html").render(content)
    if fingerprint_of(folder / PERFORMANCE) != content["fingerprint"]:
        raise RunError(f"the results in {folder} were replaced while the report was drawn; draw it again")
    target = Path(output) if output else folder / REPORT
    note(target, str(content["fingerprint"]))
    with replacing(target) as temporary:
        temporary.write_text(page, "utf-8")
    return target
