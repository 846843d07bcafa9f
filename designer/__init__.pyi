from .jobs.compare import Comparison, compare
from .jobs.demosaic import demosaic
from .jobs.evaluate import Evaluation, evaluate
from .jobs.export import export
from .jobs.mosaic import mosaic
from .jobs.results import results
from .jobs.show import show
from .jobs.sweep import design, resume, sweep
from .jobs.train import train
from .reporting.leaderboard import Results
from .reporting.ranking import Run
from .running.lifecycle import SweepError

__all__ = [
    "Comparison",
    "Evaluation",
    "Results",
    "Run",
    "SweepError",
    "compare",
    "demosaic",
    "design",
    "evaluate",
    "export",
    "mosaic",
    "results",
    "resume",
    "show",
    "sweep",
    "train",
]
