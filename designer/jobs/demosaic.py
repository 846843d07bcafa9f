"""Reconstructing a raw image from an export."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfa.camera.gamma import apply_gamma, remove_gamma
from cfa.demosaicking.highlights import NEARLY
from cfa.errors import InputError, warn
from cfa.files import refuse_same_file, write_whole
from cfa.formats.bayer_dng import encode_bayer_dng
from cfa.formats.cube_file import cube_files
from cfa.formats.images.contents import blaming
from cfa.formats.images.frame import Frame
from cfa.formats.images.reader import name_of
from cfa.formats.raw import as_unit, encode_image, read_notes
from cfa.formats.raw_frames import FrameOptions, read_frame
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import RGB, Pixels, Shape, in_whole_cells, parse_shape
from designer.exports.bundle import read_export
from designer.exports.phase import from_tile_start, letters_of, parse_origin, phase_of
from designer.jobs.frame_lamp import for_lamp
from designer.planning.specs.spec import Spec
from designer.progress import job_count
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.base import Demosaicker
from designer.scoring.demosaickers.kinds import kind_named
from designer.scoring.demosaickers.linear import LinearDemosaicker


def demosaic(
    export: str | Path | Camera,
    raw: str | Path | ArrayLike,
    *,
    out: str | Path | None = None,
    noise: float | None = None,
    electrons: float | None = None,
    illuminant: str | None = None,
    binning: int | None = None,
    white_level: float | None = None,
    black_level: float | None = None,
    size: str | None = None,
    dtype: str | None = None,
    stride: int | None = None,
    variable: str | None = None,
    origin: str | tuple[int, int] | None = None,
    bits: int = 8,
    demosaicker: str = "lmmse",
    jobs: int | None = None,
) -> Pixels:
    """Reconstruct a raw file or array with an export's filters or its network, and return it in [0, 1].

    With ``out`` it is also written, as PNG, TIFF, NPY or a Bayer DNG. Of an export's noise levels it uses
    the one nearest to ``noise``: by default the level that the raw file records, or else the lowest.
    Likewise ``electrons`` picks within a range of light, and ``binning`` among its modes.
    ``illuminant`` picks among its lights, and any other lamp gets a white balance.
    One designed in linear light gets its sRGB gamma back, unless it gives spectra.
    ``origin`` is the sensor's row and column at which a cropped frame begins.
    """
    Spec().overridden({"noise": noise or 0, "white_level": white_level})
    Spec().overridden({"electrons": electrons})
    if bits not in (8, 16):
        raise InputError(f"bits must be 8 or 16, not {bits}.")
    file = next(iter(kind_named(demosaicker).FILES), f"{demosaicker} demosaicker")
    if not isinstance(export, str | os.PathLike | Camera):
        raise InputError(f"export must be the path of one export's folder, not a {type(export).__name__}.")
    source = Path(raw) if isinstance(raw, str | Path) else np.asarray(raw)
    if out and isinstance(source, Path):
        refuse_same_file(source, out)
    camera = export if isinstance(export, Camera) else read_export(Path(export), str(export))
    if demosaicker not in camera.demosaickers:
        raise InputError(
            f"{camera.source} has no {file}. Make one with cfa train, or export a sweep with --network."
        )
    export, exported, name = camera.source, camera.lmmse, name_of(source)
    is_dng = bool(out) and Path(str(out)).suffix.lower() == ".dng"
    if is_dng and exported.sensor.target.channels[:3] != RGB:
        raise InputError(f"a DNG holds colour, and {export} gives other bands. Write .npz or .tiff.")
    options = FrameOptions(
        white_level, black_level, parse_shape(size) if size else None, dtype, variable, stride
    )
    frame = read_frame(source, options)
    notes = read_notes(source) if isinstance(source, Path) and not dtype else {}
    lit_by = illuminant or notes.get("illuminant")
    _warn_of_differences(name, frame, notes, export, exported)
    mode = _mode(name, binning, notes, export, exported)
    chosen, light = for_lamp(camera, demosaicker, illuminant, notes, name)
    sensor, tile = chosen.sensor, in_whole_cells(exported.pattern.tile, mode)[::mode, ::mode]
    amount = electrons or (notes.get("electrons") if noise is None else None)
    if electrons and not sensor.electrons:
        warn(f"{export} was not designed in electrons, so --electrons picks nothing. Use --noise.")
    _warn_of_guesses(name, frame, not amount and noise is None and "noise" not in notes, not lit_by, exported)
    level = sensor.nearest_level(mode, light, notes.get("noise", 0) if noise is None else noise, amount)
    phase = _phase(name, frame, origin, export, letters_of(tile, sensor.light))

    # A camera's frame is linear light in the camera's own colours. An export with a light corrects those.
    is_developed = frame.balance is not None and not sensor.light and tile.shape[2] == len(RGB)
    with blaming(name):
        signal = frame.signal(balanced=is_developed)
    if not notes:
        _warn_if_off_scale(name, signal, exported)
    well = None if is_developed else _well(signal, notes, sensor.well(level))
    if sensor.full_well:
        factor = np.float32(_to_exposure_of(level, chosen, notes, amount))
        signal, well = signal * factor, well and float(well * factor)
    if is_developed and not exported.linear:
        signal = apply_gamma(signal)
    signal = from_tile_start(signal, phase, tile.shape[:2])
    image = chosen.demosaic(signal, level, job_count(jobs), well)
    image, is_linear = image[phase[0] :, phase[1] :], exported.linear
    if is_developed and frame.to_srgb is not None:
        image = (image if is_linear else remove_gamma(image)) @ frame.to_srgb.T.astype(np.float32)
        is_linear = True
    if is_dng:
        has_gamma = not is_linear and (
            is_developed or not (dtype or frame.layout)
        )  # A sensor's own has none.
        write_whole(Path(str(out)), encode_bayer_dng(remove_gamma(image) if has_gamma else image))
    is_cube = sensor.target.is_spectra
    image = as_unit(apply_gamma(image) if is_linear and not is_cube else image)
    if out and is_cube:
        for path, content in cube_files(image, wavelengths_of(sensor.target.channels), Path(out)).items():
            refuse_same_file(source if isinstance(source, Path) else export, path)
            write_whole(path, content)
    elif out and not is_dng:
        write_whole(Path(out), encode_image(image, Path(out).suffix, bits))
    return image


def _mode(
    name: str, given: int | None, notes: Mapping[str, Any], export: str, exported: LinearDemosaicker
) -> int:
    modes, recorded = exported.sensor.binning, notes.get("binning", 1 if notes else None)
    if given and recorded and given != recorded:
        raise InputError(f"{name} was taken with binning {recorded}, which contradicts --binning {given}.")
    mode = recorded if given is None else given
    if mode is None and len(modes) > 1:
        warn(f"{name} does not record its binning, so {modes[0]} is assumed. Say it with --binning.")
    if mode not in (None, *modes):
        raise InputError(
            f"{export} has no demosaicker for binning {mode}, only for {' and '.join(map(str, modes))}. "
            f"Design or train it with --binning {'+'.join(map(str, sorted({mode, *modes})))}."
        )
    return int(mode or modes[0])


def _well(signal: Pixels, notes: Mapping[str, Any], own: float) -> float | None:
    """Return the value at which a frame clips. One from elsewhere clips if it just reaches its white."""
    if notes:
        return cast(float | None, notes.get("well"))
    peak = float(signal.max())
    return next((well for well in (own, 255.0) if NEARLY * well <= peak <= well / NEARLY), None)


def _to_exposure_of(
    level: int, chosen: Demosaicker, notes: Mapping[str, Any], electrons: float | None
) -> float:
    """Return the factor that brings a frame to a level's exposure. Between two levels it has another."""
    sensor, tile = chosen.sensor, chosen.pattern.tile
    if "gain" in notes:
        return sensor.gain(tile, level) / float(notes["gain"])
    if electrons is None:
        return 1.0
    return sensor.gain(tile, level) / replace(sensor, electrons=(electrons,)).gain(
        tile, sensor.levels[level].light
    )


