from .description import show
from .evaluation import Evaluation, evaluate
from .exports.bundle import export
from .imaging import demosaic, mosaic
from .leaderboard import Results, Run, results
from .sweeps import SweepError, design, resume, sweep

__all__ = [
    "Evaluation",
    "Results",
    "Run",
    "SweepError",
    "demosaic",
    "design",
    "evaluate",
    "export",
    "mosaic",
    "results",
    "resume",
    "show",
    "sweep",
]
