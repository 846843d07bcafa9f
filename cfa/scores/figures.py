"""Every figure that a camera is scored by. A new one is a line here, and a key where it is computed."""

import itertools
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfa.camera.level import Step, steps_in
from cfa.patterns.tiles import Array

# The direction in which a figure is better.
MORE = 1
LESS = -1
RATIO = "requirement_ratio"
YIELD = "process_yield"
CHANNELS_SPANNED = "channels_spanned"

_DIRECTION_SENTENCES = {MORE: "Higher is better.", LESS: "Lower is better.", 0: ""}
# Units that are not written as ", in dB" is. A meaning in electrons already says so.
_UNIT_PHRASES = {"": "", "°": ", in degrees", "e⁻": ""}


@dataclass(frozen=True)
class Figure:
    """The description of one named number about a camera, such as its CPSNR. It holds no value.

    Attributes
    ----------
    name
        Its metric in MLflow.
    heading
        Its column in a table. Empty if it has none.
    meaning
        What it measures, as a sentence without its full stop.
    unit
        Such as "dB". Empty for a pure number.
    better
        ``MORE``, ``LESS``, or 0 if neither is.
    decimals
        How many are shown.
    is_error
        Whether it is a squared error, which is averaged in dB over a range of light.
    is_tested
        Whether it is predicted from the test scenes' statistics, so that under folds it comes from the folds.
    by_step
        Whether it is also logged at each step of a range of light or of binning modes.
    is_key
        Whether it bears on the decision, so that even a short table has it.
    tie
        The largest difference that is a tie. The verdict says when the winner is worse than a rival by more.
    required_as
        Its name among a spec's requirements. Empty if it cannot be limited.
    of
        For a figure at one step, mode, band or lamp: the name of the overall figure.
    """

    name: str
    heading: str
    meaning: str
    unit: str = ""
    better: int = 0
    decimals: int = 2
    is_error: bool = False
    is_tested: bool = False
    by_step: bool = False
    is_key: bool = False
    tie: float | None = None
    required_as: str = ""
    of: str = ""

    @property
    def explained(self) -> str:
        """The figure's meaning, unit and better direction, in sentences.

        >>> FIGURES["spectral_angle"].explained
        'Mean angle between true and estimated spectra, in degrees. Lower is better.'
        """
        unit = _UNIT_PHRASES.get(self.unit, f", in {self.unit}")
        return f"{self.meaning}{unit}. {_DIRECTION_SENTENCES[self.better]}".strip()

    def text(self, value: float) -> str:
        """Return a value with its unit.

        >>> FIGURES["snr10_electrons"].text(1234.5), FIGURES["cpsnr"].text(-0.001)
        ('1,234 e⁻', '0.00 dB')
        """
        space = "" if self.unit == "%" else " "
        return f"{value:z,.{self.decimals}f}{space}{self.unit}".strip()

    def worst(self, values: Array, axis: int) -> Array:
        """Return the worst of this figure's values along an axis."""
        worst: Array = values.min(axis=axis) if self.better == MORE else values.max(axis=axis)
        return worst

    def ratio(self, values: Array | float, limits: Array | float) -> Array:
        """Return how values stand against their limits: above 1 is a miss. Stops count as amounts of light.

        >>> float(FIGURES["snr10_electrons"].ratio(900, 600))
        1.5
        >>> float(FIGURES["dynamic_range_stops"].ratio(11, 12))
        2.0
        """
        if self.unit == "stops":
            return np.asarray(np.exp2(self.better * np.subtract(limits, values)))
        if self.better == MORE:
            return np.asarray(limits / np.maximum(values, 1e-300))
        return np.asarray(np.divide(values, limits))

    @property
    def parts_lost(self) -> "Figure":
        """The figure of the manufactured parts that miss the limit on this one."""
        meaning = f"The manufactured parts that miss the limit on {self.name}"
        return Figure(f"parts_lost_{self.name}", "", meaning, "%", LESS, decimals=1, of=YIELD)

    def at(self, step: Step) -> "Figure":
        """Return this figure at one amount of light or binning mode, such as ``cpsnr_100e``."""
        return self._variant(step.name, step.title)

    def in_band(self, band: str) -> "Figure":
        """Return this figure in one band, such as ``psnr_450nm``."""
        return self._variant(band, band)

    def by_lamp(self, lamps: Sequence[str], count: int) -> list["Figure"]:
        """Return this figure under each lamp, such as ``snr10_electrons_D65``.

        ``count`` is how many values the figure has. One that no lamp changes has a single value under
        several lamps, and is returned alone as it is.
        """
        if count != len(lamps):
            return [self]
        return [self._variant(lamp, lamp, "under") for lamp in lamps]

    def between(self, first: str, second: str) -> "Figure":
        """Return this figure for two classes of signals, such as ``signal_electrons_red_amber``."""
        return self._variant(f"{first}_{second}", f"{first} and {second}", "between")

    def _variant(self, ending: str, title: str, preposition: str = "at") -> "Figure":
        return replace(
            self,
            name=f"{self.name}_{as_ending(ending)}",
            heading="",
            meaning=f"{self.meaning}, {preposition} {title}",
            of=self.name,
            is_key=False,
        )