def _warn_of_guesses(
    name: str, frame: Frame, no_noise: bool, no_light: bool, exported: LinearDemosaicker
) -> None:
    if no_noise and len(exported.sensor.electrons) > 1:
        warn(f"{name} does not record its electrons, so the most are assumed. Say it with --electrons.")
    elif no_noise and np.ptp(exported.sensor.noise):
        warn(f"{name} does not record its noise, so the filters for the least are used. Say it with --noise.")
    lights = exported.sensor.light.names if exported.sensor.light else ()
    if no_light and len(lights) > 1:
        warn(f"{name} does not record its light, so {lights[0]} is assumed. Say it with --illuminant.")
    if lights and frame.balance is not None:
        warn(
            f"the white balance of {name} is not used. Its colours are right only if its camera has "
            "the export's dyes, QE and light."
        )


def _warn_if_off_scale(name: str, signal: Pixels, exported: LinearDemosaicker) -> None:
    is_summed = not (exported.sensor.light or exported.sensor.levels[0].exposure.is_scale_free)
    most = 255 * max(1, exported.pattern.tile.sum(axis=2).max() * is_summed)
    if (share := np.mean(signal[::7] > 1.25 * most)) > 0.05:
        warn(
            f"{share:.0%} of {name} is far brighter than white can be. Say what is white with --white-level."
        )
    elif 0 < signal.max() < 1.25 * most / 255:
        warn(f"{name} is nearly black on the scale 0–255. If its white is 1, add --white-level 1.")


def _phase(
    name: str, frame: Frame, origin: str | tuple[int, int] | None, export: str, letters: NDArray[np.str_]
) -> Shape:
    own = phase_of(frame.layout, letters) if frame.layout else (0, 0)
    if own is None:
        ours = "/".join(map("".join, letters))
        raise InputError(
            f"{name} was taken through {'/'.join(frame.layout)}, and {export} is for {ours}. "
            "Use an export of the frame's own pattern."
        )
    row, column = own if origin is None else parse_origin(origin)
    return row % letters.shape[0], column % letters.shape[1]


def _warn_of_differences(
    name: str,
    frame: Frame,
    notes: Mapping[str, Any],
    export: str,
    exported: LinearDemosaicker,
) -> None:
    for note in frame.notes:
        warn(f"{name}: {note}")
    tile = np.array(notes.get("tile", exported.pattern.tile))
    if tile.shape != exported.pattern.tile.shape or not np.allclose(tile, exported.pattern.tile):
        warn(f"{name} was taken with another pattern than that of {export}, so its colours will be off.")
    if notes.get("linear", exported.linear) != exported.linear:
        way = "with" if exported.linear else "without"
        warn(
            f"{export} is for raw images made {way} --linear, and {name} is not one, "
            "so its tones will be off."
        )
    is_rescaled = exported.sensor.full_well and "gain" in notes
    if notes.get("exposure") not in (None, exported.sensor.exposure) and not is_rescaled:
        warn(f'{name} has the exposure "{notes["exposure"]}", unlike {export}: its brightness may be off.')
