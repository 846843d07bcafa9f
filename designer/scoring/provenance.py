"""Where a camera comes from. It travels with the camera through every export, as ``provenance.json``."""

from collections.abc import Mapping
from typing import Literal

from pydantic import BaseModel

from cfa.scores.tolerance import Tolerance
from designer.planning.conditions.protocol import ScoreProtocol
from designer.planning.scenes.seen_scenes import SeenScenes


class CheaperCamera(BaseModel, frozen=True):
    """Another run of the same sweep that meets the limits, and costs less to make.

    ``behind_db`` is how far its CPSNR was behind in that sweep. ``saving`` says what it needs less of.
    """

    name: str
    run_id: str
    behind_db: float
    saving: Literal["new filters", "filters", "tile"]


class Provenance(BaseModel, frozen=True):
    """The scenes that a camera has seen, and the run that it comes from. A bare pattern has neither.

    filters_designed_on: the scenes that chose the pattern.
    kernels_fitted_on: the scenes of each demosaicker, by its kind.
    run_id, sweep_id, family: the run that found the pattern, and the way in which its filters are made.
    tolerance: how far off the filters may be, in the datasheet's words.
    cheaper: the other runs of its sweep that cost less to make.
    layout_as_given: the text of the user's own pattern file, if this camera rearranges its filters.
    pitch, sensor_size: the die of its masks, in µm and in rows and columns of pixels.
    """

    format: Literal["cfa-provenance/1"] = "cfa-provenance/1"
    filters_designed_on: SeenScenes = SeenScenes()
    kernels_fitted_on: dict[str, SeenScenes] = {}
    run_id: str | None = None
    sweep_id: str | None = None
    family: str | None = None
    tolerance: str = ""
    cheaper: tuple[CheaperCamera, ...] = ()
    layout_as_given: str | None = None
    pitch: float | None = None
    sensor_size: tuple[int, int] | None = None

    def fitted_on(self, kind: str) -> SeenScenes:
        """Return the scenes that fitted one kind of demosaicker. They are empty if there is no record."""
        return self.kernels_fitted_on.get(kind, SeenScenes())


def tolerance_in_words(
    metrics: Mapping[str, float], family: str | None, protocol: ScoreProtocol, tagged: str | None = None
) -> str:
    """Say how far a run's filters were taken to be off, or nothing if its tolerance was not scored.

    ``tagged`` is the run's own tag with these words. Runs of 0.3.0 and earlier have none, so their words
    are made from the ``family`` of their filters and their ``protocol``.
    """
    if "tolerance_mse_unchanged" not in metrics:
        return ""
    if tagged:
        return tagged
    if family in ("smooth", "palette", None):
        return Tolerance(protocol.tolerance, 0).describe(None)
    return f"each amount or size off as the sweep's settings for {family} say"
