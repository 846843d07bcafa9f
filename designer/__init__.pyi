from .jobs.cameras import camera
from .jobs.compare import Comparison, compare
from .jobs.demosaic import demosaic
from .jobs.evaluate import Evaluation, evaluate
from .jobs.export import export
from .jobs.mosaic import mosaic
from .jobs.results import results
from .jobs.review import review
from .jobs.show import show
from .jobs.sweep import design, resume, sweep
from .jobs.train import train
from .judging.ranking import Run
from .reporting.results import Results
from .reporting.review import Review
from .running.lifecycle import SweepError
from .scoring.camera import Camera

__all__ = [
    "Camera",
    "Comparison",
    "Evaluation",
    "Results",
    "Review",
    "Run",
    "SweepError",
    "camera",
    "compare",
    "demosaic",
    "design",
    "evaluate",
    "export",
    "mosaic",
    "results",
    "resume",
    "review",
    "show",
    "sweep",
    "train",
]
