"""What was read of an assessment, before it is put on one grid of years and ages."""

from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from mse_core.kernels import Floats
from mse_core.plugin import Survey
from mse_plugins.assessment import sam

#: By role: what it is, its FLStock slot, and the usual names of its file.
ROLES = {
    "numbers": ("numbers at age", "stock.n", "natage n stockn numbers stocknumbers naa nay"),
    "f": ("F at age", "harvest", "fatage f harvest fishingmortality faa fay"),
    "catch": ("catch in numbers at age", "catch.n", "catage canum cn catchn catchnumbers caa"),
    "catch_weight": ("catch weights", "catch.wt", "wcatch weca cw catchwt catchweight catchweights"),
    "weight": ("stock weights", "stock.wt", "wstock west sw stockwt stockweight stockweights"),
    "ssb_weight": ("weights at spawning", "", "wssb"),
    "natural_mortality": ("natural mortality", "m", "natmort natmor nm m massumption naturalmortality"),
    "maturity": ("maturity", "mat", "maturity matprop mo mat"),
    "f_before_spawning": ("F before spawning", "harvest.spwn", "propf fprop pf harvestspwn"),
    "m_before_spawning": ("M before spawning", "m.spwn", "propm mprop pm mspwn"),
    "landed": ("landings at age, or their share", "landings.n", "latage lanum lf ln landingsn"),
    "landed_share": ("the share landed", "", ""),
    "landings_weight": ("landings weights", "landings.wt", "wlandings weland lw landingswt"),
    "discarded": ("discards at age", "discards.n", "datage disnum dn discardsn"),
    "discards_weight": ("discard weights", "discards.wt", "wdiscards wedis dw discardswt"),
    "summary": ("SSB by year", "", "summary ssb"),
    "tuning": ("a tuning file", "", ""),
}


@dataclass
class Source:
    #: The folder or file that it came from.
    folder: Path
    #: What groups thousands in its files, if that was stated.
    thousands: str | None = None
    #: By role; and the source's own `ssb`, `fbar` and `yield`.
    tables: dict[str, xr.DataArray] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    surveys: list[Survey] = field(default_factory=list)
    #: Of the last year's log numbers and then log F, by age.
    covariance: Floats | None = None
    fbar_ages: tuple[int, int] | None = None
    plus_group: bool = True
    #: The units of numbers and weights, where it states them.
    fish_per_number: float | None = None
    kg_per_weight: float | None = None
    #: The agreed reference points, where it holds them.
    blim: float | None = None
    btrigger: float | None = None
    f_msy: float | None = None
    #: The entries of SAM's `model.cfg`, for the catch and then `surveys`.
    sam_config: dict[str, object] | None = None
    #: Our own fit of SAM to its data, and whether the numbers and F are ours.
    fit: "sam.SamFit | None" = None
    is_ours: bool = False
    assumed: list[str] = field(default_factory=list)
    #: What looks wrong.
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, stock: xr.Dataset, path: Path) -> "Source":
        """From the Dataset that a format gives."""
        tables = {str(role): own.dropna("year", how="all") for role, own in stock.items() if "year" in own.dims}
        covariance = stock.covariance.values if "covariance" in stock else None
        return cls(
            path, tables={role: own for role, own in tables.items() if own.size}, covariance=covariance, **stock.attrs
        )

    @property
    def is_assessed(self) -> bool:
        """Whether it gives numbers and F, so that we need fit nothing."""
        return all(role in self.tables and bool((self.tables[role] > 0).any()) for role in ("numbers", "f"))

    @property
    def config_file(self) -> Path | None:
        """The `model.cfg` of a folder that is laid out for SAM."""
        places = (self.folder, self.folder / "conf") if self.folder.is_dir() else ()
        return next((file for place in places if (file := place / "model.cfg").is_file()), None)

    def name_of(self, role: str) -> str:
        """A table's file and meaning, for messages."""
        return f"{self.files[role]} ({ROLES[role][0]})" if role in self.files else f"the table of {ROLES[role][0]}"
