from .errors import CfaWarning, InputError
from .gains import chroma_gains, luminance_gain
from .lmmse import ErrorModel
from .pattern import Pattern
from .pattern_file import read_pattern, write_pattern

__all__ = [
    "CfaWarning",
    "ErrorModel",
    "InputError",
    "Pattern",
    "chroma_gains",
    "luminance_gain",
    "read_pattern",
    "write_pattern",
]
