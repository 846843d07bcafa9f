"""Which channels a scene's stored bands become: by their labels, their wavelengths, or the user's word."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cfa.errors import InputError
from cfa.formats.images.contents import MAX_CHANNELS, Reading
from cfa.formats.images.reader import Header
from cfa.patterns.bands import Curves, band_names, centres_of, channel_named, is_colour_order, wavelengths_of
from cfa.patterns.tiles import RGB_NIR, Array, Channels, Pixels, default_channels


class Bands:
    """How a file's stored bands become a scene's channels: averaged, put in order, and cut to a span.

    Parameters
    ----------
    header
        What the file says of its bands.
    reading
        What the user says: ``wavelengths`` to average onto or to name the bands by, a ``band_order`` of
        colours, and a ``span`` of wavelengths to keep.

    Attributes
    ----------
    count
        The number of channels that result.
    channels
        Their names, or None where neither the file nor the user names them.
    """

    def __init__(self, header: Header, reading: Reading) -> None:
        self.count = header.bands
        self._averaging: Array | None = None
        if header.wavelengths and reading.wavelengths:
            self.count = len(reading.wavelengths)
            if header.wavelengths != reading.wavelengths:
                self._averaging = _averaging_matrix(header.wavelengths, reading.wavelengths)
        _check_channel_limit(self.count, header, reading)
        for key, given in (("wavelengths", reading.wavelengths), ("band_order", reading.band_order)):
            if given and len(given) != self.count:
                raise InputError(f"it has {self.count} bands, and {key} gives {len(given)}")

        self.channels, self._order = _channels_and_order(self.count, header, reading)
        if reading.span:
            self._keep_span(*reading.span)

    def _keep_span(self, first_nm: float, last_nm: float) -> None:
        if self.count <= len(RGB_NIR) and not wavelengths_of(self.channels or ()):
            raise InputError("a range of bands needs cubes, and this is a photograph")
        centres = centres_of(self.channels or default_channels(self.count))
        kept = [band for band, centre in enumerate(centres) if first_nm <= centre <= last_nm]
        if len(kept) < 3:
            raise InputError(
                f"it has {len(kept)} bands from {first_nm:g} to {last_nm:g} nm, and three are needed"
            )
        self._order = [self._order[band] for band in kept]
        self.count = len(kept)
        self.channels = band_names(centres[band] for band in kept)

    def of(self, pixels: Pixels) -> Pixels:
        """Turn rows × columns × stored bands into rows × columns × channels."""
        if self._averaging is not None:
            pixels = pixels @ self._averaging.astype(np.float32)
        if self._order == list(range(pixels.shape[2])):
            return pixels
        return pixels.take(self._order, axis=2)


def _check_channel_limit(count: int, header: Header, reading: Reading) -> None:
    """Refuse more channels than the limit. Bands outside the user's span do not count."""
    wavelengths = reading.wavelengths or header.wavelengths
    if reading.span and wavelengths:
        first_nm, last_nm = reading.span
        count = sum(first_nm <= nm <= last_nm for nm in wavelengths)
    if count <= MAX_CHANNELS:
        return
    if header.wavelengths:
        advice = f"Average them with --wavelengths, such as {_suggested_range(header.wavelengths)}"
    else:
        advice = "To average them, save their wavelengths beside them, as in an NPZ or ENVI file"
    raise InputError(f"it has {count} bands, and the limit is {MAX_CHANNELS}. {advice}")


def _channels_and_order(count: int, header: Header, reading: Reading) -> tuple[Channels | None, list[int]]:
    """Return the channels' names, if they are known, and the index of the band that gives each channel."""
    colours = reading.band_order or ()
    if not colours and not reading.wavelengths and len(header.labels) == count:
        colours = tuple(map(channel_named, header.labels))
    if is_colour_order(colours):
        channels = RGB_NIR[:count]
        return channels, [colours.index(channel) for channel in channels]
    if reading.wavelengths:
        return band_names(reading.wavelengths), list(range(count))
    if header.wavelengths:
        rising = np.argsort(header.wavelengths).tolist()
        return band_names(header.wavelengths[band] for band in rising), rising
    return None, list(range(count))


@lru_cache(maxsize=8)
def _averaging_matrix(stored_nm: tuple[float, ...], wanted_nm: tuple[float, ...]) -> Array:
    """Return stored bands × wanted bands, which averages a spectrum over each wanted band.

    The spectrum is interpolated linearly between its stored bands.
    """
    impulses = Curves((), np.array(stored_nm), np.eye(len(stored_nm)))
    try:
        return impulses.on(band_names(wanted_nm))
    except InputError as error:
        raise InputError(str(error).replace("its curves", "its bands")) from None


def _suggested_range(stored_nm: Sequence[float]) -> str:
    """Return FIRST:LAST:STEP for --wavelengths, in tens of nm and within the stored range."""
    if min(stored_nm) <= 400 and max(stored_nm) >= 700:
        return "400:700:10"
    first = 10 * int(np.ceil(min(stored_nm) / 10))
    step = 10 * int(np.ceil(np.ptp(stored_nm) / 10 / MAX_CHANNELS))
    last = first + int((max(stored_nm) - first) // step) * step
    return f"{first}:{last}:{step}"
