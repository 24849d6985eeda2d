"""Size limits, far above real use, past which input is refused at once."""

REPLICATES = 1_000_000
YEARS = 2_000
AGES = 300
STOCKS = 100
AREAS = 50
SEASONS = 52
ROWS = 10_000  # a stock's areas times sexes times ages
SCENARIOS = 10_000
TUNINGS = 2_000
RUNS = 200_000  # scenarios times tunings
FILE_BYTES = 50 * 2**20
ARRAY_FILE_BYTES = 500 * 2**20  # netCDF
REPORT_BYTES = 500 * 2**20  # a Stock Synthesis report, once it is unpacked
TABLE_CELLS = 2_000_000
NESTING = 30
MAGNITUDE = 1e50  # products of a few such numbers stay finite
R_BYTES = 2**30  # an R data file, once it is unpacked
R_NESTING = 100
DRAWN_REPLICATES = 5000  # figures use no more, so that memory stays bounded
