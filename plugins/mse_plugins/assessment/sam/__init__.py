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

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
