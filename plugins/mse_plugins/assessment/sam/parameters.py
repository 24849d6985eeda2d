"""The vector of SAM's parameters: their names and order, and where each part of the model finds its own."""

from collections.abc import Mapping

import numpy as np

from mse_core import InputError
from mse_core.kernels import Floats, Ints
from mse_core.plugin import Problem
from mse_plugins.assessment.sam import records
from mse_plugins.assessment.sam.config import SamConfig
from mse_plugins.assessment.sam.records import Keys, Records
from mse_plugins.assessment.sam.stock import SamData

#: SAM's groups of parameters, in its order, with its starting values.
DEFAULT_STARTS = {
    "logFpar": -5.0,
    "logQpow": 0.0,
    "logSdLogFsta": -0.7,
    "logSdLogN": -0.35,
    "logSdLogObs": -0.35,
    "transfIRARdist": 0.05,
    "sigmaObsParUS": 0.0,
    "rec_pars": 0.0,
    "itrans_rho": 0.5,
    "logScale": 0.0,
    "predVarObs": 0.0,
}
_CORRELATIONS = {"ID": records.INDEPENDENT, "AR": records.BY_AGE, "US": records.UNSTRUCTURED}
_KINDS = {0: records.SPAWNERS, 2: records.EXPLOITABLE}


def _pairs(config: SamConfig, data: SamData) -> list[int]:
    """By fleet: the number of parameters of its unstructured correlation."""
    widths = (fleet.values.shape[1] for fleet in data.fleets)
    return [n * (n - 1) // 2 if kind == "US" else 0 for n, kind in zip(widths, config.obsCorStruct, strict=True)]


def _counts(config: SamConfig, data: SamData) -> dict[str, int]:
    keyed = {
        "logFpar": config.keyLogFpar,
        "logQpow": config.keyQpow,
        "logSdLogFsta": config.keyVarF,
        "logSdLogN": config.keyVarLogN,
        "logSdLogObs": config.keyVarObs,
        "transfIRARdist": config.keyCorObs,
        "logScale": config.keyParScaledYA,
        "predVarObs": config.predVarObsLink,
    }
    return {group: int(keys.max(initial=-1)) + 1 for group, keys in keyed.items()} | {
        "sigmaObsParUS": sum(_pairs(config, data)),
        "rec_pars": (0, 2, 2, len(config.constRecBreaks) + 1)[config.stockRecruitmentModelCode],
        "itrans_rho": int(config.corFlag > 0),
    }


class Parameters:
    """The parameters of a configuration. They are named as in SAM's tables: `logSdLogN_1` is the one with key 1.

    `fixed` holds some at these values. Only the fleets' ages and timing are taken from `data`, not its years.
    """

    def __init__(self, data: SamData, config: SamConfig, fixed: Mapping[str, float] | None = None) -> None:
        counts = _counts(config, data)
        self.config = config
        self.groups = np.array([group for group in DEFAULT_STARTS for _ in range(counts[group])])
        self.names = [f"{group}_{key}" for group in DEFAULT_STARTS for key in range(counts[group])]
        self.count = len(self.names)
        self._first = {group: int(np.argmax(self.groups == group)) for group in DEFAULT_STARTS}
        if problems := [Problem(name, self._fault(name)) for name in fixed or {} if name not in self.names]:
            raise InputError("fixed", problems)
        if problems := [Problem(name, "should be finite") for name, own in (fixed or {}).items() if not abs(own) < 1e3]:
            raise InputError("fixed", problems)
        #: NaN for those that are estimated.
        self.fixed = np.array([(fixed or {}).get(name, np.nan) for name in self.names])
        youngest = [np.argmax(config.keyLogFsta == state) for state in range(config.keyLogFsta.max() + 1)]
        self._keys = Keys(
            sources=self._sources(data),
            f_state=np.ascontiguousarray(config.keyLogFsta),
            n_sd=self.positions("logSdLogN", config.keyVarLogN),
            f_sd=self.positions("logSdLogFsta", config.keyVarF[youngest]),
            catchability=self.positions("logFpar", config.keyLogFpar),
            power=self.positions("logQpow", config.keyQpow),
            observation_sd=self.positions("logSdLogObs", config.keyVarObs),
            link=self.positions("predVarObs", config.predVarObsLink),
            gap=self.positions("transfIRARdist", config.keyCorObs),
            catch_scale=self.positions("logScale", config.keyParScaledYA),
            recruits=np.zeros(0, np.int64),
            recruitment=config.stockRecruitmentModelCode,
            first_age=data.ages[0],
        )

    def _fault(self, name: str) -> str:
        group = name.rpartition("_")[0] if name not in DEFAULT_STARTS else name
        near = [own for own in self.names if own.startswith(f"{group}_")] or self.names
        return f"is not a parameter of this configuration; choose from {', '.join(near)}"

    def positions(self, group: str, keys: Ints) -> Ints:
        """Keys of one group as positions in the whole vector; -1 stays."""
        return np.ascontiguousarray(np.where(keys < 0, -1, keys + self._first[group]))

    def _sources(self, data: SamData) -> Records:
        config, sources = self.config, np.zeros(len(data.fleets) + 1, records.SOURCE)
        first_pair = self._first["sigmaObsParUS"] + np.cumsum([0, *_pairs(config, data)])
        for number, fleet in enumerate(data.fleets):
            source, by_age = sources[number], records.AT_AGE if number else records.CATCH
            source.kind = _KINDS[config.keyBiomassTreat[number]] if fleet.ages is None else by_age
            source.first, source.stop = data.columns(fleet).start, data.columns(fleet).stop
            source.plus_group, source.timing = config.maxAgePlusGroup[number], fleet.timing
            source.weight_is_variance = config.fixVarToWeight[number]
            source.correlation, source.key = _CORRELATIONS[config.obsCorStruct[number]], first_pair[number]
        steps = sources[-1]
        steps.stop, steps.correlation = config.keyLogFsta.max() + 1, config.corFlag
        steps.key = self._first["itrans_rho"]
        return sources

    def keys(self, years: Ints) -> Keys:
        """The positions of the parameters, for a model of these years."""
        config, scale = self.config, np.full((len(years), len(self.config.keyLogFsta)), -1)
        within = (config.keyScaledYears >= years[0]) & (config.keyScaledYears <= years[-1])
        scale[config.keyScaledYears[within] - years[0]] = self._keys.catch_scale[within]
        breaks = config.constRecBreaks if config.stockRecruitmentModelCode == records.CONSTANT else np.zeros(0)
        return self._keys._replace(catch_scale=scale, recruits=self._first["rec_pars"] + breaks.searchsorted(years))

    def held(self) -> dict[str, float]:
        """The fixed parameters, by name."""
        return {name: float(own) for name, own in zip(self.names, self.fixed, strict=True) if not np.isnan(own)}

    def with_fixed(self, values: Floats) -> Floats:
        return np.where(np.isnan(self.fixed), values, self.fixed)

    def default_start(self) -> Floats:
        return self.with_fixed(np.array([DEFAULT_STARTS[group] for group in self.groups]))
