"""One picture of a whole sweep: for each condition, the shown tiles above their hardest crop."""

from collections.abc import Sequence
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from cfa.patterns.pictures import png_bytes, tile_picture
from designer.judging.leaders import JudgedCondition
from designer.reporting.gallery import CROP, ZOOM, Strip

_CELL = CROP * ZOOM
_PITCH = _CELL + 24
_ROW = 2 * _CELL + 100


def contact_sheet(sections: Sequence[JudgedCondition], galleries: Sequence[Sequence[Strip]]) -> bytes:
    import matplotlib

    face = Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf"
    large, small = ImageFont.truetype(face, 17), ImageFont.truetype(face, 12)
    columns = 1 + max(len(section.shown) for section in sections)
    sheet = Image.new("RGB", (columns * _PITCH + 16, len(sections) * _ROW + 8), "white")
    draw = ImageDraw.Draw(sheet)

    def caption(x: int, y: int, text: str) -> None:
        while draw.textlength(text, small) > _PITCH - 6:
            text = text[:-2] + "…"
        draw.text((x, y), text, "black", small)

    for row, (section, (_, crops, *_)) in enumerate(zip(sections, galleries, strict=True)):
        top = row * _ROW + 12
        draw.text((16, top), section.condition.label, "black", large)
        caption(16, top + _CELL + 46, f"Original: {' '.join(crops.title.split())}")
        for column, picture in enumerate(crops.pictures):
            sheet.paste(picture, (16 + column * _PITCH, top + _CELL + 66))
        for column, leader in enumerate(section.shown, 1):
            left = 16 + column * _PITCH
            caption(left, top + 26, " ".join(leader.run.name.split()))
            caption(
                left,
                top + 41,
                f"{leader.run.metrics['cpsnr']:.2f} dB" + (", winner" if section.is_winner(leader) else ""),
            )
            sheet.paste(tile_picture(leader.pattern, _CELL - 4), (left, top + 60))
    return png_bytes(sheet)
