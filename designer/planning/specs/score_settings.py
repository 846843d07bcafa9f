"""A spec's ``[score]``: how a pattern's error is measured, and what it is compared with."""

import re
from collections.abc import Mapping
from dataclasses import astuple
from typing import Annotated, Any

from pydantic import Field, model_validator

from cfa.camera.process import Process
from cfa.demosaicking.sizes import MAX_MARGIN
from cfa.errors import InputError
from designer.planning.specs.fields import Axis, CurveSetting, Names
from designer.planning.specs.sensor_settings import Lights
from objectives.settings import Settings

# The keys of the section that a sweep may vary.
SCORE_AXES = ("margin", "chroma_weight", "nir_weight")
SPREAD_KEYS = ("thickness_spread", "common_spread", "shift_spread")

# Such as "460:600" or "460nm:600nm".
_WAVELENGTH_RANGE = re.compile(r"(\d+(?:\.\d+)?) ?(?:nm)?:(\d+(?:\.\d+)?) ?(?:nm)?")


class ScoreSettings(Settings):
    """A spec's ``[score]``: how a pattern's error is measured, and what it is compared with.

    Attributes
    ----------
    margin
        How many pixels the demosaicker sees beyond the tile, on each side.
    border
        How many pixels at each edge of a test scene are left out of its scores.
    chroma_weight
        The weight of the chrominance error, where luminance has 1.
    nir_weight
        NIR's share of the error. None gives it the same share as each colour.
    bands
        The bands whose error counts: their names, or one range in nm such as ``460:600``.
    weights
        A matrix of error weights on the reconstructed channels.
    tolerance
        How far each transmittance, or by what share each colourant, may be off in manufacture.
    baselines
        The known patterns to compare with, by name or path. None gives the default ones.
    perceptual
        Whether SSIM and ΔE2000 are computed.
    lamps
        The lamps under which the requirements must hold. None means the sensor's illuminant.
    signals
        A curve file of lights or surfaces whose classes the camera must tell apart.
    min_yield
        The share of manufactured parts that must meet every requirement together.
    thickness_spread, common_spread, shift_spread
        The standard deviations of the factory's :attr:`process`. None takes the one that we assume.
    """

    margin: Axis[Annotated[int, Field(ge=0, le=MAX_MARGIN)]] = (8,)
    border: int = Field(default=10, ge=0)
    chroma_weight: Axis[Annotated[float, Field(ge=0)] | None] = (None,)
    nir_weight: Axis[Annotated[float, Field(ge=0, le=1)] | None] = (None,)
    bands: Names | None = None
    weights: tuple[tuple[float, ...], ...] | None = None
    tolerance: float = Field(default=0.02, ge=0, le=0.5)
    baselines: Names | None = None
    perceptual: bool = True
    lamps: Lights = None
    signals: CurveSetting | None = None
    min_yield: float | None = Field(default=None, gt=0, lt=1)
    thickness_spread: float | None = Field(default=None, ge=0, le=0.2)
    common_spread: float | None = Field(default=None, ge=0, le=0.2)
    shift_spread: float | None = Field(default=None, ge=0, le=20)

    @model_validator(mode="before")
    @classmethod
    def _drop_retired_keys(cls, given: Any) -> Any:
        """Drop the adaptive demosaicker's ``kernel`` and ``bits``, which release 0.4.0 stored as null."""
        if not isinstance(given, Mapping):
            return given
        table = dict(given)
        for key in ("kernel", "bits"):
            if table.get(key) is None:
                table.pop(key, None)
        return table

    @property
    def process(self) -> Process:
        """How the filters vary in the factory."""
        spreads = {
            "thickness": self.thickness_spread,
            "common": self.common_spread,
            "shift": self.shift_spread,
        }
        return Process(**{name: spread for name, spread in spreads.items() if spread is not None})

    @property
    def spreads(self) -> dict[str, float]:
        """The process by the keys that state it, with the assumed spreads filled in."""
        return dict(zip(SPREAD_KEYS, astuple(self.process), strict=True))

    @property
    def process_in_words(self) -> str:
        """The standard deviations of the process, each marked if it is only assumed."""
        process = self.process
        phrases = (
            f"{100 * process.thickness:g}% in each filter's thickness",
            f"{100 * process.common:g}% in a thickness common to all",
            f"{process.shift:g} nm in each curve",
        )
        marks = ["" if getattr(self, key) is not None else " (assumed)" for key in SPREAD_KEYS]
        return ", ".join(phrase + mark for phrase, mark in zip(phrases, marks, strict=True))

    @property
    def span(self) -> tuple[float, float] | None:
        """The first and last wavelength in nm if ``bands`` is a range, and otherwise None."""
        text = ",".join(self.bands or ())
        if ":" not in text:
            return None
        ends = _WAVELENGTH_RANGE.fullmatch(text)
        if not ends or float(ends[1]) >= float(ends[2]):
            raise InputError(
                "score.bands: a range stands alone, from its first nm to its last, as in 460:600."
            )
        return float(ends[1]), float(ends[2])
