from .assessing import SamAssessment as SamAssessment, assess as assess
from .cfg_file import read_cfg as read_cfg
from .config import SamConfig as SamConfig, configure as configure
from .estimates import JointEstimate as JointEstimate, SamFit as SamFit
from .fit import Retrospective as Retrospective, fit_sam as fit_sam, retrospective as retrospective
from .folder import read_folder as read_folder
from .residuals import one_step_residuals as one_step_residuals, predictions as predictions
from .simulation import observation_errors as observation_errors, simulate as simulate
from .stock import Biology as Biology, Fleet as Fleet, SamData as SamData
