"""A fit of the R package stockassessment (SAM)."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import numpy as np
import xarray as xr
from scipy.special import expit

from mse_core.data import RObject
from mse_core.kernels import Floats, added
from mse_core.plugin import Found, SourceFile, SourceFormat, Survey
from mse_plugins.importing.formats.assessed import assessed_stock, by_age_of_f, by_year, weighted_mean

CATCH, AT_AGE, BIOMASS = 0, 2, 3
#: What an index of biomass follows, by `keyBiomassTreat`. SAM's other kinds follow the catch.
BIOMASS_KINDS = {0: "ssb", 2: "exploitable_biomass", 5: "biomass"}
_OF_THE_STOCK = {"weight": "stockMeanWeight", "maturity": "propMat", "natural_mortality": "natMor"}
_OF_THE_CATCH = {"catch_weight": "catchMeanWeight", "landed_share": "landFrac", "landings_weight": "landMeanWeight"}
#: Where a fit models its biology: the switch, and the estimates.
_MODELLED = {
    "weight": ("stockWeightModel", "logSW"),
    "catch_weight": ("catchWeightModel", "logCW"),
    "maturity": ("matureModel", "logitMO"),
    "natural_mortality": ("mortalityModel", "logNM"),
}


def _entries(conf: RObject) -> dict[str, object]:
    worded = {name for name, own in conf.items() if "factor" in own.classes or isinstance(own.value, list)}
    return {name: own.texts() if name in worded else own.numbers().tolist() for name, own in conf.items()}


class _Fit:
    def __init__(self, fit: RObject) -> None:
        self.fit, self.data, self.conf = fit, fit["data"], fit["conf"]
        self.years = self.data["years"].numbers()
        self.ages = np.arange(self.conf["minAge"].numbers()[0], self.conf["maxAge"].numbers()[0] + 1)
        self.kinds = self.data["fleetTypes"].numbers()
        self.f_states = self.conf["keyLogFsta"].numbers()[self.kinds == CATCH].astype(int)
        log_f = fit["pl$logF"].numbers().T
        #: By catch fleet, year and age.
        self.f = np.array([np.where(own >= 0, np.exp(log_f[:, own]), 0.0) for own in self.f_states])

    def table(self, values: Floats) -> xr.DataArray:
        """Values by fleet are averaged by their F."""
        values = values[: len(self.years)]
        if values.ndim == 3:
            values = weighted_mean(values.transpose(2, 0, 1), self.f[:, : len(values)])
        return by_year(values, self.years, self.ages)

    def biology(self) -> dict[str, xr.DataArray]:
        names = _OF_THE_STOCK | _OF_THE_CATCH | {"f_before_spawning": "propF", "m_before_spawning": "propM"}
        tables = {role: self.table(self.data[name].numbers()) for role, name in names.items()}
        for role, (switch, name) in _MODELLED.items():
            if self.conf[switch].numbers().any():
                tables[role] = self.table((expit if role == "maturity" else np.exp)(self.fit["pl"][name].numbers()))
        return tables

    def reported(self, name: str, values: str = "value") -> xr.DataArray:
        named = np.array(self.fit["sdrep$value"].names) == name
        return by_year(self.fit["sdrep"][values].numbers()[named], self.years)

    def observed(self, fleet: int, name: str = "logobs") -> xr.DataArray:
        year, number, age = self.data["aux"].numbers()[:, :3].T
        own, values = number == fleet + 1, self.data[name].numbers()
        values = np.exp(values) if name == "logobs" else values
        years, ages = (np.arange(labels[own].min(), labels[own].max() + 1) for labels in (year, age))
        grid = np.full((len(years), len(ages)), np.nan)
        grid[(year[own] - years[0]).astype(int), (age[own] - ages[0]).astype(int)] = values[own]
        return by_year(grid[:, 0], years) if self.kinds[fleet] == BIOMASS else by_year(grid, years, ages)

    def timings(self) -> Floats:
        """Newer versions keep each fleet's start and end."""
        ends = (self.data[f"sampleTimes{end}"].numbers() for end in ("Start", "End"))
        return self.data["sampleTimes"].numbers() if self.data["sampleTimes"] else added(ends) / 2

    def weights(self, fleet: int) -> xr.DataArray | None:
        weights = self.observed(fleet, "weight") if self.data["weight"] else None
        return None if weights is None or weights.isnull().all() else weights

    def survey(self, fleet: int, name: str) -> Survey | None:
        treatment = self.conf["keyBiomassTreat"].numbers()
        of = "numbers_at_age" if self.kinds[fleet] == AT_AGE else None
        if self.kinds[fleet] == BIOMASS:
            of = BIOMASS_KINDS.get(int(treatment[fleet]) if len(treatment) else 0)
        if of is None:
            return None
        values, weights = self.observed(fleet), self.weights(fleet)
        columns = (values.age.values - self.ages[0]).astype(int) if "age" in values.dims else [0]
        keys, powers = (self.conf[key].numbers()[fleet, columns].astype(int) for key in ("keyLogFpar", "keyQpow"))
        catchability = np.exp(np.append(self.fit["pl$logFpar"].numbers(), 0.0)[keys])
        covariance = self.fit["rep$obsCov"][str(fleet + 1)].numbers()
        if self.kinds[fleet] == BIOMASS:
            key = int(self.conf["keyVarObs"].numbers()[fleet, 0])
            covariance = np.exp(2 * self.fit["pl$logSdLogObs"].numbers()[[[key]]]) if key >= 0 else np.empty(0)
        sd = np.sqrt(covariance.diagonal()) if covariance.shape == (len(columns),) * 2 else None
        plain = weights is None and not (self.conf["predVarObsLink"].numbers() >= 0).any()
        plus = self.conf["maxAgePlusGroup"].numbers()
        return Survey(
            name,
            values,
            float(self.timings()[fleet]),
            of,  # type: ignore[arg-type]
            plus_group=bool(fleet < len(plus) and plus[fleet]),
            catchability=None if (powers >= 0).any() or self.kinds[fleet] == BIOMASS else catchability,
            sd=sd if plain else None,
            correlation=None if sd is None else covariance / np.outer(sd, sd),
            weights=weights,
        )

    def covariance(self) -> Floats | None:
        """With several catch fleets, log F at age is taken as linear in theirs."""
        covariance, ages = self.fit["sdrep$covY"].numbers(), len(self.ages)
        if covariance.ndim != 2:
            return None
        if len(self.f_states) == 1:
            return by_age_of_f(covariance, self.f_states[0])
        slopes = np.eye(2 * ages, len(covariance)) * (np.arange(2 * ages) < ages)[:, None]
        for states, f in zip(self.f_states, self.f[:, -1], strict=True):
            slopes[ages + np.arange(ages), ages + np.maximum(states, 0)] += f / np.maximum(
                self.f[:, -1].sum(axis=0), 1e-300
            )
        return slopes @ covariance @ slopes.T

    def stock(self) -> xr.Dataset:
        names = self.data["fleetNames"].texts() or [f"fleet {at + 1}" for at in range(len(self.kinds))]
        catches = np.flatnonzero(self.kinds == CATCH).tolist()
        surveys = {at: self.survey(at, name) for at, name in enumerate(names) if at not in catches}
        left_out = [names[at] for at, survey in surveys.items() if survey is None]
        tables = self.biology() | {
            "numbers": self.table(np.exp(self.fit["pl$logN"].numbers().T)),
            "f": self.table(self.f.sum(axis=0)),
            "catch": xr.concat([self.observed(at) for at in catches], "fleet", join="outer").sum("fleet", min_count=1),
        }
        if self.fit["sdrep$value"]:
            reported = {"ssb": "logssb", "fbar": "logfbar", "yield": "logCatch"}
            tables |= {role: xr.apply_ufunc(np.exp, self.reported(name)) for role, name in reported.items()}
            tables["log_ssb_se"] = self.reported("logssb", "sd")
        if (weights := self.weights(catches[0])) is not None:
            tables["catch_observation_weights"] = weights
        whole = len(catches) == 1 and not left_out
        unconverged = self.fit["opt$convergence"].numbers().any() or (self.fit["sdrep$pdHess"].numbers() == 0).any()
        return assessed_stock(
            tables,
            self.covariance(),
            fbar_ages=tuple(self.conf["fbarRange"].numbers().astype(int).tolist()),
            plus_group=bool(self.conf["maxAgePlusGroup"].numbers()[:1].all()),
            surveys=[survey for survey in surveys.values() if survey],
            sam_config=_entries(self.conf) if whole else None,
            assumed=[f"The fleet '{name}' is of a kind that is not carried forward." for name in left_out],
            doubts=["SAM reports that this fit did not converge."] * bool(unconverged),
        )


class SavedSam(SourceFormat):
    name: ClassVar[str] = "SAM"

    def find(self, file: SourceFile) -> Iterator[Found]:
        for name, own in file.r_objects.items():
            if "sam" in own.classes and own["pl$logN"]:
                yield Found(name, 0, partial(lambda fit: _Fit(fit).stock(), own))
