"""Random tables that fit each other."""

import numpy as np
import pytest

from cfa.demosaicking.adaptive.edges import CLASSES, Edges, differences_for
from cfa.demosaicking.adaptive.means import FilterMeans
from cfa.demosaicking.adaptive.pipeline import Kernels
from cfa.demosaicking.adaptive.stages import working_bits
from cfa.demosaicking.highlights import HighlightRecovery


@pytest.fixture
def random_kernels():
    """Return a function that makes a level's tables, for three filters. They guess no highlights."""

    def make(tile=(2, 2), side=5, outputs=3, bits=12, is_flat=True):
        rng = np.random.default_rng([*tile, side])
        layout = np.arange(np.prod(tile)).reshape(tile) % 3
        highlights = HighlightRecovery(layout, np.zeros((3, 3), int), np.zeros((*tile, 3, 2), int))
        # Each property sets some differences against others, so that noise falls on both sides of the cuts.
        weights = np.array([rng.permutation([*range(-14, 15, 2)]) for _ in range(4)], np.int16)
        cuts = np.array([-600, -200, 200, 600, -300, 300, -300, 300, 0], np.int16)
        edges = Edges(differences_for(tile), working_bits(bits) - 6, weights, cuts)
        means = FilterMeans.of(layout, for_each_filter=2 if is_flat else 0)
        inputs = side**2 + len(means.filters)
        taps = rng.integers(-600, 900, (layout.size * CLASSES, outputs, inputs), np.int16)
        return Kernels(highlights, edges, rng.integers(900, 3500, 3), means, taps, 12, is_flat)

    return make
