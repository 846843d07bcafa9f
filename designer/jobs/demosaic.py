"""Reconstructing a raw image from an export."""

from pathlib import Path

import numpy as np

from cfa.camera.gamma import apply_gamma
from cfa.demosaicking import linear as demosaicking
from cfa.errors import InputError, unknown, warn
from cfa.files import refuse_same_file, write_whole
from cfa.formats.raw import encode_image, read_notes, read_raw
from designer.exports.demosaicker import read_demosaicker, read_network
from designer.planning.spec import Spec
from designer.progress import job_count

_DEMOSAICKERS = ("lmmse", "network")


def demosaic(
    export: str | Path,
    raw: str | Path,
    *,
    out: str | Path,
    noise: float | None = None,
    illuminant: str | None = None,
    white_level: float | None = None,
    bits: int = 8,
    demosaicker: str = "lmmse",
    jobs: int | None = None,
) -> None:
    """Reconstruct a raw image with an export's filters or its network, and write it as PNG, TIFF or NPY.

    An export designed for several noise levels uses the one nearest to ``noise``: by default the level that
    the raw file records, or else the lowest. Likewise ``illuminant`` picks among its lights.
    One designed in linear light gets its sRGB gamma back.
    """
    Spec().overridden({"noise": noise or 0, "white_level": white_level})
    if bits not in (8, 16):
        raise InputError(f"bits must be 8 or 16, not {bits}.")
    if demosaicker not in _DEMOSAICKERS:
        raise unknown("demosaicker", demosaicker, _DEMOSAICKERS)
    refuse_same_file(raw, out)
    exported = read_demosaicker(Path(export))
    network = read_network(Path(export), exported, job_count(jobs)) if demosaicker == "network" else None
    signal, notes = read_raw(Path(raw), white_level), read_notes(Path(raw))
    tile = np.array(notes.get("tile", exported.tile))
    if tile.shape != exported.tile.shape or not np.allclose(tile, exported.tile):
        warn(f"{raw} was taken with another pattern than that of {export}, so its colours will be off.")
    if notes.get("linear", exported.linear) != exported.linear:
        way = "with" if exported.linear else "without"
        warn(
            f"{export} is for raw images made {way} --linear, and {raw} is not one, so its tones will be off."
        )
    if notes.get("exposure", exported.exposure) not in (exported.exposure, exported.exposure or "equal"):
        warn(f'{raw} has the exposure "{notes["exposure"]}", unlike {export}: its brightness may be off.')
    lit_by, known = illuminant or notes.get("illuminant"), exported.light.names if exported.light else ()
    if lit_by and lit_by.casefold() not in map(str.casefold, known):
        warn(f"{export} was not designed for {lit_by}, so the white balance will be off.")
    level = exported.level(notes.get("noise", 0) if noise is None else noise, lit_by)
    image = (
        network.demosaic(signal, level) if network else demosaicking.demosaic(signal, exported.filters[level])
    )
    write_whole(
        Path(out), encode_image(apply_gamma(image) if exported.linear else image, Path(out).suffix, bits)
    )
