"""Reconstructing a raw image from an export."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfa.camera.gamma import apply_gamma, remove_gamma
from cfa.camera.sensor import Sensor
from cfa.camera.target import Target
from cfa.demosaicking import defects
from cfa.demosaicking.balance import read_out_layout
from cfa.demosaicking.highlights import NEARLY
from cfa.errors import InputError, warn
from cfa.files import refuse_same_file, write_whole
from cfa.formats.bayer_dng import encode_bayer_dng
from cfa.formats.cube_file import cube_files
from cfa.formats.frame_clipping import ClippedFrame, find_clipping
from cfa.formats.images.contents import blaming
from cfa.formats.images.frame import Frame
from cfa.formats.images.masks import black_where_masked
from cfa.formats.images.reader import ImageSource, name_of
from cfa.formats.raw import as_unit, encode_image, read_notes
from cfa.formats.raw_frames import FrameOptions, read_frame
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import RGB, Array, Indices, Pixels, Shape, in_whole_cells, parse_shape
from designer.exports.black_levels import BlackLevels, black_tile, parse_black_levels
from designer.exports.bundle import read_export
from designer.exports.phase import from_tile_start, letters_of, parse_origin, phase_of
from designer.jobs.cameras import CameraLike, one_camera
from designer.jobs.frame_lamp import for_lamp
from designer.planning.specs.spec import Spec
from designer.progress import job_count
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.base import Demosaicker
from designer.scoring.demosaickers.kinds import kind_named
from designer.scoring.demosaickers.linear import LinearDemosaicker


def demosaic(
    export: CameraLike,
    raw: str | Path | ArrayLike,
    *,
    out: str | Path | None = None,
    noise: float | None = None,
    electrons: float | None = None,
    illuminant: str | None = None,
    binning: int | None = None,
    white_level: float | None = None,
    black_level: BlackLevels | None = None,
    mend_defects: bool = False,
    size: str | None = None,
    dtype: str | None = None,
    stride: int | None = None,
    variable: str | None = None,
    origin: str | tuple[int, int] | None = None,
    bits: int = 8,
    demosaicker: str = "lmmse",
    jobs: int | None = None,
    tracking_uri: str | None = None,
) -> Pixels:
    """Reconstruct a raw image with a camera's demosaicker.

    Parameters
    ----------
    export
        An export, a run, a sweep with one winner, or a :class:`Camera`.
    raw
        A file, or an array of rows × columns on the scale 0–255. Masked values are black.
    out
        A PNG, TIFF, NPY or Bayer DNG file to write too, or a cube's file.
    noise, electrons, binning
        They pick the camera's nearest level. By default it is the one that the file records, or its best.
    illuminant
        The frame's lamp. One that is none of the camera's own gets a white balance.
    white_level
        The stored value that is white.
    black_level
        The stored value that is black: one, or a sequence with one for each filter, or one for each pixel
        of the camera's tile, row by row.
    mend_defects
        Whether to replace hot and dead pixels by the mean of their neighbours under the same filter.
    size, dtype, stride
        For a dump with no header: its rows x columns, its type, and the bytes from one row to the next.
    variable
        The frame's name in a file that holds several arrays.
    origin
        The sensor's row and column at which a cropped frame begins.
    bits
        8 or 16, for the file that is written.
    demosaicker
        ``lmmse``, ``adaptive`` or ``network``. The camera must have it.
    jobs
        The cores to use. By default, all.
    tracking_uri
        The MLflow store in which a run or a sweep is looked up.

    Returns
    -------
    numpy.ndarray
        Rows × columns × channels, in [0, 1]. A camera in linear light gets its sRGB gamma back,
        unless it gives spectra.

    Raises
    ------
    cfa.InputError
        If the camera lacks that demosaicker, or the frame or a setting is at fault.

    Examples
    --------
    >>> import designer
    >>> results = designer.results("first")
    >>> raw = designer.mosaic(results, "photos/coffee-1.png", noise=4)
    >>> designer.demosaic(results, raw).shape
    (80, 110, 3)
    """
    # The spec checks these numbers. Noise and electrons would contradict each other in one.
    Spec().overridden({"noise": noise or 0, "white_level": white_level})
    Spec().overridden({"electrons": electrons})
    if bits not in (8, 16):
        raise InputError(f"bits must be 8 or 16, not {bits}.")
    black_levels = None if black_level is None else parse_black_levels(black_level)
    source = _source_of(raw, black_levels)
    if out and isinstance(source, Path):
        refuse_same_file(source, out)
    camera = _camera_with(demosaicker, export, tracking_uri)
    lmmse = camera.lmmse
    is_dng = out is not None and Path(out).suffix.lower() == ".dng"
    if is_dng and lmmse.sensor.target.channels[:3] != RGB:
        raise InputError(f"a DNG holds colour, and {camera.source} gives other bands. Write .npz or .tiff.")

    options = FrameOptions(white_level, parse_shape(size) if size else None, dtype, variable, stride)
    frame = read_frame(source, options)
    name = name_of(source)
    notes = read_notes(source) if isinstance(source, Path) and not dtype else {}
    _warn_of_differences(name, frame, notes, camera.source, lmmse)

    # Choose the level: the mode, the lamp, and then the amount of light or noise.
    mode = _mode(name, binning, notes, camera.source, lmmse)
    chosen, light = for_lamp(camera, demosaicker, illuminant, notes, name)
    sensor = chosen.sensor
    noise, electrons = _noise_and_electrons(noise, electrons, notes, camera.source, sensor)
    knows_lamp = bool(illuminant or notes.get("illuminant"))
    _warn_of_guesses(name, frame, not electrons and noise is None, not knows_lamp, lmmse)
    level = sensor.nearest_level(mode, light, notes.get("noise", 0) if noise is None else noise, electrons)
    tile = in_whole_cells(lmmse.pattern.tile, mode)[::mode, ::mode]
    phase = _phase(name, frame, origin, camera.source, letters_of(tile, sensor.light))

    # Correct the sensor's own faults: its black levels, its clipping and its defects.
    layout = _from_phase(read_out_layout(lmmse.pattern, mode), phase)
    if black_levels is not None:
        frame = _with_black_levels(frame, black_tile(black_levels, lmmse.pattern, mode), phase)
    signal = _signal_of(name, frame, layout, is_ours=bool(notes), may_lower_white=white_level is None)
    if mend_defects:
        signal = defects.mend_defects(signal, layout, full_range=255)

    # A real camera's frame is linear light in that camera's own colours. An export with a light corrects
    # those. Any other export needs the frame's own white balance and matrix.
    uses_frames_colours = frame.balance is not None and not sensor.light and tile.shape[2] == len(RGB)
    if uses_frames_colours:
        with blaming(name):
            signal = frame.white_balanced(signal)
    if not notes:
        _warn_if_off_scale(name, signal, lmmse)
    well = None if uses_frames_colours else _well(signal, notes, sensor.well(level))
    if sensor.full_well:
        factor = np.float32(_to_exposure_of(level, chosen, notes, electrons))
        signal = signal * factor
        well = well and float(well * factor)
    if uses_frames_colours and not lmmse.linear:
        signal = apply_gamma(signal)

    signal = from_tile_start(signal, phase, tile.shape[:2])
    chosen = _for_electrons(chosen, level, electrons)
    image = chosen.demosaic(signal, level, job_count(jobs), well)[phase[0] :, phase[1] :]
    is_linear = lmmse.linear
    if uses_frames_colours and frame.to_srgb is not None:
        image = (image if is_linear else remove_gamma(image)) @ frame.to_srgb.T.astype(np.float32)
        is_linear = True

    if out and is_dng:
        is_from_a_sensor = bool(dtype or frame.layout)  # A sensor's own values have no gamma.
        has_gamma = not is_linear and (uses_frames_colours or not is_from_a_sensor)
        write_whole(Path(out), encode_bayer_dng(remove_gamma(image) if has_gamma else image))
    image = as_unit(apply_gamma(image) if is_linear and not sensor.target.is_spectra else image)
    if out and not is_dng:
        input_file = source if isinstance(source, Path) else camera.source
        _write_picture(image, sensor.target, Path(out), bits, input_file)
    return image


def _source_of(raw: str | Path | ArrayLike, black_levels: Array | None) -> ImageSource:
    """Return a frame as a path, or as a plain array whose masked values are at the lowest black level."""
    if isinstance(raw, str | Path):
        return Path(raw)
    black = 0 if black_levels is None else float(black_levels.min())
    return black_where_masked(raw, "the array", black)


def _from_phase(tile: NDArray[Any], phase: Shape) -> NDArray[Any]:
    """Return a tile that is shifted to begin at the row and column ``phase``."""
    return np.roll(tile, (-phase[0], -phase[1]), axis=(0, 1))


def _with_black_levels(frame: Frame, black: Array, phase: Shape) -> Frame:
    """Return a frame with the black levels of the export's tile. They are subtracted before any crop."""
    phase_before_crop = (phase[0] - frame.crop_origin[0], phase[1] - frame.crop_origin[1])
    return replace(frame, black=_from_phase(black, phase_before_crop))


