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
    """``channels`` is None where neither the file nor the user names them."""

    def __init__(self, header: Header, reading: Reading) -> None:
        own, wanted = header.wavelengths, reading.wavelengths
        self._averaging = _averaging(own, wanted) if own and wanted and own != wanted else None
        self.count = len(wanted) if own and wanted else header.bands
        stored = self.count
        if reading.span and (wanted or own):
            self.count = sum(reading.span[0] <= nm <= reading.span[1] for nm in wanted or own)
        if self.count > MAX_CHANNELS:
            advice = (
                f"Average them with --wavelengths, such as {_suggestion(own)}"
                if own
                else "To average them, save their wavelengths beside them, as in an NPZ or ENVI file"
            )
            raise InputError(f"it has {self.count} bands, and the limit is {MAX_CHANNELS}. {advice}")
        self.count = stored
        for key, given in (("wavelengths", wanted), ("band_order", reading.band_order)):
            if given and len(given) != self.count:
                raise InputError(f"it has {self.count} bands, and {key} gives {len(given)}")

        labels = () if wanted else tuple(map(channel_named, header.labels))
        colours = reading.band_order or (labels if len(labels) == self.count else ())
        self.channels: Channels | None = None
        self._order = list(range(self.count))
        if is_colour_order(colours):
            self.channels = RGB_NIR[: self.count]
            self._order = [colours.index(channel) for channel in self.channels]
        elif wanted or own:
            self._order = self._order if wanted else np.argsort(own).tolist()
            self.channels = band_names((wanted or own)[index] for index in self._order)
        if reading.span:
            self._keep(*reading.span)

    def _keep(self, first: float, last: float) -> None:
        if self.count <= len(RGB_NIR) and not wavelengths_of(self.channels or ()):
            raise InputError("a range of bands needs cubes, and this is a photograph")
        centres = centres_of(self.channels or default_channels(self.count))
        kept = [n for n, centre in enumerate(centres) if first <= centre <= last]
        if len(kept) < 3:
            raise InputError(f"it has {len(kept)} bands from {first:g} to {last:g} nm, and three are needed")
        self._order, self.count = [self._order[n] for n in kept], len(kept)
        self.channels = band_names(centres[n] for n in kept)

    def of(self, pixels: Pixels) -> Pixels:
        if self._averaging is not None:
            pixels = pixels @ self._averaging.astype(np.float32)
        return pixels if self._order == list(range(pixels.shape[2])) else pixels.take(self._order, axis=2)


@lru_cache(maxsize=8)
def _averaging(own: tuple[float, ...], wanted: tuple[float, ...]) -> Array:
    """Return stored bands × wanted bands. A spectrum runs straight between its stored bands."""
    try:
        return Curves((), np.array(own), np.eye(len(own))).on(band_names(wanted))
    except InputError as error:
        raise InputError(str(error).replace("its curves", "its bands")) from None


def _suggestion(own: Sequence[float]) -> str:
    if min(own) <= 400 and max(own) >= 700:
        return "400:700:10"
    first, step = 10 * int(np.ceil(min(own) / 10)), 10 * int(np.ceil(np.ptp(own) / 10 / MAX_CHANNELS))
    return f"{first}:{first + int((max(own) - first) // step) * step}:{step}"
