"""The header of a PGM or PPM file, with its comments wherever they are.

``netpbmfile`` reads only 4,096 bytes of a header, which a raw frame's record can pass, and it refuses a
comment that touches a number. So it is given the header without its comments.
"""

import re
from pathlib import Path
from typing import NamedTuple

_MOST_BYTES = 2**22
_COMMENT = rb"#[^\r\n]*+"
_GAP = rb"(?:\s|" + _COMMENT + rb")++"
# The magic number, the width, the height and maxval. One white-space character then precedes the samples.
_HEADER = re.compile(rb"P[2356](?:" + _GAP + rb"\d++){3}(?:" + _COMMENT + rb")?\s")


class NetpbmHeader(NamedTuple):
    """A header as the file has it, up to the first sample."""

    text: bytes

    @property
    def comments(self) -> list[bytes]:
        """Each comment, without its ``#``."""
        return [comment[1:] for comment in re.findall(_COMMENT, self.text)]

    @property
    def without_comments(self) -> bytes:
        """The same header on one line."""
        fields = re.sub(_COMMENT, b"", self.text).split()
        return b" ".join(fields) + b"\n"


def read_netpbm_header(path: Path) -> NetpbmHeader:
    """Return the header of a PGM or PPM file. It is empty if the file does not begin with one."""
    with path.open("rb") as file:
        match = _HEADER.match(file.read(_MOST_BYTES))
    return NetpbmHeader(match[0] if match else b"")
