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

# The wavelength in nm at which the lens has no colour errors.
IN_FOCUS = 550.0
MAX_LENS_RADIUS = 12
MAX_CROSSTALK = 0.5
# In nm: the dominant wavelengths of sRGB's primaries, and the usual NIR LED.
_NOMINAL_WAVELENGTHS = {"R": 610.0, "G": 550.0, "B": 465.0, "NIR": 850.0}

_LEAST_LENS_RADIUS = 6
# Axial and lateral colour are stated at this distance from the wavelength in focus, in nm.
_STATED_AT = 150
# The side of the grid of frequencies from which a kernel is computed.
_FFT_SIDE = 128
# An image is convolved in blocks of about this many pixels a side.
_BLOCK_SIDE = 128


class Layer(NamedTuple):
    """One term of crosstalk: a ``share`` of each band's signal, of which ``leak`` goes to four neighbours."""

    share: Array | float
    leak: float

    @property
    def kernel(self) -> Array:
        """3 × 3: where a pixel's signal lands."""
        to_neighbour = self.leak / 4
        return np.array(
            [[0, to_neighbour, 0], [to_neighbour, 1 - self.leak, to_neighbour], [0, to_neighbour, 0]]
        )


@dataclass(frozen=True)
class Optics:
    """The blur, the lens and the crosstalk of one sensor. An effect that is 0 is absent.

    Attributes
    ----------
    blur
        The standard deviation of a Gaussian blur, in pixels.
    crosstalk
        The share of a pixel's signal that lands on its four neighbours, or one such share for each band.
    spot
        The f-number over the pixel pitch in nm. It sets the diffraction.
    axial
        Axial colour: the standard deviation of the defocus at 400 and at 700 nm, in pixels.
    lateral
        Lateral colour: the shift between the images at 400 and at 700 nm, in pixels.
    wavelengths
        The bands' centres in nm, where there is a lens.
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
        """Return the lens's optical transfer function at one wavelength, where its fringes point right.

        It is the product of a round aperture's diffraction, a Gaussian defocus, and a shift.
        ``down`` and ``across`` are frequencies in cycles a pixel, and are broadcast together.
        """
        frequency = np.hypot(down, across)
        from_focus = (nm - IN_FOCUS) / _STATED_AT
        rho = np.minimum(1, frequency * nm * self.spot)  # The frequency over the diffraction limit.
        diffraction = 2 / np.pi * (np.arccos(rho) - rho * np.sqrt(1 - rho**2))
        defocus = np.exp(-2 * (np.pi * self.axial * from_focus * frequency) ** 2)
        shift = np.exp(-1j * np.pi * across * self.lateral * from_focus)
        response: NDArray[np.complex128] = diffraction * defocus * shift
        return response

    @property
    def lens_radius(self) -> int:
        """The pixels that the widest band's kernel needs on each side."""
        if not self.has_lens:
            return 0
        widest = max(self._spread_radius(nm) for nm in self.wavelengths)
        return max(_LEAST_LENS_RADIUS, math.ceil(widest))

    def _spread_radius(self, nm: float) -> float:
        from_focus = abs(nm - IN_FOCUS) / _STATED_AT
        diffraction = 2.5 * nm * self.spot
        defocus = 3 * self.axial * from_focus
        shift = self.lateral * from_focus / 2
        return math.hypot(diffraction, defocus) + shift

    def kernel(self, nm: float) -> Array:
        """Return the lens's point spread at one wavelength: a square of 2 · radius + 1 taps that sum to 1.

        An Airy pattern has no end. What lies past the radius is spread smoothly within it, which changes the
        response only at the lowest frequencies.
        """
        radius = self.lens_radius
        offsets = np.arange(-radius, radius + 1)
        frequencies = fft.fftfreq(_FFT_SIDE)
        point_spread = fft.ifft2(self.transfer(nm, frequencies[:, None], frequencies)).real
        truncated = point_spread[np.ix_(offsets, offsets)]
        # Halved, the last taps cancel a shift's ripple.
        taper = np.minimum(radius + 0.5 - np.abs(offsets), 1)
        truncated *= np.outer(taper, taper)

        lost_light = 1 - truncated.sum()
        distances = np.hypot(offsets[:, None], offsets)
        veil = np.cos(np.pi / 2 * np.minimum(distances / (radius + 1.5), 1))
        kernel: Array = truncated + lost_light * veil / veil.sum()
        return kernel

    @cached_property
    def kernels(self) -> Array:
        """Every band's point spread, as directions × rows × columns × bands.

        The colour fringes point right, up, left and down. Without lateral colour there is one direction.
        """
        pointing_right = np.dstack([self.kernel(nm) for nm in self.wavelengths])
        directions = 4 if self.lateral else 1
        return np.stack([np.rot90(pointing_right, turns) for turns in range(directions)])

    def through_lens(self, scene: Pixels, to_bands: Array) -> Pixels:
        """Return the lens's image of a scene, as rows × columns × bands.

        ``to_bands``, bands × channels, turns the scene's pixels into spectra.
        The colour fringes point to the frame's nearest side.
        """
        return _convolved(scene, to_bands, self.kernels)

    def in_focus(self, truth: Pixels) -> Pixels:
        """Return the demosaicker's target: the truth through the lens at 550 nm, which only diffracts."""
        if not self.spot:
            return truth
        one_kernel_for_all = self.kernel(IN_FOCUS)[None, :, :, None]
        return _convolved(truth, np.eye(truth.shape[2]), one_kernel_for_all)

    @property
    def blur_radius(self) -> int:
        """The pixels that the blur's kernel needs on each side."""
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
        """The terms whose sum is the crosstalk.

        Crosstalk by wavelength splits a filter in two: the part that stays, and the part that leaks.
        """
        if isinstance(self.crosstalk, tuple):
            leaking_share = np.array(self.crosstalk)
            return Layer(share=1 - leaking_share, leak=0), Layer(share=leaking_share, leak=1)
        return (Layer(share=1.0, leak=self.crosstalk),)

    @property
    def leak_radius(self) -> int:
        """The pixels that crosstalk reaches on each side."""
        return 1 if self.crosstalk else 0

    def leaked(self, tile: Array) -> Array:
        """Return a repeating tile's effective filters, once crosstalk has mixed in each pixel's neighbours.

        The tile is rows × columns × bands. The map is its own transpose, so it pulls a gradient back too.
        """
        if not self.crosstalk:
            return tile
        terms = [
            ndimage.correlate(tile * layer.share, layer.kernel[:, :, None], mode="wrap")
            for layer in self.layers
        ]
        total: Array = np.sum(terms, axis=0)
        return total


