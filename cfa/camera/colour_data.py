"""The CIE's tables and measured reflectances, from colour-science. No other module imports it."""

import warnings
from functools import cache
from typing import Any

import numpy as np

from cfa.errors import unknown
from cfa.patterns.bands import Curves


def illuminant(name: str) -> Curves:
    """Return a CIE illuminant's relative power. Case does not matter, and ``F2`` is ``FL2``."""
    known = {key.upper(): key for key in _colour().SDS_ILLUMINANTS}
    wanted = name.upper() if name.upper() in known else name.upper().replace("F", "FL", 1)
    if wanted not in known:
        raise unknown("illuminant", name, known.values())
    return _curves(_colour().SDS_ILLUMINANTS[known[wanted]], (known[wanted],))


def srgb_matching() -> Curves:
    """Return the CIE 1931 2° observer as linear sRGB, from 360 to 830 nm."""
    observer = _curves(_colour().MSDS_CMFS["CIE 1931 2 Degree Standard Observer"], ("X", "Y", "Z"))
    matrix = _colour().RGB_COLOURSPACES["sRGB"].matrix_XYZ_to_RGB
    return Curves(("R", "G", "B"), observer.wavelengths, matrix @ observer.values)


def colour_checker() -> Curves:
    """Return the 24 patches' reflectances, row by row, as averaged by BabelColor."""
    return _chart("BabelColor Average", 24)


def skin_tones() -> Curves:
    """Return the four skin patches of the Preferred Memory Color chart (Luo 2024)."""
    return _chart("PMC", 4)


def reflectances() -> Curves:
    """Return the 190 measured reflectances of the Academy's RAW to ACES training set."""
    spectra = _colour().characterisation.read_training_data_rawtoaces_v1()
    return _curves(spectra, tuple(spectra.labels))


def nikon_d5100() -> Curves:
    """Return that camera's sensitivities for each unit of energy, as measured at the NPL (Darrodi 2015)."""
    return _curves(_colour().MSDS_CAMERA_SENSITIVITIES["Nikon 5100 (NPL)"], ("R", "G", "B"))


def _chart(name: str, count: int) -> Curves:
    names, patches = zip(*list(_colour().SDS_COLOURCHECKERS[name].items())[:count], strict=True)
    return Curves(names, patches[0].wavelengths, np.array([patch.values for patch in patches]))


def _curves(spectra: Any, names: tuple[str, ...]) -> Curves:
    return Curves(names, spectra.wavelengths, spectra.values.T.reshape(len(names), -1))


@cache
def _colour() -> Any:
    # On import it warns of optional packages, and changes how NumPy prints.
    with warnings.catch_warnings(action="ignore"), np.printoptions():
        import colour
    return colour
