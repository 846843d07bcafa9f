"""Telling a colour PNG from a grey one by its first rows."""

import imagecodecs
import numpy as np
import pytest

from cfa.formats.images.pictures import starts_in_colour


@pytest.mark.parametrize("png_filter", ["NONE", "SUB", "UP", "AVG", "PAETH", "ALL"])
def test_colour_is_seen_and_grey_is_never_taken_for_it(png_filter, tmp_path, photograph):
    path, colour = tmp_path / "01.png", np.tile(photograph.astype(np.uint8), (3, 2, 1))
    for pixels, expected in ((colour, True), (colour[:, :, [1, 1, 1]], False)):
        content = imagecodecs.png_encode(
            np.ascontiguousarray(pixels), filter=imagecodecs.PNG.FILTER[png_filter]
        )
        path.write_bytes(content)
        assert starts_in_colour(path) is expected


def test_other_and_damaged_files_are_left_to_their_readers(tmp_path, photograph):
    path, colour = tmp_path / "01.png", photograph.astype(np.uint8)
    whole = imagecodecs.png_encode(colour)
    for content in (
        b"",
        whole[:30],
        whole[:41] + bytes(999),
        imagecodecs.png_encode(colour * np.uint16(257)),
    ):
        path.write_bytes(content)
        assert not starts_in_colour(path)