def wavelengths_for(channels: Channels) -> tuple[float, ...]:
    """Return the bands' centres in nm, or the wavelengths that stand for R, G, B and NIR."""
    centres = wavelengths_of(channels)
    if centres:
        return tuple(centres)
    if channels and set(channels) <= _NOMINAL_WAVELENGTHS.keys():
        return tuple(_NOMINAL_WAVELENGTHS[channel] for channel in channels)
    raise InputError(
        "a lens, or crosstalk by wavelength, needs each band's wavelength, and the scenes have "
        f"{format_channels(channels)}. Give --wavelengths."
    )


def _convolved(image: Pixels, to_bands: Array, kernels: Array) -> Pixels:
    """Mix an image's channels into bands, and convolve each band with its kernel, a block at a time.

    Parameters
    ----------
    image
        Rows × columns × channels. It is mirrored at its edges.
    to_bands
        Bands × channels.
    kernels
        Directions × rows × columns × bands. Of four directions, each gets a quarter of the blocks.
    """
    rows, columns = image.shape[:2]
    radius = kernels.shape[1] // 2
    blocks_a_side = 2 * max(1, round(max(rows, columns) / (2 * _BLOCK_SIDE)))
    height = math.ceil(rows / blocks_a_side)
    width = math.ceil(columns / blocks_a_side)
    fft_shape = [fft.next_fast_len(side + 2 * radius, real=True) for side in (height, width)]
    responses = fft.rfft2(np.moveaxis(kernels, 3, 1).astype(np.float32), fft_shape)

    # The last blocks may overhang the image, by fewer pixels than there are blocks.
    padding = (radius, radius + blocks_a_side)
    mirrored_rows = np.pad(np.arange(rows), padding, "symmetric")
    mirrored_columns = np.pad(np.arange(columns), padding, "symmetric")

    result = np.empty((rows, columns, len(to_bands)), np.float32)
    for block_row, block_column in np.ndindex(blocks_a_side, blocks_a_side):
        top = block_row * height
        left = block_column * width
        source_rows = mirrored_rows[top : top + height + 2 * radius]
        source_columns = mirrored_columns[left : left + width + 2 * radius]
        direction = _nearest_side(block_row, block_column, blocks_a_side) % len(kernels)

        planes = np.tensordot(to_bands.astype(np.float32), image[np.ix_(source_rows, source_columns)], (1, 2))
        planes = fft.irfft2(fft.rfft2(planes, fft_shape) * responses[direction], fft_shape)
        planes = planes[:, 2 * radius :, 2 * radius :]  # The FFT wraps around in the part that is cut off.
        block = result[top : top + height, left : left + width]
        block[:] = np.moveaxis(planes, 0, 2)[: block.shape[0], : block.shape[1]]
    return result


def _nearest_side(block_row: int, block_column: int, blocks_a_side: int) -> int:
    """Return the side of the frame that a block is nearest, in quarter turns anticlockwise from the right."""
    y = block_row + 0.5 - blocks_a_side / 2
    x = block_column + 0.5 - blocks_a_side / 2
    # The small offset sends the blocks on all four diagonals the same way round.
    return round(math.atan2(-y, x) / (np.pi / 2) + 1e-6)