def as_ending(name: str) -> str:
    """Return a user's name for something in the characters that a metric's name may have.

    >>> as_ending("warm/led (2).csv")
    'warm_led_2_.csv'
    """
    return re.sub(r"[^\w.-]+", "_", name)[:80]


def _squared_error(name: str, heading: str, meaning: str, decimals: int = 2, **flags: Any) -> Figure:
    return Figure(name, heading, meaning, better=LESS, decimals=decimals, is_error=True, **flags)


def _with_visible_and_nir_parts(error: Figure, headings: tuple[str, str] = ("", "")) -> list[Figure]:
    """Return an error, followed by its two parts in a camera with NIR. ``headings`` are the parts'."""
    kind = error.heading.removesuffix(" MSE")
    figures = [error]
    for part, heading in zip(("visible", "NIR"), headings, strict=True):
        name = f"{error.name}_{part.lower()}"
        meaning = f"The {part} part of the {kind} MSE"
        figures.append(
            replace(error, name=name, heading=heading, meaning=meaning, by_step=False, is_key=bool(heading))
        )
    return figures


# In the order of a table's columns.
_TABLE = (
    Figure(
        "distinct_filters",
        heading="filters",
        meaning="Different filters to make",
        better=LESS,
        decimals=0,
        is_key=True,
    ),
    Figure(
        "new_filters",
        heading="",
        meaning="Filters that the real Bayer does not have",
        better=LESS,
        decimals=0,
    ),
    Figure(
        CHANNELS_SPANNED,
        heading="",
        meaning="The rank of the filters: how many channels they can separate",
        better=MORE,
        decimals=0,
    ),
    Figure("tile_pixels", heading="", meaning="Pixels in the tile", better=LESS, decimals=0),
    *_with_visible_and_nir_parts(
        _squared_error(
            "train_mse",
            heading="train MSE",
            meaning="Mean squared error on the training scenes, on the scale 0–255. It chooses the winner",
            decimals=3,
            by_step=True,
            is_key=True,
        )
    ),
    *_with_visible_and_nir_parts(
        _squared_error(
            "test_mse",
            heading="test MSE",
            meaning="Mean squared error on the test scenes, predicted from their statistics",
            decimals=3,
            is_tested=True,
            by_step=True,
        )
    ),
    *_with_visible_and_nir_parts(
        _squared_error(
            "measured_mse",
            heading="measured",
            meaning="Mean squared error of the demosaicked test scenes",
            by_step=True,
        ),
        headings=("visible MSE", "NIR MSE"),
    ),
    Figure(
        "cpsnr",
        heading="CPSNR",
        meaning="Colour peak signal-to-noise ratio of the demosaicked test scenes",
        unit="dB",
        better=MORE,
        by_step=True,
        is_key=True,
    ),
    Figure(
        "lead_db",
        heading="lead",
        meaning="CPSNR less that of the first rival in the verdict",
        unit="dB",
        better=MORE,
        is_key=True,
    ),
    Figure(
        "lead_by_light",
        heading="",
        meaning="The lead, with the electrons from white as its steps",
        unit="dB",
        better=MORE,
    ),
    Figure("psnr", heading="", meaning="Peak signal-to-noise ratio of one band", unit="dB", better=MORE),
    Figure(
        "lmmse_cpsnr",
        heading="LMMSE",
        meaning="CPSNR with the linear demosaicker, on the same test scenes",
        unit="dB",
        better=MORE,
        is_key=True,
    ),
    Figure(
        "network_cpsnr",
        heading="network",
        meaning="CPSNR with a network demosaicker",
        unit="dB",
        better=MORE,
        is_key=True,
    ),
    _squared_error("network_mse", heading="", meaning="Measured MSE with a network demosaicker"),
    Figure(
        "spectral_angle",
        heading="angle °",
        meaning="Mean angle between true and estimated spectra",
        unit="°",
        better=LESS,
        is_key=True,
    ),
    Figure(
        "ssim",
        heading="SSIM",
        meaning="Structural similarity of the demosaicked test scenes, up to 1",
        better=MORE,
        decimals=4,
    ),
    Figure(
        "delta_e2000",
        heading="ΔE2000",
        meaning="Mean colour difference of the demosaicked test scenes",
        better=LESS,
        is_key=True,
        tie=0.02,
    ),
    Figure(
        "snr10_electrons",
        heading="SNR10",
        meaning="Electrons from white at which 18% grey has a luminance signal-to-noise ratio of 10",
        unit="e⁻",
        better=LESS,
        decimals=0,
        is_key=True,
        tie=1,
        required_as="snr10",
    ),
    Figure(
        "colorchecker_delta_e2000",
        heading="chart ΔE",
        meaning="Mean ΔE2000 of the ColorChecker after the best colour matrix, without noise",
        better=LESS,
        is_key=True,
        tie=0.02,
        required_as="delta_e",
    ),
    Figure(
        "skin_delta_e2000",
        heading="skin ΔE",
        meaning="Mean ΔE2000 of four skin tones, through the ColorChecker's matrix",
        better=LESS,
        tie=0.02,
        required_as="skin_delta_e",
    ),
    Figure(
        "worst_delta_e2000",
        heading="worst ΔE",
        meaning="The largest ΔE2000 among the ColorChecker's patches after the best matrix, without noise",
        better=LESS,
        tie=0.05,
        required_as="worst_delta_e",
    ),
    Figure(
        "signal_electrons",
        heading="signals",
        meaning="Electrons from a signal at which its colour tells it from every other class",
        unit="e⁻",
        better=LESS,
        decimals=0,
        is_key=True,
        tie=1,
        required_as="signals",
    ),
    Figure(
        RATIO,
        heading="of limit",
        meaning="The largest ratio of a required figure to its limit. Up to 1, every requirement is met",
        better=LESS,
        is_key=True,
    ),
    Figure(
        YIELD,
        heading="yield",
        meaning="The manufactured parts that meet every requirement",
        unit="%",
        better=MORE,
        decimals=0,
        is_key=True,
    ),
    Figure(
        "headroom_stops",
        heading="headroom",
        meaning="How much more light than the baseline bayer it takes before a filter clips",
        unit="stops",
        better=MORE,
        is_key=True,
        tie=0.1,
    ),
    Figure(
        "dynamic_range_stops",
        heading="range",
        meaning=(
            "Dynamic range for grey, from a luminance signal-to-noise ratio of 1 to the first filter "
            "that clips"
        ),
        unit="stops",
        better=MORE,
        tie=0.03,
        required_as="dynamic_range",
    ),
    Figure(
        "gamma_l", heading="γL", meaning="Luminance gain: how bright the filters are", better=MORE, decimals=3
    ),
    Figure(
        "gamma_c1",
        heading="γC1",
        meaning="The larger chroma gain: how strongly one colour axis is sensed",
        better=MORE,
        decimals=3,
    ),
    Figure(
        "gamma_c2",
        heading="γC2",
        meaning="The smaller chroma gain: how strongly the weakest is sensed",
        better=MORE,
        decimals=3,
    ),
    _squared_error(
        "tolerance_mse_unchanged",
        heading="dyes off",
        meaning="Test MSE with the filters off by their tolerance",
        is_tested=True,
    ),
    _squared_error(
        "tolerance_mse_refitted",
        heading="refitted",
        meaning="Test MSE with the filters off by their tolerance, and a demosaicker made for them",
        is_tested=True,
    ),
    Figure(
        "multiplies_per_pixel",
        heading="",
        meaning="The demosaicker's multiplies for each raw value",
        better=LESS,
        decimals=0,
    ),
    Figure(
        "lines_of_memory",
        heading="",
        meaning="Rows of the raw image that the demosaicker sees at once",
        better=LESS,
        decimals=0,
    ),
)
# By their metrics' names: every figure of a sweep, and those that have a column in its tables.
FIGURES = {figure.name: figure for figure in _TABLE}
COLUMNS = {figure.name: figure for figure in _TABLE if figure.heading}

