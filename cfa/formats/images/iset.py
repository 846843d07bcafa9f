"""ISETCam's scenes, among a MATLAB file's variables: photons, or their coefficients in a basis of spectra."""

import re
from dataclasses import replace

import numpy as np

from cfa.formats.images.contents import Stored
from cfa.formats.images.variables import Variable

# What ISETCam multiplies energy by, besides the wavelength in nm, to count photons: 1e-9 / hc.
_PHOTONS = 1e-9 / (6.626176e-34 * 2.99792458e8)


def as_iset_scene(variables: list[Variable]) -> list[Variable]:
    """Return the variables with such a scene as one cube: of reflectance, if its illuminant is there too."""

    def find(pattern: str) -> Variable | None:
        return next((each for each in variables if re.fullmatch(pattern, each.name)), None)

    coefficients, basis, mean = find("mcCOEF"), find("basis/basis"), find("imgMean")
    cubes = [each for each in variables if len(each.sides) == 3 and "illuminant" not in each.name]
    source = coefficients if basis else next((each for each in cubes if each.name.endswith("photons")), None)
    if source is None:
        return variables
    cube = replace(source, radiance="photons")
    if coefficients and basis:

        def spectra() -> Stored:
            return coefficients.load() @ basis.load().T + (mean.load().ravel() if mean else 0)

        shape = (*coefficients.shape[:2], basis.shape[0])
        cube = replace(cube, shape=shape, dtype=np.dtype(float), load=spectra, applied=("basis",))
    light, wave = find("(.*/)?illuminant(/data(/photons)?)?"), find("(.*/)?wave")
    if light and wave and light.sides in (cube.sides, cube.sides[2:]):
        lit, is_photons = cube, light.name.endswith("photons")

        def reflectance() -> Stored:
            photons = np.squeeze(light.load()) * (1 if is_photons else _PHOTONS * wave.load().ravel())
            return lit.load() / np.where(photons > 0, photons, np.inf)

        cube = replace(
            lit, dtype=np.dtype(float), load=reflectance, radiance="", applied=(*lit.applied, "illuminant")
        )
    return [cube, *(each for each in variables if each is not source and each is not light)]
