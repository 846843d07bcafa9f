"""All that spreads light over pixels: a blur, a lens before the filters, and crosstalk after them.

Each effect is stated once, as a kernel, which then acts alike on pixels and on their statistics.
A further effect of the lens is one more factor in :meth:`Optics.transfer`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, special

from cfa.errors import InputError
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import Array, Channels, Pixels, format_channels

IN_FOCUS = 550.0
MAX_LENS_RADIUS = 12
MAX_CROSSTALK = 0.5
# In nm: the dominant wavelengths of sRGB's primaries, and the usual NIR LED.
STATED = {"R": 610.0, "G": 550.0, "B": 465.0, "NIR": 850.0}

_LEAST_LENS_RADIUS = 6
_GRID = 128
_BLOCK = 128


class Layer(NamedTuple):
    """A ``share`` of each band's signal, of which ``leak`` lands on the four neighbours."""

    share: Array | float
    leak: float

    @property
    def kernel(self) -> Array:
        side = self.leak / 4
        return np.array([[0, side, 0], [side, 1 - self.leak, side], [0, side, 0]])


@dataclass(frozen=True)
class Optics:
    """``crosstalk`` is one share, or one for each band. ``spot`` is the f-number over the pitch in nm.

    ``wavelengths`` are the bands', where there is a lens.
    """

    blur: float = 0.0
    crosstalk: float | tuple[float, ...] = 0.0
    spot: float = 0.0
    axial: float = 0.0
    lateral: float = 0.0
    wavelengths: tuple[float, ...] = ()

    @property
    def has_lens(self) -> bool:
        return bool(self.spot or self.axial or self.lateral)

    def transfer(self, nm: float, down: Array, across: Array) -> NDArray[np.complex128]:
        """Return the lens's response at frequencies in cycles a pixel, where its fringes point right."""
        frequency, off = np.hypot(down, across), (nm - IN_FOCUS) / 150
        rho = np.minimum(1, frequency * nm * self.spot)
        diffraction = 2 / np.pi * (np.arccos(rho) - rho * np.sqrt(1 - rho**2))
        defocus = np.exp(-2 * (np.pi * self.axial * off * frequency) ** 2)
        response: NDArray[np.complex128] = (
            diffraction * defocus * np.exp(-1j * np.pi * across * self.lateral * off)
        )
        return response

    @property
    def lens_radius(self) -> int:
        """The pixels that the widest band's kernel needs on each side."""
        if not self.has_lens:
            return 0
        spans = (
            math.hypot(2.5 * nm * self.spot, 3 * self.axial * off) + self.lateral * off / 2
            for nm, off in ((nm, abs(nm - IN_FOCUS) / 150) for nm in self.wavelengths)
        )
        return max(_LEAST_LENS_RADIUS, math.ceil(max(spans)))

    def kernel(self, nm: float) -> Array:
        """Return the point spread of one wavelength.

        An Airy pattern has no end. What lies past the radius is spread smoothly within it, which changes the
        response only at the lowest frequencies.
        """
        frequencies, radius = fft.fftfreq(_GRID), self.lens_radius
        offsets = np.arange(-radius, radius + 1)
        near = fft.ifft2(self.transfer(nm, frequencies[:, None], frequencies)).real[np.ix_(offsets, offsets)]
        ends = np.minimum(radius + 0.5 - np.abs(offsets), 1)  # Halved, the last taps cancel a shift's ripple.
        near *= np.outer(ends, ends)
        veil = np.cos(np.pi / 2 * np.minimum(np.hypot(offsets[:, None], offsets) / (radius + 1.5), 1))
        whole: Array = near + (1 - near.sum()) * veil / veil.sum()
        return whole

    @cached_property
    def kernels(self) -> Array:
        """Directions of the fringes × rows × columns × bands: to the right, up, left and down."""
        right = np.dstack([self.kernel(nm) for nm in self.wavelengths])
        return np.stack([np.rot90(right, turns) for turns in range(4 if self.lateral else 1)])

    def through_lens(self, scene: Pixels, to_bands: Array) -> Pixels:
        """Return a scene's image in each band. The fringes point to the frame's nearest side."""
        return _convolved(scene, to_bands, self.kernels)

    def in_focus(self, truth: Pixels) -> Pixels:
        """Return the demosaicker's target: the truth through the lens at 550 nm, which only diffracts."""
        if not self.spot:
            return truth
        return _convolved(truth, np.eye(truth.shape[2]), self.kernel(IN_FOCUS)[None, :, :, None])

    @property
    def blur_radius(self) -> int:
        return math.ceil(4 * self.blur) + 1 if self.blur else 0

    def blurred(self, values: NDArray[Any]) -> NDArray[Any]:
        """Blur the first two axes with the discrete Gaussian, whose variance is right even below a pixel."""
        if self.blur:
            kernel = special.ive(np.arange(-self.blur_radius, self.blur_radius + 1), self.blur**2)
            for axis in (0, 1):
                values = ndimage.correlate1d(values, kernel / kernel.sum(), axis=axis)
        return values

    @cached_property
    def layers(self) -> tuple[Layer, ...]:
        """Crosstalk by wavelength splits a filter in two: the part that stays, and the part that leaks."""
        if isinstance(self.crosstalk, tuple):
            return Layer(1 - np.array(self.crosstalk), 0), Layer(np.array(self.crosstalk), 1)
        return (Layer(1.0, self.crosstalk),)

    @property
    def leak_radius(self) -> int:
        return 1 if self.crosstalk else 0

    def leaked(self, tile: Array) -> Array:
        """Return crosstalk's effect on an endless repetition of a tile. It is its own transpose."""
        if not self.crosstalk:
            return tile
        parts = [ndimage.correlate(tile * e.share, e.kernel[:, :, None], mode="wrap") for e in self.layers]
        total: Array = np.sum(parts, axis=0)
        return total


