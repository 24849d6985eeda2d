"""`mse assess`: from a folder of SAM's files to estimates, tables and figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd
import tomlkit
import xarray as xr

from mse_core import InputError
from mse_core.plugin import replacing
from mse_plugins.assessment.sam.cfg_file import cfg_text
from mse_plugins.assessment.sam.estimates import SamFit
from mse_plugins.assessment.sam.fit import Retrospective, check_peels, fit_sam, retrospective
from mse_plugins.assessment.sam.folder import read_folder
from mse_plugins.assessment.sam.output import to_dataset


@dataclass(frozen=True)
class SamAssessment:
    fit: SamFit
    retrospective: Retrospective | None
    #: What was assumed in reading the folder, and what is doubtful in the fits.
    notes: tuple[str, ...]

    def to_dataset(self) -> xr.Dataset:
        return to_dataset(self.fit, self.retrospective, self.notes)

    def _texts(self) -> dict[str, str]:
        fit, ages = self.fit, self.fit.data.ages
        years, entries = pd.Index(fit.data.years, name="year"), fit.config.entries()
        tables = {
            "summary.csv": fit.summary(),
            "n.csv": pd.DataFrame(fit.numbers, years, ages),
            "f.csv": pd.DataFrame(fit.f, years, ages),
            "parameters.csv": fit.parameter_table().set_index("name"),
        }
        if self.retrospective:
            tables["retro.csv"] = self.retrospective.table()
        advice = "# For a study. Add `indices`, with the study's streams for these surveys, in this order:\n"
        advice += "".join(f"#   {fleet.name}\n" for fleet in fit.data.fleets[1:])
        settings = {"type": "sam", "fixed": fit.parameters.held(), "config": entries}
        return {name: table.to_csv(lineterminator="\n") for name, table in tables.items()} | {
            "model_used.cfg": cfg_text({"minAge": ages[0], "maxAge": ages[-1], **entries}),
            "assessment.toml": advice + tomlkit.dumps({"algorithms": {"ices": {"assessment": settings}}}),
        }

    def save(self, directory: str | PathLike[str]) -> list[Path]:
        """Write the tables, the netCDF file and the figures. Gives their paths."""
        from mse_core.figures import save
        from mse_plugins.assessment.sam.figure import residuals_figure, retrospective_figure, summary_figure

        folder, dataset, texts = Path(directory), self.to_dataset(), self._texts()
        figures = {"summary.png": summary_figure(dataset), "residuals.png": residuals_figure(dataset)}
        if self.retrospective:
            figures["retro.png"] = retrospective_figure(dataset)
        with replacing(folder / "sam.nc") as temporary:
            dataset.to_netcdf(temporary, engine="netcdf4")
            for name in ("retro.csv", "retro.png"):  # they belong to the fit that is being replaced
                (folder / name).unlink(missing_ok=True)
        for name, text in texts.items():
            with replacing(folder / name) as temporary:
                temporary.write_text(text, "utf-8")
        for name, figure in figures.items():
            save(figure, folder / name)
        return [folder / name for name in ("sam.nc", *texts, *figures)]


def assess(
    folder: str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    retro: int = 0,
    fixed: Mapping[str, float] | None = None,
) -> SamAssessment:
    """Fit SAM to a folder's files, with `retro` peels. With an `output` folder, the results are written there."""
    data, config, notes = read_folder(folder)
    if retro:
        check_peels(data, retro)
    try:
        fit = fit_sam(data, config, fixed)
        peeled = retrospective(fit, retro) if retro else None
    except InputError as error:
        raise InputError(f"{folder}: {error.source}", error.problems) from None
    notes += fit.notes
    for number, peel in enumerate(peeled.peels if peeled else (), 1):
        if not peel.converged:
            notes += (f"peel {number} did not converge, so there is no Mohn's rho",)
    found = SamAssessment(fit, peeled, notes)
    if output is not None:
        found.save(output)
    return found
