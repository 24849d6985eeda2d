from .base import limits as limits
from .base.errors import Problem as Problem, suggest as suggest
from .base.text import figure as figure
from .base.validation import Faults as Faults, parse as parse, setting as setting
from .cli.console import print_json as print_json, print_table as print_table, warn as warn
from .cli.options import (
    AsJson as AsJson,
    Changes as Changes,
    InputFile as InputFile,
    Output as Output,
    default_output as default_output,
    named_numbers as named_numbers,
)
from .contracts.biology import (
    STATES as STATES,
    Link as Link,
    StateName as StateName,
    StockRecruit as StockRecruit,
    offer_states as offer_states,
    states_read as states_read,
)
from .contracts.block import Block as Block, Conditions as Conditions, State as State, kept as kept
from .contracts.data import Data as Data, DataError as DataError, Need as Need, Series as Series
from .contracts.draws import (
    Draws as Draws,
    OrDraws as OrDraws,
    alternatives as alternatives,
    by_replicate as by_replicate,
)
from .contracts.drivers import Driver as Driver, first_block as first_block
from .contracts.estimate import Assessment as Assessment, StockEstimate as StockEstimate
from .contracts.forecasting import Forecasting as Forecasting, without_rise as without_rise
from .contracts.frame import AdviceKind as AdviceKind, Frame as Frame, Layout as Layout, Unit as Unit
from .contracts.harvest import (
    Advice as Advice,
    HarvestAlgorithm as HarvestAlgorithm,
    NoDataYet as NoDataYet,
    RuleCurve as RuleCurve,
)
from .contracts.long_run import planned_year as planned_year
from .contracts.measure import Measure as Measure, NotApplicable as NotApplicable, Outcome as Outcome
from .contracts.observation import ObservationModel as ObservationModel, RealData as RealData
from .contracts.operating import (
    EXACT_MAX_F as EXACT_MAX_F,
    ImplementationModel as ImplementationModel,
    OperatingModel as OperatingModel,
    Order as Order,
    Population as Population,
    Truth as Truth,
)
from .contracts.parted import (
    ByPart as ByPart,
    Parted as Parted,
    ShareByPart as ShareByPart,
    change_years as change_years,
)
from .contracts.settings import Settings as Settings, all_idle as all_idle, walk as walk
from .contracts.setup import Setup as Setup
from .contracts.short_term import Forecast as Forecast
from .contracts.sources import Found as Found, SourceFile as SourceFile, SourceFormat as SourceFormat, Survey as Survey
from .contracts.varying import (
    AtAge as AtAge,
    NonNegative as NonNegative,
    Positive as Positive,
    ShareAtAge as ShareAtAge,
    Varying as Varying,
    Within as Within,
    all_steady as all_steady,
    any_drawn as any_drawn,
    changes_in as changes_in,
    draw_counts as draw_counts,
)
from .discovery.registry import defined_in as defined_in
from .numerics.production import Production as Production
from .numerics.random import Random as Random, Typical as Typical
from .numerics.reference_points import Ages as Ages, Lifetime as Lifetime, PerRecruit as PerRecruit
from .numerics.resampling import Resamples as Resamples
from .results.files import FORMAT_VERSION as FORMAT_VERSION, replacing as replacing
from .results.tables import write_csv as write_csv
from .study.cases import read_cases as read_cases
from .study.document import Edits as Edits
from .study.model import Scenario as Scenario
from .study.scenarios import check_in as check_in
from .workflows.advise import unmet as unmet
from .workflows.real_streams import LARGEST_CV as LARGEST_CV, RealUnit as RealUnit
