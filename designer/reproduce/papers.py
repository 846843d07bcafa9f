"""``cfa reproduce``: repeating one paper's experiments, and writing the plots and tables."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import threadpoolctl

from cfa.files import write_whole
from designer.planning.scenes.dataset import open_scenes
from designer.planning.specs.spec import Spec
from designer.progress import Progress, job_count, silent
from designer.reproduce import condat, lu_vetterli, rgb_nir
from designer.reproduce.study import Reproduction, Study


class _Paper(NamedTuple):
    """The function that repeats a paper's experiments, and spec keys that the user may replace."""

    reproduce: Callable[[Study], Reproduction]
    default_settings: Mapping[str, Any]


_PAPERS = {
    "condat": _Paper(condat.reproduce, {"test": "same", "border": 5, "margin": 4}),
    "lu-vetterli": _Paper(lu_vetterli.reproduce, {"test": "same", "margin": 8}),
    "rgb-nir": _Paper(rgb_nir.reproduce, {"images": "sentinel-2", "margin": 4}),
}


def reproduce(
    paper: str,
    *,
    out: str | Path | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
    **scenes: Any,
) -> tuple[Reproduction, list[Path]]:
    """Repeat a paper's experiments, and write their plots and tables.

    Parameters
    ----------
    paper
        "condat", "lu-vetterli" or "rgb-nir".
    out
        The folder for the files. The default is ``reproduced/PAPER``.
    jobs
        The number of worker processes.
    **scenes
        Spec keys that replace the paper's, such as ``images`` and ``seed``.

    Returns
    -------
    The computed figures beside the paper's, and the paths of the files that were written.
    """
    chosen = _PAPERS[paper]
    settings = {**chosen.default_settings, "perceptual": False, "folds": 0, **scenes}
    spec = Spec().overridden(settings).anchored(Path())
    study = Study(spec, open_scenes(spec), job_count(jobs), progress)
    with threadpoolctl.threadpool_limits(1):
        reproduction = chosen.reproduce(study)

    folder = Path(out or f"reproduced/{paper}")
    for name, content in reproduction.files.items():
        write_whole(folder / name, content)
    return reproduction, [folder / name for name in reproduction.files]
