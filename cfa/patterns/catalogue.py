"""The known patterns.

The letter tiles follow Stanford's ISET L3 pattern list and the Linux media format notes, not the patents.
Hirakawa and Wolfe's tile is built from the carriers and gains that Condat (2008) gives for it.
"""

import math

from cfa.patterns.pattern import Pattern
from cfa.patterns.single_carrier import BALANCED_GAIN, Carrier, best_phase, carrier_tile
from cfa.patterns.tiles import RGB

# Rows are separated by "/". W is white, or clear, and I passes only NIR.
_GRIDS = {
    "bayer": "RG/GB",
    "grbg": "GR/BG",
    "gbrg": "GB/RG",
    "bggr": "BG/GR",
    "bayer-gb-swapped": "RB/BG",
    "cmy": "CY/YM",
    "quad-bayer": "RRGG/RRGG/GGBB/GGBB",
    "x-trans": "GBGGRG/RGRBGB/GBGGRG/GRGGBG/BGBRGR/GRGGBG",
    "lukac": "GR/GB/RG/BG",
    "yamanaka": "GRGB/GBGR",
    "vertical-stripes": "GRB",
    "diagonal-stripes": "RGB/BRG/GBR",
    "cygm": "MY/CG",
    "rccb": "RW/WB",
    "rccg": "RW/WG",
    "ryycy": "RY/YC",
    "ryyb": "RY/YB",
    "rgbw-2x2": "RG/WB",
    "kodak-rgbw": "WBWG/BWGW/WGWR/GWRW",
    "sony-rgbw": "WBWG/RWGW/WGWB/GWRW",
    "wang-5x5": "WRBWG/WGWRB/RBWGW/GWRBW/BWGWR",
    "chakrabarti-8x8": "WGWWRWWW/RWWWWWRW/GWBBWBWW/RBWWGWGB/WWWWWGRW/WRWGWWGR/RWBWGWWW/WGWWWWBB",
    "nona": "RRRGGG/RRRGGG/RRRGGG/GGGBBB/GGGBBB/GGGBBB",
    "quad-rgbw": "RRGG/RRGG/WWBB/WWBB",
    "rgb-ir-4x4": "GRGB/IGIG/GBGR/IGIG",
    "rgb-ir-2x2": "RG/IB",
}
# These are other patterns shifted or in cells, or made for cars, and are compared only when they are named.
_VARIANTS = ("grbg", "gbrg", "bggr", "nona", "quad-rgbw", "rccg", "ryycy", "ryyb")

# Rows × columns × (R, G, B).
_HIRAKAWA: list[list[tuple[float, float, float]]] = [
    [(0, 1, 0.5), (1, 0, 0.5)],
    [(0.5, 1, 0), (0.5, 0, 1)],
    [(0.5, 0, 1), (0.5, 1, 0)],
    [(1, 0, 0.5), (0, 1, 0.5)],
]


def _condat(name: str, period: int, cycles: int, gamma_l: float) -> Pattern:
    """Return Condat's pattern of ``period`` rows and 2 columns, with ``cycles`` of its carrier down them."""
    carrier = Carrier(shape=(period, 2), cycles=(cycles, 1))
    return Pattern(carrier_tile(carrier, best_phase(carrier), gamma_l), RGB, name)


_PATTERNS = (
    *(Pattern.from_letters(grid, name) for name, grid in _GRIDS.items()),
    Pattern.from_letters("RG/GB", "bayer-no-hot-mirror").with_nir(),
    Pattern(_HIRAKAWA, RGB, "hirakawa-2x4"),
    _condat("condat-2x3", period=3, cycles=1, gamma_l=BALANCED_GAIN),
    _condat("condat-2x3-bright", period=3, cycles=1, gamma_l=2 / math.sqrt(3)),
    _condat("condat-2x8", period=8, cycles=3, gamma_l=BALANCED_GAIN),
)
CATALOGUE = {pattern.name: pattern for pattern in _PATTERNS}


def known_patterns(channels: tuple[str, ...]) -> list[Pattern]:
    """Return the catalogue's patterns on these channels, without variants such as a shifted Bayer."""
    return [
        pattern
        for pattern in CATALOGUE.values()
        if pattern.channels == channels and pattern.name not in _VARIANTS
    ]
