"""The variables that a simulation records."""

from typing import NamedTuple


class Variable(NamedTuple):
    axes: tuple[str, ...]
    units: str
    long_name: str


_YEARLY, _UNIT, _STOCK = ("year", "stock"), ("year", "unit"), ("stock",)
_AGE, _LENGTH, _SEASON = ((*_YEARLY, axis) for axis in ("age", "length", "season"))
VARIABLES = {
    "ssb": Variable(_YEARLY, "{biomass}", "spawning stock at spawning time"),
    "biomass": Variable(_YEARLY, "{biomass}", "total stock at the start of the year"),
    "recruitment": Variable(_YEARLY, "{numbers}", "recruits at the first age"),
    "catch": Variable(_YEARLY, "{biomass}", "catch, with discards"),
    "fishing_mortality": Variable(_YEARLY, "1/year", "fishing mortality"),
    "tac": Variable(_UNIT, "{biomass}", "total allowable catch"),
    "unit_catch": Variable(_UNIT, "{biomass}", "what counts against the TAC: the catch, or the landings"),
    "shortfall": Variable(_UNIT, "{biomass}", "intended catch that could not be taken"),
    "unconverged": Variable(_UNIT, "1", "the fit behind the advice failed, or its index was all zeros"),
    "surveys": Variable(_UNIT, "1", "a survey was made"),
    "ssb_end": Variable(_STOCK, "{biomass}", "spawning stock at the start of the year after the last"),
    "ssb0": Variable(_STOCK, "{biomass}", "unfished spawning stock"),
    "failed": Variable((), "1", "the replicate failed"),
    "landings": Variable(_YEARLY, "{biomass}", "landings"),
    "ssb_error": Variable(_UNIT, "1", "estimated over true spawning stock, in the assessment behind the year's advice"),
    "f_error": Variable(_UNIT, "1", "estimated over true F of its last year, in the same assessment"),
    "collapsed_variances": Variable(_UNIT, "1", "variances that went to zero in the fit behind the year's advice"),
    "ssb0_end": Variable(_STOCK, "{biomass}", "unfished spawning stock at the start of a year"),
    "ssb_limit": Variable(_STOCK, "{biomass}", "limit reference point for the spawning stock"),
    "ssb_msy": Variable(_STOCK, "{biomass}", "spawning stock at MSY"),
    "f_msy": Variable(_STOCK, "1/year", "fishing mortality at MSY"),
    "msy": Variable(_STOCK, "{biomass}", "maximum sustainable yield, as landings"),
    "msy_catch": Variable(_STOCK, "{biomass}", "maximum sustainable catch, with discards"),
    "f_msy_catch": Variable(_STOCK, "1/year", "fishing mortality at the maximum sustainable catch"),
    "ssb0_by_year": Variable(_YEARLY, "{biomass}", "unfished spawning stock under the year's conditions"),
    "ssb_msy_by_year": Variable(_YEARLY, "{biomass}", "spawning stock at MSY under the year's conditions"),
    "f_msy_by_year": Variable(_YEARLY, "1/year", "fishing mortality at MSY under the year's conditions"),
    "msy_by_year": Variable(_YEARLY, "{biomass}", "MSY, as landings, under the year's conditions"),
    "ssb_unfished": Variable(_YEARLY, "{biomass}", "spawning stock of an unfished twin"),
    "ssb_unfished_end": Variable(_STOCK, "{biomass}", "ssb_end of an unfished twin"),
    "numbers_at_age": Variable(_AGE, "{numbers}", "numbers at the start of the year"),
    "f_at_age": Variable(_AGE, "1/year", "fishing mortality at age"),
    "catch_at_age": Variable(_AGE, "{numbers}", "catch in numbers"),
    "weight_at_age": Variable(_AGE, "kg", "mean weight in the stock"),
    "maturity_at_age": Variable(_AGE, "1", "share mature"),
    "numbers_at_length": Variable(_LENGTH, "{numbers}", "numbers at the start of the year"),
    "weight_at_length": Variable(_LENGTH, "kg", "mean weight in the stock"),
    "maturity_at_length": Variable(_LENGTH, "1", "share mature"),
    "catch_at_length": Variable(_LENGTH, "{numbers}", "catch in numbers"),
    "catch_by_season": Variable(_SEASON, "{biomass}", "catch in the season"),
    "f_by_season": Variable(_SEASON, "1/year", "fishing mortality in the season, as a yearly rate"),
    "biomass_by_area": Variable((*_YEARLY, "area"), "{biomass}", "stock in the area at the start of the year"),
    "catch_by_area": Variable((*_YEARLY, "area"), "{biomass}", "catch in the area"),
    "effort": Variable(("year", "fleet"), "1", "effort of the fleet"),
    "catch_by_fleet": Variable((*_YEARLY, "fleet"), "{biomass}", "catch of the fleet"),
}
#: The variables of the years before management, which all algorithms share, and those that they lead up to.
PAST = {f"past_{name}": name for name in ("ssb", "catch", "recruitment", "fishing_mortality")}
VARIABLES |= {
    past: Variable(("past_year", "stock"), VARIABLES[name].units, f"{VARIABLES[name].long_name}, before management")
    for past, name in PAST.items()
}
FLAGS = ("unconverged", "surveys", "failed")
#: These start as zeros, which are then not written, since memory that is never touched costs no time.
MOSTLY_ZERO = ("shortfall", "unconverged", "collapsed_variances")
ALWAYS = tuple(VARIABLES)[: tuple(VARIABLES).index("failed") + 1]


def variable(name: str, dimensions: int = 3) -> Variable:
    """A variable's description. One that a plugin adds is by stock, or by year and stock."""
    return VARIABLES.get(name) or Variable(_YEARLY if dimensions == 3 else _STOCK, "unknown", name)