def _signal_of(name: str, frame: Frame, layout: Indices, is_ours: bool, may_lower_white: bool) -> Pixels:
    """Return a frame on the scale 0–255. If a frame from elsewhere clips, each clipped value is 255."""
    if is_ours:  # It records its well, and clips exactly there.
        examined = ClippedFrame(frame, clips=False)
    else:
        examined = find_clipping(frame, layout.shape, may_lower_white)
    for note in examined.frame.notes[len(frame.notes) :]:
        warn(f"{name}: {note}")
    with blaming(name):
        signal = examined.frame.signal()
    if examined.clips:
        np.minimum(signal, 255, out=signal)  # A filter with a lower black level than the others passes 255.
    return signal


def _write_picture(image: Pixels, target: Target, out: Path, bits: int, input_file: str | Path) -> None:
    """Write a picture in [0, 1], or a cube's files. None of a cube's files may be the ``input_file``."""
    if not target.is_spectra:
        write_whole(out, encode_image(image, out.suffix, bits))
        return
    for path, content in cube_files(image, wavelengths_of(target.channels), out).items():
        refuse_same_file(input_file, path)
        write_whole(path, content)


def _camera_with(demosaicker: str, wanted: CameraLike, tracking_uri: str | None) -> Camera:
    """Return the camera that a user means, and refuse it unless it has this kind of demosaicker."""
    files = kind_named(demosaicker).FILES
    if isinstance(wanted, list | tuple):
        raise InputError(f"export must be the path of one export's folder, not a {type(wanted).__name__}.")
    if isinstance(wanted, PathLike):
        wanted = Path(wanted)
    try:
        camera = one_camera(wanted, tracking_uri, fitted=True, sweeps_first=True)
    except InputError:
        if isinstance(wanted, str | Path) and Path(wanted).is_dir():
            read_export(Path(wanted), str(wanted))  # Its error says why the folder is no export.
        raise
    if demosaicker not in camera.demosaickers:
        lacking = files[0] if files else f"{demosaicker} demosaicker"
        raise InputError(
            f"{camera.source} has no {lacking}. Make one with cfa train, or export a sweep with --network."
        )
    return camera


