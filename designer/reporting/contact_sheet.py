"""One picture of a whole sweep, with a row for each condition.

A row has a column for each shown pattern: its name, its CPSNR, its tile, and its reconstruction of the
hardest crop. The original crop is in a column of its own, on the left.
"""

from collections.abc import Sequence
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from cfa.patterns.pictures import png_bytes, tile_picture
from designer.judging.leaders import JudgedCondition
from designer.reporting.gallery import PICTURE_SIDE, Strip

# All lengths are in pixels.
_LEFT_MARGIN = 16
_COLUMN_WIDTH = PICTURE_SIDE + 24
_ROW_HEIGHT = 2 * PICTURE_SIDE + 100
# How far each part lies below the top of its row.
_NAME_Y = 26
_SCORE_Y = 41
_TILE_Y = 60
_CROP_TITLE_Y = PICTURE_SIDE + 46
_CROP_Y = PICTURE_SIDE + 66


def contact_sheet(sections: Sequence[JudgedCondition], galleries: Sequence[Sequence[Strip]]) -> bytes:
    """Return the contact sheet as a PNG.

    Parameters
    ----------
    sections
        The sweep's conditions.
    galleries
        Each condition's strips of pictures: the zone plate first, and the hardest crop second.
    """
    heading_font = _font(17)
    caption_font = _font(12)
    columns = 1 + max(len(section.shown) for section in sections)
    size = (_LEFT_MARGIN + columns * _COLUMN_WIDTH, len(sections) * _ROW_HEIGHT + 8)
    sheet = Image.new("RGB", size, "white")
    draw = ImageDraw.Draw(sheet)

    def write_caption(x: int, y: int, text: str) -> None:
        """Write text on one line, cut short if it is wider than a column."""
        text = " ".join(text.split())
        while draw.textlength(text, caption_font) > _COLUMN_WIDTH - 6:
            text = text[:-2] + "…"
        draw.text((x, y), text, "black", caption_font)

    for row, (section, strips) in enumerate(zip(sections, galleries, strict=True)):
        top = row * _ROW_HEIGHT + 12
        draw.text((_LEFT_MARGIN, top), section.condition.label, "black", heading_font)

        hardest_crop = strips[1]
        write_caption(_LEFT_MARGIN, top + _CROP_TITLE_Y, f"Original: {hardest_crop.title}")
        for column, picture in enumerate(hardest_crop.pictures):
            sheet.paste(picture, (_LEFT_MARGIN + column * _COLUMN_WIDTH, top + _CROP_Y))

        for column, leader in enumerate(section.shown, 1):
            left = _LEFT_MARGIN + column * _COLUMN_WIDTH
            score = f"{leader.run.metrics['cpsnr']:.2f} dB"
            if section.is_winner(leader):
                score += ", winner"
            write_caption(left, top + _NAME_Y, leader.run.name)
            write_caption(left, top + _SCORE_Y, score)
            sheet.paste(tile_picture(leader.pattern, PICTURE_SIDE - 4), (left, top + _TILE_Y))
    return png_bytes(sheet)


def _font(size: int) -> ImageFont.FreeTypeFont:
    """Load the font that comes with Matplotlib."""
    import matplotlib

    return ImageFont.truetype(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf", size)
