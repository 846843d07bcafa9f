"""Condat's demosaicker, which selects by spatial frequency."""

import numpy as np

from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.spectral import MARGIN, check_separable, fit_spectral
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from designer.planning.specs.spec import Spec
from designer.scoring.demosaickers.base import FitRequest
from designer.scoring.demosaickers.linear import LinearDemosaicker


class SpectralDemosaicker(LinearDemosaicker):
    """Condat's selection by spatial frequency, for cfa evaluate."""

    FILES = ()
    SUITS_ANY_CONDITION = False

    @classmethod
    def suited(cls, spec: Spec) -> Spec:
        if spec.sensor.binning != ((1,),):
            raise InputError("the spectral demosaicker reads every pixel, so it contradicts binning.")
        if spec.score.margin not in (Spec().score.margin, (MARGIN,)):
            raise InputError(f"the spectral demosaicker's 9×9 filters fix the margin at {MARGIN}.")
        return spec.overridden({"margin": MARGIN})

    @classmethod
    def check(cls, request: FitRequest) -> None:
        check_separable(request.pattern)

    @staticmethod
    def _filters(pattern: Pattern, model: ErrorModel) -> Array:
        """Fit the filters for the first level, and scale them to each other level's gain."""
        gains = [model.sensor.gain(pattern.tile, level) for level in range(len(model.sensor.levels))]
        filters = fit_spectral(pattern, model)[0]
        return np.stack([filters * (gains[0] / gain) for gain in gains])
