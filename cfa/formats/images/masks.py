"""Reading NumPy's masked arrays. A masked value is missing, whatever number lies under the mask."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfa.errors import warn
from cfa.formats.images.contents import Stored


def black_where_masked(values: ArrayLike, name: str, black: float = 0, masked_by: str = "its mask") -> Stored:
    """Return a plain array in which any masked values are black, and warn of their share.

    Parameters
    ----------
    values
        Any array, or a list of arrays.
    name, masked_by
        What the warning calls the array and its mask.
    black
        The stored value that is black.
    """
    masked: np.ma.MaskedArray[Any, Any] = np.ma.asarray(values)
    if masked.dtype.kind not in "buif" or not np.ma.is_masked(masked):
        return np.asarray(masked.data)
    share = np.mean(masked.mask)
    warn(f"{name}: {share:.1%} of its values are marked as missing by {masked_by}, and are read as black.")
    return np.asarray(masked.filled(black))
