"""The primaries of sRGB, as matrices from linear R, G and B to CIE XYZ."""

import numpy as np

# As IEC 61966-2-1 prints it.
SRGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
# The weights of linear R, G and B in the luminance Y.
LUMINANCE = SRGB_TO_XYZ[1]

# scikit-image has other digits from the fifth on. The scenes' ΔE2000 takes those, so that it equals theirs.
SCIKIT_IMAGE_SRGB_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
