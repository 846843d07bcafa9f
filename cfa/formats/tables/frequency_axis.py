"""Tables against frequency, wavenumber or photon energy, which are all inverse to wavelength."""

import re
from collections.abc import Sequence

from cfa.errors import InputError
from cfa.formats.tables.symbols import folded
from cfa.patterns.bands import in_nanometres

# The wavelength, in nm, of one of each unit. A wavenumber that states no unit is in cm⁻¹.
_NM_AT_ONE = {
    "PHz": 299.792458,
    "THz|terahertz": 299_792.458,
    "GHz": 299_792_458.0,
    "Hz": 2.99792458e17,
    "eV": 1239.841984,
    r"cm\W{0,4}1|1 ?/ ?cm|wave ?numbers?": 1e7,
}
_AXIS_WORD = r"freq(uency|uenz)?|wave ?numbers?|(photon )?energy|[νfEk]"
_ANY_UNIT = "|".join(_NM_AT_ONE)
# All of a heading, such as "Frequency (THz)", "E / eV", "cm-1" or "Frequency".
_HEADING = re.compile(rf"\W*(({_AXIS_WORD})(\W+in)?\W*)?({_ANY_UNIT})\W*|freq(uency)?( ?[(\[/].*)?", re.I)


def names_frequencies(heading: str) -> bool:
    """Whether a heading is that of frequencies, wavenumbers or photon energies.

    >>> names_frequencies("Energy (eV)"), names_frequencies("Energy"), names_frequencies("W/cm-1")
    (True, False, False)
    """
    return _HEADING.fullmatch(_plain(heading)) is not None


def wavelengths_at(frequencies: Sequence[float], heading: str) -> tuple[float, ...]:
    """Return the wavelengths, in nm, of the numbers under such a heading.

    >>> wavelengths_at([25000, 20000], "Wavenumber (cm⁻¹)")
    (400.0, 500.0)
    """
    for unit, nm_at_one in _NM_AT_ONE.items():
        if min(frequencies) > 0 and re.search(rf"(?<![a-z])({unit})(?![a-z])", _plain(heading), re.I):
            nanometres = [nm_at_one / frequency for frequency in frequencies]
            if min(nanometres) > 100 and (wavelengths := in_nanometres(nanometres)):
                return wavelengths
    raise InputError(
        f'the numbers under "{heading}" are not those of light in THz, cm-1 or eV. '
        'Put their unit in the heading, as in "Frequency (THz)", or give wavelengths in nm.'
    )


def _plain(heading: str) -> str:
    return folded(heading).replace("_", " ")
