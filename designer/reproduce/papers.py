"""Choosing a paper, and writing its plots and tables."""

from pathlib import Path
from typing import Any

import threadpoolctl

from cfa.files import write_whole
from designer.planning.scenes.dataset import open_scenes
from designer.planning.specs.spec import Spec
from designer.progress import Progress, job_count, silent
from designer.reproduce import condat, lu_vetterli, rgb_nir
from designer.reproduce.study import Reproduction, Study

# Each paper's module, and the settings that stand unless the user gives others.
_PAPERS = {
    "condat": (condat.reproduce, {"test": "same", "border": 5, "margin": 4}),
    "lu-vetterli": (lu_vetterli.reproduce, {"test": "same", "margin": 8}),
    "rgb-nir": (rgb_nir.reproduce, {"images": "sentinel-2", "margin": 4}),
}


def reproduce(
    paper: str,
    *,
    out: str | Path | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
    **scenes: Any,
) -> tuple[Reproduction, list[Path]]:
    """Compute a paper's figures, and return them with the paths of their plots and tables."""
    compute, defaults = _PAPERS[paper]
    spec = Spec().overridden({**defaults, "perceptual": False, "folds": 0, **scenes}).anchored(Path())
    study = Study(spec, open_scenes(spec), job_count(jobs), progress)
    folder = Path(out or f"reproduced/{paper}")
    with threadpoolctl.threadpool_limits(1):
        found = compute(study)
    for name, content in found.files.items():
        write_whole(folder / name, content)
    return found, [folder / name for name in found.files]
