"""The quantities that a curve may hold, and the names by which a user states them."""

from typing import NamedTuple

# The kinds of quantity. Messages and stored records use these words.
TRANSMITTANCE = "transmittance"
INTERNAL = "internal transmittance"
REFLECTANCE = "reflectance"
DENSITY = "optical density"
ABSORPTANCE = "absorptance"
ABSORPTION = "absorption"
QE = "quantum efficiency"
AMPERES = "responsivity in A/W"
SENSITIVITY = "response to energy"
POWER = "power"
PHOTONS = "photon flux"
# A spectrum for each unit of frequency or of photon energy has the same shape as these.
POWER_PER_WAVENUMBER = "power per wavenumber"
PHOTONS_PER_WAVENUMBER = "photon flux per wavenumber"
NO_CURVE = "no curve of light"


class Unit(NamedTuple):
    """A kind of quantity, and a factor that its values need.

    The factor gives A/W from mA/W, or a glass's transmittance from its internal transmittance.
    A factor of 0 means that it is not known.
    """

    kind: str
    factor: float = 1.0


PLAIN = "plain"
PERCENT = "percent"
# What may follow the @ in FILE@QUANTITY. No name has a slash, a comma or a plus, which split paths and lists.
UNIT_BY_NAME: dict[str, Unit | None] = {
    "transmittance": Unit(TRANSMITTANCE),
    "internal-transmittance": Unit(INTERNAL, factor=0.0),
    "od": Unit(DENSITY),
    "absorptance": Unit(ABSORPTANCE),
    "reflectance": Unit(REFLECTANCE),
    "qe": Unit(QE),
    "a-per-w": Unit(AMPERES),
    "ma-per-w": Unit(AMPERES, 1e-3),
    "responsivity": Unit(SENSITIVITY),
    "power": Unit(POWER),
    "photons": Unit(PHOTONS),
    "power-per-wavenumber": Unit(POWER_PER_WAVENUMBER),
    "photons-per-wavenumber": Unit(PHOTONS_PER_WAVENUMBER),
    PERCENT: None,
    PLAIN: None,
}
