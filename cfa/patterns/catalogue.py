"""The known patterns.

The letter tiles follow Stanford's ISET L3 pattern list and the Linux media format notes, not the patents.
Hirakawa and Wolfe's tile is built from the carriers and gains that Condat (2008) gives for it.
"""

import math

from cfa.patterns.pattern import Pattern
from cfa.patterns.single_carrier import BALANCED_GAIN, Carrier, best_phase, carrier_tile
from cfa.patterns.tiles import RGB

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

_HIRAKAWA: list[list[tuple[float, float, float]]] = [
    [(0, 1, 0.5), (1, 0, 0.5)],
    [(0.5, 1, 0), (0.5, 0, 1)],
    [(0.5, 0, 1), (0.5, 1, 0)],
    [(1, 0, 0.5), (0, 1, 0.5)],
]


def _condat(name: str, period: int, cycles: int, gamma_l: float) -> Pattern:
    carrier = Carrier((period, 2), (cycles, 1))
    return Pattern(carrier_tile(carrier, best_phase(carrier), gamma_l), RGB, name)


CATALOGUE = {
    pattern.name: pattern
    for pattern in (
        *(Pattern.from_letters(grid, name) for name, grid in _GRIDS.items()),
        Pattern.from_letters("RG/GB", "bayer-no-hot-mirror").with_nir(),
        Pattern(_HIRAKAWA, RGB, "hirakawa-2x4"),
        _condat("condat-2x3", 3, 1, BALANCED_GAIN),
        _condat("condat-2x3-bright", 3, 1, 2 / math.sqrt(3)),
        _condat("condat-2x8", 8, 3, BALANCED_GAIN),
    )
}


def known_patterns(channels: tuple[str, ...]) -> list[Pattern]:
    """Return the catalogue's patterns on these channels, without their variants."""
    return [p for p in CATALOGUE.values() if p.channels == channels and p.name not in _VARIANTS]