# The figures that a review reads from test charts and from samples of the process, and logs in its file.
# The last few are a sweep's figures, with the headings and ties that a review gives them.
_REVIEWED = (
    Figure(
        "shipped_delta_e2000",
        heading="ΔE as shipped",
        meaning=(
            "Mean ΔE2000 of the ColorChecker through the fixed kernels, after a gain for each filter "
            "and a matrix"
        ),
        better=LESS,
        tie=0.1,
    ),
    Figure(
        "worst_patch_delta_e2000",
        heading="largest ΔE",
        meaning="The largest ΔE2000 of those patches",
        better=LESS,
        tie=0.3,
    ),
    Figure(
        "flat_ripple",
        heading="flat ripple",
        meaning="The stripes in a flat colour: the largest range of R, G or B inside a noiseless chart patch",
        unit="sRGB codes",
        better=LESS,
        decimals=1,
        tie=1,
    ),
    Figure(
        "signal_headroom_stops",
        heading="signal headroom",
        meaning=(
            "How much brighter than white a signal may be, up to 6, before its clipped picture looks like "
            "another class"
        ),
        unit="stops",
        better=MORE,
        decimals=1,
        tie=0.25,
    ),
    Figure(
        "nir_leak_delta_e2000",
        heading="NIR leak",
        meaning="Mean ΔE2000 between a ColorChecker that reflects no NIR and one that reflects it all",
        better=LESS,
        tie=0.1,
    ),
    Figure(
        "mtf50",
        heading="MTF50",
        meaning="The frequency at which the contrast of luminance has halved",
        unit="cycles a pixel",
        better=MORE,
        decimals=3,
        tie=0.01,
    ),
    Figure(
        "false_colour",
        heading="false colour",
        meaning="Mean CIELAB chroma of a grey zone plate, up to Nyquist",
        better=LESS,
        tie=0.1,
    ),
    Figure(
        "highlight_delta_e2000",
        heading="clipped ΔE",
        meaning="Mean ΔE2000 of an over-exposed ColorChecker",
        better=LESS,
        tie=0.1,
    ),
    Figure(
        "process_loss_db",
        heading="dB lost",
        meaning="What a sample of the process loses in test MSE, with the linear demosaicker as it ships",
        better=LESS,
        tie=0.02,
    ),
    replace(FIGURES[YIELD], tie=3),
    replace(FIGURES["dynamic_range_stops"], heading="dynamic range"),
    replace(FIGURES["delta_e2000"], heading="scenes' ΔE2000"),
    replace(FIGURES["ssim"], heading="scenes' SSIM", tie=0.001),
    replace(FIGURES["multiplies_per_pixel"], heading="multiplies"),
    replace(FIGURES["lines_of_memory"], heading="lines of memory"),
)
REVIEWED = FIGURES | {figure.name: figure for figure in _REVIEWED}
GAINS = ("gamma_l", "gamma_c1", "gamma_c2")
# The figures that a spec can limit, by their names among its requirements.
REQUIRED = {figure.required_as: figure for figure in _TABLE if figure.required_as}
# Those that "--require bayer" limits, and that are measured under lamps even without a limit.
USUAL_REQUIREMENTS = ("snr10", "delta_e", "skin_delta_e", "signals")


