from .demosaicking.error_model import ErrorModel
from .errors import CfaWarning, InputError
from .formats.pattern_file import read_pattern, write_pattern
from .patterns.gains import chroma_gains, luminance_gain
from .patterns.pattern import Pattern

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