def wavelengths_for(channels: Channels) -> tuple[float, ...]:
    """Return the bands' centres, or the wavelengths that stand for R, G, B and NIR."""
    if found := wavelengths_of(channels) or [STATED[c] for c in channels if set(channels) <= STATED.keys()]:
        return tuple(found)
    raise InputError(
        "a lens, or crosstalk by wavelength, needs each band's wavelength, and the scenes have "
        f"{format_channels(channels)}. Give --wavelengths."
    )


def _convolved(image: Pixels, mix: Array, kernels: Array) -> Pixels:
    """Mix the channels and convolve them, a block at a time. Each direction gets a quarter of the blocks."""
    radius, count = kernels.shape[1] // 2, 2 * max(1, round(max(image.shape[:2]) / (2 * _BLOCK)))
    sides = [-(-side // count) for side in image.shape[:2]]
    size = [fft.next_fast_len(side + 2 * radius, real=True) for side in sides]
    responses = fft.rfft2(np.moveaxis(kernels, 3, 1).astype(np.float32), size)
    result = np.empty((*image.shape[:2], len(mix)), np.float32)
    for place in np.ndindex(count, count):
        out = result[tuple(slice(n * side, (n + 1) * side) for n, side in zip(place, sides, strict=True))]
        rows, columns = (
            np.pad(np.arange(whole), (radius, radius + count), "symmetric")[n * side :][: side + 2 * radius]
            for n, side, whole in zip(place, sides, image.shape, strict=False)
        )
        y, x = np.array(place) + 0.5 - count / 2
        direction = round(math.atan2(-y, x) / (np.pi / 2) + 1e-6) % len(kernels)
        planes = np.tensordot(mix.astype(np.float32), image[np.ix_(rows, columns)], (1, 2))
        planes = fft.irfft2(fft.rfft2(planes, size) * responses[direction], size)
        out[:] = np.moveaxis(planes[:, 2 * radius :, 2 * radius :], 0, 2)[: len(out), : out.shape[1]]
    return result
