"""The CIE's tables and measured reflectances, from colour-science. No other module imports it."""

import warnings
from functools import cache
from typing import Any

import numpy as np

from cfa.errors import unknown
from cfa.patterns.bands import Curves


def illuminant(name: str) -> Curves:
    """Return a CIE illuminant's relative power. Case does not matter, and ``F2`` is ``FL2``."""
    tables = _colour_science().SDS_ILLUMINANTS
    spellings = {table_name.upper(): table_name for table_name in tables}
    capitals = name.upper()
    if capitals not in spellings:
        capitals = capitals.replace("F", "FL", 1)
    if capitals not in spellings:
        raise unknown("illuminant", name, spellings.values())
    table_name = spellings[capitals]
    return _as_curves(tables[table_name], (table_name,))


def srgb_matching() -> Curves:
    """Return the colour-matching functions of the CIE 1931 2° observer as linear sRGB, from 360 to 830 nm."""
    colour = _colour_science()
    observer = _as_curves(colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"], ("X", "Y", "Z"))
    xyz_to_srgb = colour.RGB_COLOURSPACES["sRGB"].matrix_XYZ_to_RGB
    return Curves(("R", "G", "B"), observer.wavelengths, xyz_to_srgb @ observer.values)


def colour_checker() -> Curves:
    """Return the reflectances of the ColorChecker's 24 patches, row by row, as averaged by BabelColor."""
    return _first_patches("BabelColor Average", 24)


def skin_tones() -> Curves:
    """Return the four skin patches of the Preferred Memory Color chart (Luo 2024)."""
    return _first_patches("PMC", 4)


def reflectances() -> Curves:
    """Return the 190 measured reflectances of the Academy's RAW to ACES training set."""
    spectra = _colour_science().characterisation.read_training_data_rawtoaces_v1()
    return _as_curves(spectra, tuple(spectra.labels))


def nikon_d5100() -> Curves:
    """Return the Nikon D5100's sensitivities per unit of energy, as measured at the NPL (Darrodi 2015)."""
    return _as_curves(_colour_science().MSDS_CAMERA_SENSITIVITIES["Nikon 5100 (NPL)"], ("R", "G", "B"))


def _first_patches(chart_name: str, count: int) -> Curves:
    chart = _colour_science().SDS_COLOURCHECKERS[chart_name]
    names = tuple(chart)[:count]
    patches = [chart[name] for name in names]
    return Curves(names, patches[0].wavelengths, np.array([patch.values for patch in patches]))


def _as_curves(spectra: Any, names: tuple[str, ...]) -> Curves:
    return Curves(names, spectra.wavelengths, spectra.values.T.reshape(len(names), -1))


@cache
def _colour_science() -> Any:
    """Import colour-science on first use, and return it."""
    # On import it warns of optional packages, and changes how NumPy prints.
    with warnings.catch_warnings(action="ignore"), np.printoptions():
        import colour
    return colour