def required_figure(name: str) -> Figure:
    """Return the figure that a requirement limits. A plug-in's figure takes the requirement's own name."""
    if name in REQUIRED:
        return REQUIRED[name]
    return Figure(
        name, heading=name, meaning=f"The requirement {name}", better=LESS, decimals=3, required_as=name
    )


def lamps_in(protocol: Mapping[str, Any]) -> list[str]:
    """Return the lamps under which figures are logged: those named to check, or else several illuminants.

    >>> lamps_in({"illuminant": "D65+A"}), lamps_in({"illuminant": "D65"}), lamps_in({"lamps": ["A"]})
    (['D65', 'A'], [], ['A'])
    """
    if protocol.get("lamps"):
        return list(protocol["lamps"])
    illuminants = str(protocol.get("illuminant")).split("+")
    return illuminants if len(illuminants) > 1 else []


def figures_under(protocol: Mapping[str, Any]) -> dict[str, Figure]:
    """Return every figure that a camera can have, by name: at each step, mode, band and lamp too.

    ``protocol`` is the JSON record of the condition under which the camera was scored.
    """
    variants = []

    steps = [part for step in steps_in(protocol) for part in step.parts]
    for figure in _TABLE:
        if figure.by_step:
            variants += [figure.at(step) for step in steps]

    modes = np.atleast_1d(protocol.get("binning", 1)).tolist()
    variants += [FIGURES["snr10_electrons"].at(Step(None, mode)) for mode in modes if mode > 1]

    bands = protocol.get("outputs", protocol.get("channels", ()))
    variants += [FIGURES["psnr"].in_band(band) for band in bands]

    lamps = lamps_in(protocol)
    for requirement in dict.fromkeys([*REQUIRED, *protocol.get("requirements", {})]):
        figure = required_figure(requirement)
        variants += [figure, *figure.by_lamp(lamps, len(lamps))]
    for requirement, limits in protocol.get("part_limits", {}).items():
        variants += [figure.parts_lost for figure in required_figure(requirement).by_lamp(lamps, len(limits))]

    for first, second in itertools.combinations(protocol.get("signal_classes", ()), 2):
        variants.append(FIGURES["signal_electrons"].between(first, second))
    return FIGURES | {figure.name: figure for figure in variants}


