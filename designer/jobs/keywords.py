"""The keywords of the Python API, for ``help()``, an editor's completion and a type checker.

They are a spec's keys by their bare names. The spec checks their values, and a test holds the two equal.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypedDict, TypeVar, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, NDArray

from objectives import FamilySettings, Requirement
from search import Search

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])

# In a sweep, several values make an axis.
Axis: TypeAlias = Sequence[Value] | Value | NDArray[Any]
Number = float | np.floating[Any] | np.integer[Any]
Count = int | np.integer[Any]
File = str | Path
# One camera for several levels is a nested list, or a text such as "1+4+12".
Levels = Number | str | Sequence[Number]
Lamps = File | Sequence[File]
Scenes = File | Sequence[ArrayLike] | NDArray[Any]
Required = str | Mapping[str | Requirement | type[Requirement], float | str] | Mapping[Any, Any]


class ReadingKeywords(TypedDict, total=False):
    white_level: Annotated[Number | None, "The stored value that is white, such as 4095."]
    wavelengths: Annotated[str | ArrayLike | None, 'The centres of the bands in nm: a list, or "400:700:10".']
    variable: Annotated[str | None, "The name of a cube in its file."]
    band_axis: Annotated[int | str | None, 'The axis of the bands: "first", "middle" or "last".']
    band_order: Annotated[str | Sequence[str] | None, 'The colours as they are stored, such as "B,G,R,NIR".']
    scene_light: Annotated[File | None, "The lamp in a cube of radiance, which is divided out."]


class SensorKeywords(TypedDict, total=False):
    noise: Annotated[Axis[Levels], "The standard deviation of the read noise, on the scale 0–255."]
    shot: Annotated[Axis[Number], "The variance that is added for each unit of signal."]
    electrons: Annotated[Axis[Levels] | None, "The electrons from white. They replace noise and shot."]
    read_noise: Annotated[Axis[Number], "The read noise in electrons."]
    full_well: Annotated[Axis[Number] | None, "The electrons that a pixel holds. It sets the exposure."]
    exposure: Annotated[Axis[str] | None, '"equal", or "highlights" to let white fill the brightest filter.']
    over_exposure: Annotated[Axis[Number] | None, "Stops of clipping. It is not for sweeps or training."]
    linear: Annotated[Axis[bool] | None, "Whether to remove the sRGB gamma of the scenes."]
    crosstalk: Annotated[Axis[Number | File], "The share of a pixel's signal that its neighbours get."]
    blur: Annotated[Axis[Number], "The standard deviation of a Gaussian blur, in pixels."]
    f_number: Annotated[Axis[Number] | None, "The f-number of the lens. It needs the pitch."]
    pitch: Annotated[Axis[Number] | None, "The pitch of the pixels in µm."]
    axial_colour: Annotated[Axis[Number], "The lens's blur at 400 and 700 nm, in pixels."]
    lateral_colour: Annotated[Axis[Number], "How far apart 400 and 700 nm land, in pixels."]
    illuminant: Annotated[Axis[Lamps] | None, 'A lamp, such as "D65" or a curve file. Filters become curves.']
    qe: Annotated[Axis[File] | None, "A curve file of the silicon's quantum efficiency."]
    cut_filter: Annotated[Axis[File] | None, 'A curve file of a filter over the whole sensor, or "ir-cut".']
    dyes: Annotated[Axis[File] | None, "A curve file of the real camera's dyes."]
    target: Annotated[Axis[str] | None, 'What is estimated under a lamp: "srgb", "srgb+nir" or "spectra".']
    cell: Annotated[Axis[Count], "The side of the square of pixels that each filter covers."]
    binning: Annotated[Axis[Levels], "The side of the square of pixels that is read as one value."]


class FrameKeywords(SensorKeywords, ReadingKeywords, total=False):
    pass


class ConditionKeywords(SensorKeywords, ReadingKeywords, total=False):
    images: Annotated[
        Scenes, 'The training scenes: a folder, a list of arrays, "samples", "kodak" or "cave".'
    ]
    train: Annotated[Scenes, "Another name for images."]
    test: Annotated[Scenes | None, 'The test scenes, or "same". By default a third is held out.']
    folds: Annotated[Count | None, "The folds of a cross-validation, in place of test. 0 is none."]
    seed: Annotated[Count, "It decides the split, the noise and every random start."]
    margin: Annotated[Axis[Count], "How many pixels the linear demosaicker sees around the tile."]
    border: Annotated[Count, "The pixels at each edge that measured scores leave out."]
    chroma_weight: Annotated[Axis[Number] | None, "What an error of chrominance counts for. Luminance is 1."]
    nir_weight: Annotated[Axis[Number] | None, "The share of NIR in the error."]
    bands: Annotated[Axis[str | Count] | None, 'The only channels to reconstruct, or a range, as "460:600".']
    weights: Annotated[ArrayLike | None, "The matrix W by which an error e counts as eᵀWe / trace W."]
    tolerance: Annotated[Number, "How far the filters may be off, for the scores of tolerance."]
    baselines: Annotated[Any, "The known patterns to compare with. By default, the catalogue."]
    perceptual: Annotated[bool, "Whether to measure SSIM and ΔE2000."]
    require: Annotated[Axis[Required] | None, 'Limits, such as "bayer", "snr10=900" or {MyRequirement: 1.5}.']
    requirements: Annotated[Required | None, "Another name for require."]
    lamps: Annotated[Lamps | None, "The lamps under which the requirements must hold."]
    signals: Annotated[File | None, 'A curve file of the sources to tell apart, or "traffic-lights".']
    min_yield: Annotated[Number | None, "The share of manufactured parts that must meet every requirement."]
    thickness_spread: Annotated[Number, "The standard deviation of each filter's thickness, as a share."]
    common_spread: Annotated[Number, "The same for a thickness that all the filters have in common."]
    shift_spread: Annotated[Number, "The standard deviation of each curve's shift, in nm."]


class NetworkKeywords(TypedDict, total=False):
    steps: Annotated[Count | None, "The training steps of a network."]
    width: Annotated[Count, "The channels of each of a network's convolutions."]
    blocks: Annotated[Count, "A network's pairs of convolutions."]
    from_scratch: Annotated[bool, "Whether a network starts without the shipped trunk."]
    device: Annotated[Literal["auto", "cpu", "cuda", "mps"], "Where a network trains."]
    rivals: Annotated[Count, "How many baselines of a sweep get a network, besides Bayer."]


class ScoringKeywords(ConditionKeywords, NetworkKeywords, total=False):
    kernel: Annotated[Count | None, "The side of the adaptive demosaicker's kernels: 3, 5, 7 or 9."]
    bits: Annotated[Count | None, "The bits of the adaptive demosaicker's raw values and results."]


class EvaluateKeywords(ScoringKeywords, total=False):
    palette: Annotated[File, "A curve file of a camera's own filters. With layout, it is one more pattern."]
    layout: Annotated[File, 'Where those filters lie: a grid such as "AEC/DBF", or a file.']


class ReviewKeywords(ScoringKeywords, total=False):
    samples: Annotated[Count, "The seeded samples of the factory's process."]


class DesignKeywords(ConditionKeywords, NetworkKeywords, total=False):
    name: Annotated[str, "The sweep's name in MLflow."]
    network: Annotated[bool | Mapping[str, Any] | None, "Whether to check the finalists with a network each."]
    visible_only: Annotated[Axis[bool], "Whether to ignore the NIR of the scenes."]

    tile: Annotated[Axis[str] | None, 'The rows and columns of the tile, such as "4x2".']
    layout: Annotated[Axis[File] | None, 'A grid such as "AB/CA". Pixels of one letter share a filter.']
    max_filters: Annotated[Axis[Count | None], "The most distinct filters."]
    palette: Annotated[Axis[File] | None, "The only filters to use: letters, or a curve file."]
    each_once: Annotated[Axis[bool], "Whether every filter of the palette appears equally often."]
    constraint: Annotated[Axis[str], '"box" keeps values in [0, 1]. With "simplex" each filter sums to 1.']
    min_transmittance: Annotated[Axis[Number], "The least that a filter may pass."]
    max_transmittance: Annotated[Axis[Number], "The most that a filter may pass."]
    equal_brightness: Annotated[Axis[bool], "Whether every filter has the same sum."]
    edge_width: Annotated[Axis[Number], "The least width of a smooth dye's edge, in nm."]
    max_snr10: Annotated[Axis[Number | str | None], 'The most electrons for an SNR of 10, or "bayer".']
    nir_transmittance: Annotated[Axis[Number], "For rgb-nir: the share of NIR that every filter passes."]
    gamma_l: Annotated[Axis[Number], "For chroma-gain: the luminance gain."]
    carriers: Annotated[Axis[str], 'For chroma-gain: Condat\'s "family", or "any" carrier.']
    max_period: Annotated[Axis[Count], "For chroma-gain: the longest side of a tile."]

    family: Annotated[
        Axis[str | FamilySettings | type[FamilySettings]],
        'How filters are made: "smooth", "band-pass", "colourants", or a class of your own.',
    ]
    colourants: Annotated[Axis[File], "A curve file of the colourants that filters are mixed from."]
    max_amount: Annotated[
        Axis[Number], "The most of one colourant in a filter, as a multiple of its density."
    ]
    max_colourants: Annotated[Axis[Count | None], "The most colourants in one filter."]
    band_width: Annotated[Axis[str], 'For band-pass filters: the least and most width in nm, as "20:80".']
    tolerance_nm: Annotated[Axis[Number], "For band-pass filters: how far a centre or a width may be off."]

    search: Annotated[Axis[str | Search | type[Search]], "The search: a name, or a class of your own."]
    restarts: Annotated[Axis[Count], "The random starts."]
    iterations: Annotated[Axis[Count], "The most steps of a descent."]
    threshold: Annotated[Axis[Number], "A descent stops when a step gains less than this share."]
    method: Annotated[Axis[str], 'For random-restart: "gradient" or "alternating-qp".']
    enumerate_up_to: Annotated[Axis[Count], "For a palette: with at most so many layouts, try them all."]
    keep: Annotated[Axis[Count], "For a palette: how many of the best layouts to track."]
    trials: Annotated[Axis[Count], "For optuna: the trials in all."]
    batch: Annotated[Axis[Count], "For optuna: the trials at once."]
    polish: Annotated[Axis[bool], "For optuna: whether to descend from each trial's tile."]
    trade_off: Annotated[Axis[str | None], 'For optuna: "distinct_filters" or "gamma_l", against the error.']


class SweepKeywords(DesignKeywords, total=False):
    objective: Annotated[Any, "The objective of every design: a name, or a class of your own."]


class _LeftOut:
    """The default that ``help()`` shows for a keyword. The real one is the spec's, or the camera's."""

    def __repr__(self) -> str:
        return "..."


def with_keywords(keywords: type) -> Callable[[Function], Function]:
    """Show a function's ``**settings`` one by one, in its signature and under "Other Parameters"."""

    def decorate(function: Function) -> Function:
        hints = get_type_hints(keywords, include_extras=True)
        signature = inspect.signature(function)
        *named, settings = signature.parameters.values()
        spelt_out = [
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=_LeftOut()) for key in hints
        ]
        parameters = [*named, *spelt_out, settings]
        parameters = [parameter.replace(annotation=inspect.Parameter.empty) for parameter in parameters]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]

        entries = "".join(f"{key}\n    {hint.__metadata__[0]}\n" for key, hint in hints.items())
        section = textwrap.indent(f"Other Parameters\n----------------\n{entries}\n", "    ")
        if function.__doc__:  # Python's -OO removes it.
            docstring = textwrap.indent(inspect.cleandoc(function.__doc__), "    ").lstrip()
            function.__doc__ = docstring.replace("    Raises\n", f"{section}    Raises\n", 1)
        return function

    return decorate
