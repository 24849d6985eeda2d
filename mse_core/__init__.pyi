from .base.errors import InputError as InputError, RunError as RunError
from .contracts.functions import harvest_rule as harvest_rule, measure as measure
from .execution.folder import status as status
from .hookspecs import hookimpl as hookimpl
from .reports.page import report as report
from .reports.verbs import run as run, score as score
from .results.reading import open_performance as open_performance, open_results as open_results
from .study.loader import load_study as load_study
from .study.study import Study as Study
from .workflows.advise import advise as advise
from .workflows.check import check as check
from .workflows.compare import compare as compare
from .workflows.keeping import clean as clean
from .workflows.monitor import monitor as monitor
from .workflows.optimise import optimise as optimise
from .workflows.refpoints.points import refpoints as refpoints
from .workflows.replay import replay as replay
from .workflows.tune import tune as tune