def scores_by_step(metrics: Mapping[str, float], protocol: Mapping[str, Any]) -> dict[str, float]:
    """Return the CPSNR at each step of a range, by the step's title.

    >>> scores_by_step({"cpsnr": 31.0, "cpsnr_1000e": 32.0, "cpsnr_200e": 30.0}, {"electrons": [200, 1000]})
    {'200 e⁻': 30.0, '1,000 e⁻': 32.0}
    """
    names = {step.title: FIGURES["cpsnr"].at(step).name for step in steps_in(protocol)}
    return {title: metrics[name] for title, name in names.items() if name in metrics}


def lead_curves(protocol: Mapping[str, Any]) -> dict[str, list[Step]]:
    """Return the points of each curve of a camera's lead over its rival against the amount of light.

    Each binning mode with two or more amounts of light has a curve. The key is the name of its metric.

    >>> curves = lead_curves({"electrons": [200, 1000]})
    >>> [step.electrons for step in curves["lead_by_light"]]
    [200, 1000]
    """
    steps_by_metric = defaultdict(list)
    for step in steps_in(protocol):
        figure = FIGURES["lead_by_light"]
        if step.binning:
            figure = figure.at(Step(None, step.binning))
        steps_by_metric[figure.name].append(step)
    return {name: steps for name, steps in steps_by_metric.items() if len(steps) > 1}
