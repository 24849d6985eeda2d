"""SAM, the state-space assessment model of Nielsen and Berg (2014), with one catch fleet.

From the bottom up:

- Input: `stock` holds the data and `config` the configuration, read by `folder`, `cfg_file` and `entries`.
- The likelihood: `layout` writes the equations into the tables of `records`. The kernels in `joint`, `correlation`,
  `banded`, `mode` and `gradient` work through them, and `laplace` joins these.
- The search: `parameters`, `scale`, `start`, `quasi_newton`, `search` and `fitter`.
- One stock: `fit` gives the value in `estimates`, with `uncertainty`. `residuals` and `simulation` take it further, and
  `output`, `figure`, `assessing` and `command` show it.
- In a harvest algorithm: `assessment`, with `streams` and `yearly`.
"""

from mse_core.lazy import on_first_use

_HOMES = {
    **dict.fromkeys(("assess", "SamAssessment"), "assessing"),
    **dict.fromkeys(("SamData", "Fleet", "Biology"), "stock"),
    **dict.fromkeys(("SamConfig", "configure"), "config"),
    "read_cfg": "cfg_file",
    "read_folder": "folder",
    **dict.fromkeys(("fit_sam", "retrospective", "Retrospective"), "fit"),
    **dict.fromkeys(("SamFit", "JointEstimate"), "estimates"),
    **dict.fromkeys(("predictions", "one_step_residuals"), "residuals"),
    **dict.fromkeys(("simulate", "observation_errors"), "simulation"),
}
__all__ = list(_HOMES)
__getattr__ = on_first_use(__name__, _HOMES)
