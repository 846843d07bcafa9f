"""Charts of flat colours: how a camera shows each colour far from any edge, and how flat it comes back.

Without noise, a camera's picture of a flat colour repeats with its tile. So one period, cut from the middle
of a wide patch, is the whole of that picture. Charts are rows × columns × channels, on the scale 0–255.
"""

from dataclasses import dataclass

import numpy as np

from cfa.patterns.tiles import Array, Pixels
from cfa.scores.charts import PATCH, patches

# What a picture for people shows of each patch, and the line around that, in pixels.
_SHOWN = 30
_LINE = 2


@dataclass(frozen=True)
class FlatFields:
    """The layout of a chart whose patches are so wide that no edge is seen from their middles.

    Attributes
    ----------
    period
        The rows and columns of the camera's tile.
    reach
        The most pixels that its demosaicker reads to each side of a pixel.
    """

    period: tuple[int, int]
    reach: int

    @property
    def side(self) -> int:
        """The side of a wide patch, in pixels after binning."""
        return max(self.period) + 2 * self.reach

    def chart(self, colours: Array, binning: int = 1) -> Pixels:
        """Return the chart to photograph. ``colours`` is rows × columns × channels."""
        return patches(colours, binning, self.side)

    def without_edges(self, picture: Pixels) -> Pixels:
        """Turn a picture of :meth:`chart` into a chart of ordinary patches, each filled with its middle."""
        rows = self._middle_lines(len(picture), self.period[0])
        columns = self._middle_lines(picture.shape[1], self.period[1])
        return picture[np.ix_(rows, columns)]

    def _middle_lines(self, length: int, period: int) -> list[int]:
        """Return, along one axis, the wide picture's line for each line of the ordinary chart."""
        in_a_patch = self.reach + np.arange(PATCH) % period
        lines: list[int] = []
        for patch_start in range(0, length, self.side):
            lines += (patch_start + in_a_patch).tolist()
        return lines


def flat_ripple(srgb: Pixels) -> float:
    """Return the largest range of R, G or B inside any one patch of a chart without edges, in sRGB codes."""
    colours = _by_patch(srgb)[..., :3]
    return float(np.ptp(colours, axis=(1, 3)).max())


def patch_colours(chart: Pixels) -> Pixels:
    """Return each patch's mean in a chart without edges, as rows × columns × channels."""
    means: Pixels = _by_patch(chart).mean(axis=(1, 3))
    return means


def with_borders(chart: Pixels) -> Pixels:
    """Return a chart without edges for people to see: each patch cropped, with a black line around it."""
    shown = _by_patch(chart)[:, :_SHOWN, :, :_SHOWN]
    above_and_left = np.pad(shown, [(0, 0), (_LINE, 0), (0, 0), (_LINE, 0), (0, 0)])
    joined = above_and_left.reshape(len(shown) * (_SHOWN + _LINE), -1, chart.shape[2])
    return np.pad(joined, [(0, _LINE), (0, _LINE), (0, 0)])


def _by_patch(chart: Pixels) -> Pixels:
    """Return the patches' rows × a patch's rows × the patches' columns × a patch's columns × channels."""
    return chart.reshape(len(chart) // PATCH, PATCH, -1, PATCH, chart.shape[2])
