"""Recognising an ISETCam scene among a MATLAB file's variables.

Such a scene is a cube of photons, or the cube's coefficients in a basis of spectra.
"""

import re
from dataclasses import replace

import numpy as np

from cfa.formats.images.contents import Stored
from cfa.formats.images.variables import Variable

# What ISETCam multiplies energy by, besides the wavelength in nm, to count photons: 1e-9 / hc.
_PHOTONS_PER_JOULE_NM = 1e-9 / (6.626176e-34 * 2.99792458e8)


def as_iset_scene(variables: list[Variable]) -> list[Variable]:
    """Return the variables with an ISETCam scene as one cube, in first place. Without one, nothing changes.

    The cube is of reflectance if the file has the scene's illuminant too, and otherwise of photons.
    """
    basis = _find(variables, "basis/basis")
    source = _find(variables, "mcCOEF") if basis else _find_photon_cube(variables)
    if source is None:
        return variables
    cube = replace(source, radiance="photons")
    if basis:
        cube = _expand_in_basis(cube, basis, _find(variables, "imgMean"))

    illuminant = _find(variables, "(.*/)?illuminant(/data(/photons)?)?")
    wavelengths = _find(variables, "(.*/)?wave")
    # An illuminant is a spectrum for each pixel, or one for the whole scene.
    # A variable's sides are its shape without the axes of length one.
    if illuminant and wavelengths and illuminant.sides in (cube.sides, cube.sides[2:]):
        cube = _divide_by_illuminant(cube, illuminant, wavelengths)
    remaining = [variable for variable in variables if variable is not source and variable is not illuminant]
    return [cube, *remaining]


def _find(variables: list[Variable], name_pattern: str) -> Variable | None:
    for variable in variables:
        if re.fullmatch(name_pattern, variable.name):
            return variable
    return None


def _find_photon_cube(variables: list[Variable]) -> Variable | None:
    for variable in variables:
        is_cube = len(variable.sides) == 3
        if is_cube and variable.name.endswith("photons") and "illuminant" not in variable.name:
            return variable
    return None


def _expand_in_basis(coefficients: Variable, basis: Variable, mean: Variable | None) -> Variable:
    """Return the cube coefficients · basisᵀ + mean.

    The coefficients are rows × columns × terms, the basis is bands × terms, and the mean is one spectrum.
    """

    def load() -> Stored:
        mean_spectrum = mean.load().ravel() if mean else 0
        return coefficients.load() @ basis.load().T + mean_spectrum

    shape = (*coefficients.shape[:2], basis.shape[0])
    return replace(coefficients, shape=shape, dtype=np.dtype(float), load=load, applied=("basis",))


def _divide_by_illuminant(cube: Variable, illuminant: Variable, wavelengths: Variable) -> Variable:
    """Return a cube of photons as reflectance, which is 0 wherever the illuminant has no light."""
    is_in_photons = illuminant.name.endswith("photons")  # Otherwise it is in energy.

    def load() -> Stored:
        to_photons = 1 if is_in_photons else _PHOTONS_PER_JOULE_NM * wavelengths.load().ravel()
        photons = np.squeeze(illuminant.load()) * to_photons
        return cube.load() / np.where(photons > 0, photons, np.inf)

    return replace(cube, dtype=np.dtype(float), load=load, radiance="", applied=(*cube.applied, "illuminant"))