def _mode(
    name: str, given: int | None, notes: Mapping[str, Any], export: str, exported: LinearDemosaicker
) -> int:
    """Return the frame's binning: the ``given`` one, or else the recorded one, or else the finest."""
    modes = exported.sensor.binning
    recorded = notes.get("binning", 1) if notes else None
    if given and recorded and given != recorded:
        raise InputError(f"{name} was taken with binning {recorded}, which contradicts --binning {given}.")
    mode = recorded if given is None else given
    if mode is None and len(modes) > 1:
        warn(f"{name} does not record its binning, so {modes[0]} is assumed. Say it with --binning.")
    if mode is not None and mode not in modes:
        raise InputError(
            f"{export} has no demosaicker for binning {mode}, only for {' and '.join(map(str, modes))}. "
            f"Design or train it with --binning {'+'.join(map(str, sorted({mode, *modes})))}."
        )
    return int(mode or modes[0])


def _noise_and_electrons(
    noise: float | None, electrons: float | None, notes: Mapping[str, Any], export: str, sensor: Sensor
) -> tuple[float | None, float | None]:
    """Return the noise and the electrons that are given, or the recorded ones if neither is."""
    if electrons and not sensor.electrons:
        warn(f"{export} was not designed in electrons, so --electrons picks nothing. Use --noise.")
    if not electrons and noise is None:
        return notes.get("noise"), notes.get("electrons")
    return noise, electrons


def _well(signal: Pixels, notes: Mapping[str, Any], own: float) -> float | None:
    """Return the value at which a frame clips. One from elsewhere clips if it just reaches its white."""
    if notes:
        return cast(float | None, notes.get("well"))
    peak = float(signal.max())
    return next((well for well in (own, 255.0) if NEARLY * well <= peak <= well / NEARLY), None)


def _for_electrons(chosen: Demosaicker, level: int, electrons: float | None) -> Demosaicker:
    """Return a demosaicker whose ``level`` suits a frame in light that may lie between two levels."""
    sensor = chosen.sensor
    if not (electrons and sensor.electrons):
        return chosen
    mode_and_lamp = level // len(sensor.electrons)
    in_that_light = replace(sensor, electrons=(electrons,))
    return chosen.for_light(level, in_that_light.white_electrons(chosen.pattern.tile, mode_and_lamp))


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
    """Say what is assumed for a frame whose noise or lamp is neither given nor recorded."""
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
    """Warn if a frame from elsewhere is far brighter or darker than the scale 0–255 would have it."""
    most = 255
    if not (exported.sensor.light or exported.sensor.levels[0].exposure.is_scale_free):
        most *= max(1, exported.pattern.tile.sum(axis=2).max())  # A filter's channels add up.
    if (share := np.mean(signal[::7] > 1.25 * most)) > 0.05:
        warn(
            f"{share:.0%} of {name} is far brighter than white can be. Say what is white with --white-level."
        )
    elif 0 < signal.max() < 1.25 * most / 255:
        warn(f"{name} is nearly black on the scale 0–255. If its white is 1, add --white-level 1.")


def _phase(
    name: str, frame: Frame, origin: str | tuple[int, int] | None, export: str, letters: NDArray[np.str_]
) -> Shape:
    """Return the tile's row and column over the frame's first pixel. ``letters`` name its filters."""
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
    """Warn where a frame records another pattern, gamma or exposure than the export's."""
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
