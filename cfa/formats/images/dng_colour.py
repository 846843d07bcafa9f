"""A DNG's white balance and colour-correction matrix (Adobe's Digital Negative Specification 1.7)."""

import numpy as np

from cfa.formats.images.dng_tags import RawTags
from cfa.formats.images.frame import colour_correction_matrix, is_rgb, normalise_white_balance
from cfa.patterns.tiles import RGB, Array

_D65_KELVIN = 6504
_UNKNOWN_LIGHT_KELVIN = 4000
# The colour temperatures of EXIF's light sources, by their codes.
_KELVIN_BY_LIGHT_SOURCE = {
    1: 5500,  # Daylight
    2: 4200,  # Fluorescent
    3: 2850,  # Tungsten
    4: 5500,  # Flash
    9: 5500,  # Fine weather
    10: 6500,  # Cloudy weather
    11: 7500,  # Shade
    12: 6400,  # Daylight fluorescent
    13: 5050,  # Day white fluorescent
    14: 4150,  # Cool white fluorescent
    15: 3500,  # White fluorescent
    16: 2900,  # Warm white fluorescent
    17: 2850,  # Standard light A
    18: 4870,  # Standard light B
    19: 6770,  # Standard light C
    20: 5500,  # D55
    21: _D65_KELVIN,
    22: 7500,  # D75
    23: 5000,  # D50
    24: 3200,  # ISO studio tungsten
}


def white_balance_and_matrix(tags: RawTags) -> tuple[Array | None, Array | None]:
    """Return the gains of R, G and B as shot, and the 3 × 3 matrix from balanced RGB to linear sRGB.

    Both are None if the camera's colours are not R, G and B, or the file records no white. The matrix alone
    is None if the file has no usable ColorMatrix.
    """
    has_rgb = is_rgb(tags.layout) or tags.page.samplesperpixel == len(RGB)
    if not has_rgb or sorted(tags.plane_colours) != sorted(RGB):
        return None, None
    rgb_order = [tags.plane_colours.index(colour) for colour in RGB]

    number = _calibration_nearest_d65(tags)
    xyz_to_camera = None if number is None else _xyz_to_planes(tags, number)[rgb_order]
    neutral = _as_shot_neutral(tags, rgb_order, xyz_to_camera)
    if neutral is None or not neutral.all():
        return None, None

    balance = normalise_white_balance(1 / neutral)
    if xyz_to_camera is None:
        return balance, None
    return balance, colour_correction_matrix(xyz_to_camera)


def _calibration_nearest_d65(tags: RawTags) -> int | None:
    """Return the number, 1 to 3, of the ColorMatrix whose light is nearest to D65. None if there is none."""

    def reciprocal_kelvin_from_d65(number: int) -> float:
        light_source = tags.integers(f"CalibrationIlluminant{number}", 0)[0]
        kelvin = _KELVIN_BY_LIGHT_SOURCE.get(light_source, _UNKNOWN_LIGHT_KELVIN)
        return abs(1 / kelvin - 1 / _D65_KELVIN)

    numbers = [number for number in (1, 2, 3) if len(tags.numbers(f"ColorMatrix{number}")) == 9]
    return min(numbers, key=reciprocal_kelvin_from_d65, default=None)


def _xyz_to_planes(tags: RawTags, number: int) -> Array:
    """Return AnalogBalance · CameraCalibration · ColorMatrix: 3 × 3, from CIE XYZ to the camera's planes."""
    # This camera's own calibration counts only if it was made for this profile.
    camera_signature = getattr(tags.tag("CameraCalibrationSignature"), "value", "")
    profile_signature = getattr(tags.tag("ProfileCalibrationSignature"), "value", "")
    calibration = np.eye(3)
    if camera_signature == profile_signature:
        calibration = tags.numbers(f"CameraCalibration{number}", *calibration.flat).reshape(3, 3)
    colour_matrix = tags.numbers(f"ColorMatrix{number}").reshape(3, 3)
    analog_balance = np.diag(tags.numbers("AnalogBalance", 1, 1, 1))
    return analog_balance @ calibration @ colour_matrix


def _as_shot_neutral(tags: RawTags, rgb_order: list[int], xyz_to_camera: Array | None) -> Array | None:
    """Return the camera's R, G and B for the scene's white, or None if the file does not give them."""
    neutral = tags.numbers("AsShotNeutral")
    if len(neutral) == 3:
        return neutral[rgb_order]
    white_xy = tags.numbers("AsShotWhiteXY")
    if len(white_xy) == 2 and xyz_to_camera is not None:
        white_xyz = np.append(white_xy, 1 - white_xy.sum())
        return xyz_to_camera @ white_xyz
    return None
