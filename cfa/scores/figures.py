"""Every figure that a camera is scored by. A new one is a line here, and a key where it is computed."""

import itertools
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfa.camera.level import Step, steps_in

MORE, LESS = 1, -1
RATIO = "requirement_ratio"


@dataclass(frozen=True)
class Figure:
    """One named number about a camera. ``name`` is its metric in MLflow, and ``heading`` its column, if any.

    better: ``MORE``, ``LESS``, or 0 if neither is.
    is_error: it is a squared error, which is averaged in dB over a range of light.
    is_tested: it is predicted from the test scenes' statistics, so under folds it comes from the folds.
    by_step: over a range it is logged at each step too.
    is_key: it bears on the decision, so even a short table has it.
    tie: the verdict says when the winner's is worse than a rival's by more than this.
    required_as: its name among a spec's requirements.
    of: the figure of which it is one step, mode, band or lamp.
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
        """Its meaning, unit and better direction.

        >>> FIGURES["spectral_angle"].explained
        'Mean angle between true and estimated spectra, in degrees. Lower is better.'
        """
        unit = {"": "", "°": ", in degrees", "e⁻": ""}.get(self.unit, f", in {self.unit}")
        return f"{self.meaning}{unit}. {('', 'Higher is better.', 'Lower is better.')[self.better]}".strip()

    def text(self, value: float) -> str:
        """Return a value with its unit.

        >>> FIGURES["snr10_electrons"].text(1234.5), FIGURES["cpsnr"].text(-0.001)
        ('1,234 e⁻', '0.00 dB')
        """
        return f"{value:z,.{self.decimals}f} {self.unit}".strip()

    def at(self, step: Step) -> "Figure":
        return self._variant(step.name, step.title)

    def in_band(self, band: str) -> "Figure":
        return self._variant(band, band)

    def by_lamp(self, lamps: Sequence[str], count: int) -> list["Figure"]:
        """Return the figure under each lamp. One that no lamp changes has a ``count`` of 1, and is itself."""
        return [self._variant(lamp, lamp, "under") for lamp in lamps] if count == len(lamps) else [self]

    def between(self, first: str, second: str) -> "Figure":
        return self._variant(f"{first}_{second}", f"{first} and {second}", "between")

    def _variant(self, ending: str, title: str, word: str = "at") -> "Figure":
        meaning = f"{self.meaning}, {word} {title}"
        return replace(
            self,
            name=f"{self.name}_{as_ending(ending)}",
            heading="",
            meaning=meaning,
            of=self.name,
            is_key=False,
        )


def as_ending(name: str) -> str:
    """Return a user's name for something in the characters that a metric's name may have.

    >>> as_ending("warm/led (2).csv")
    'warm_led_2_.csv'
    """
    return re.sub(r"[^\w.-]+", "_", name)[:80]


def _error(name: str, heading: str, meaning: str, decimals: int = 2, **more: Any) -> Figure:
    return Figure(name, heading, meaning, "", LESS, decimals, is_error=True, **more)


def _parts(whole: Figure, headings: tuple[str, str] = ("", "")) -> list[Figure]:
    """Return an error, and its two parts in a camera with NIR."""
    parts = [whole]
    for part, heading in zip(("visible", "NIR"), headings, strict=True):
        name, meaning = (
            f"{whole.name}_{part.lower()}",
            f"The {part} part of the {whole.heading.removesuffix(' MSE')} MSE",
        )
        parts.append(
            replace(whole, name=name, heading=heading, meaning=meaning, by_step=False, is_key=bool(heading))
        )
    return parts


_TRAIN = "Mean squared error on the training scenes, on the scale 0–255. It chooses the winner"
_TEST = "Mean squared error on the test scenes, predicted from their statistics"
_OFF = "Test MSE with the filters off by their tolerance"
_CPSNR = "Colour peak signal-to-noise ratio of the demosaicked test scenes"
_LINEAR = "CPSNR with the linear demosaicker, on the same test scenes"
_ANGLE = "Mean angle between true and estimated spectra"
_DELTA = "Mean colour difference of the demosaicked test scenes"
_SNR10 = "Electrons from white at which 18% grey has a luminance signal-to-noise ratio of 10"
_CHART = "Mean ΔE2000 of the ColorChecker after the best colour matrix, without noise"
_SKIN = "Mean ΔE2000 of four skin tones, through the ColorChecker's matrix"
_SIGNALS = "Electrons from a signal at which its colour tells it from every other class"
_RATIO = "The largest ratio of a required figure to its limit. Up to 1, every requirement is met"
_RANGE = "Dynamic range for grey, from a luminance signal-to-noise ratio of 1 to the first filter that clips"
_SHIPPED = (
    "Mean ΔE2000 of the ColorChecker through the fixed kernels, after a gain for each filter and a matrix"
)
_LEAK = "Mean ΔE2000 between a ColorChecker that reflects no NIR and one that reflects it all"
_MTF50 = "The frequency at which the contrast of luminance has halved"
_FALSE = "Mean CIELAB chroma of a grey zone plate, up to Nyquist"
_LOST = "What a sample of the process loses in test MSE, with the linear demosaicker as it ships"
_HEADROOM = "How much more light than the baseline bayer it takes before a filter clips"

# In the order of a table's columns.
_TABLE = (
    Figure("distinct_filters", "filters", "Different filters to make", "", LESS, 0, is_key=True),
    Figure("new_filters", "", "Filters that the real Bayer does not have", "", LESS, 0),
    Figure("tile_pixels", "", "Pixels in the tile", "", LESS, 0),
    *_parts(_error("train_mse", "train MSE", _TRAIN, 3, by_step=True, is_key=True)),
    *_parts(_error("test_mse", "test MSE", _TEST, 3, is_tested=True, by_step=True)),
    *_parts(
        _error("measured_mse", "measured", "Mean squared error of the demosaicked test scenes", by_step=True),
        ("visible MSE", "NIR MSE"),
    ),
    Figure("cpsnr", "CPSNR", _CPSNR, "dB", MORE, by_step=True, is_key=True),
    Figure("lead_db", "lead", "CPSNR less that of the first rival in the verdict", "dB", MORE, is_key=True),
    Figure("lead_by_light", "", "The lead, with the electrons from white as its steps", "dB", MORE),
    Figure("psnr", "", "Peak signal-to-noise ratio of one band", "dB", MORE),
    Figure("lmmse_cpsnr", "LMMSE", _LINEAR, "dB", MORE, is_key=True),
    Figure("network_cpsnr", "network", "CPSNR with a network demosaicker", "dB", MORE, is_key=True),
    _error("network_mse", "", "Measured MSE with a network demosaicker"),
    Figure("spectral_angle", "angle °", _ANGLE, "°", LESS, is_key=True),
    Figure("ssim", "SSIM", "Structural similarity of the demosaicked test scenes, up to 1", "", MORE, 4),
    Figure("delta_e2000", "ΔE2000", _DELTA, "", LESS, is_key=True, tie=0.02),
    Figure("snr10_electrons", "SNR10", _SNR10, "e⁻", LESS, 0, is_key=True, tie=1, required_as="snr10"),
    Figure(
        "colorchecker_delta_e2000", "chart ΔE", _CHART, "", LESS, is_key=True, tie=0.02, required_as="delta_e"
    ),
    Figure("skin_delta_e2000", "skin ΔE", _SKIN, "", LESS, tie=0.02, required_as="skin_delta_e"),
    Figure("signal_electrons", "signals", _SIGNALS, "e⁻", LESS, 0, is_key=True, tie=1, required_as="signals"),
    Figure(RATIO, "of limit", _RATIO, "", LESS, is_key=True),
    Figure("headroom_stops", "headroom", _HEADROOM, "stops", MORE, is_key=True, tie=0.1),
    Figure("dynamic_range_stops", "range", _RANGE, "stops", MORE),
    Figure("gamma_l", "γL", "Luminance gain: how bright the filters are", "", MORE, 3),
    Figure("gamma_c1", "γC1", "The larger chroma gain: how strongly one colour axis is sensed", "", MORE, 3),
    Figure("gamma_c2", "γC2", "The smaller chroma gain: how strongly the weakest is sensed", "", MORE, 3),
    _error("tolerance_mse_unchanged", "dyes off", _OFF, is_tested=True),
    _error("tolerance_mse_refitted", "refitted", f"{_OFF}, and a demosaicker made for them", is_tested=True),
    Figure("multiplies_per_pixel", "", "The demosaicker's multiplies for each raw value", "", LESS, 0),
    Figure("lines_of_memory", "", "Rows of the raw image that the demosaicker sees at once", "", LESS, 0),
)
FIGURES = {figure.name: figure for figure in _TABLE}
COLUMNS = {figure.name: figure for figure in _TABLE if figure.heading}
# Those that a review reads from test charts and from samples of the process. They are logged in its file.
_REVIEWED = (
    Figure("shipped_delta_e2000", "ΔE as shipped", _SHIPPED, "", LESS, tie=0.1),
    Figure("worst_patch_delta_e2000", "largest ΔE", "The largest ΔE2000 of those patches", "", LESS, tie=0.3),
    Figure("nir_leak_delta_e2000", "NIR leak", _LEAK, "", LESS, tie=0.1),
    Figure("mtf50", "MTF50", _MTF50, "cycles a pixel", MORE, 3, tie=0.01),
    Figure("false_colour", "false colour", _FALSE, "", LESS, tie=0.1),
    Figure(
        "highlight_delta_e2000",
        "clipped ΔE",
        "Mean ΔE2000 of an over-exposed ColorChecker",
        "",
        LESS,
        tie=0.1,
    ),
    Figure("process_loss_db", "dB lost", _LOST, "", LESS, tie=0.02),
    Figure("process_yield", "yield", "The samples that meet the numeric requirements", "%", MORE, 0, tie=3),
    replace(FIGURES["dynamic_range_stops"], heading="dynamic range", tie=0.03),
    replace(FIGURES["delta_e2000"], heading="scenes' ΔE2000"),
    replace(FIGURES["ssim"], heading="scenes' SSIM", tie=0.001),
    replace(FIGURES["multiplies_per_pixel"], heading="multiplies"),
    replace(FIGURES["lines_of_memory"], heading="lines of memory"),
)
REVIEWED = FIGURES | {figure.name: figure for figure in _REVIEWED}
GAINS = ("gamma_l", "gamma_c1", "gamma_c2")
REQUIRED = {figure.required_as: figure for figure in _TABLE if figure.required_as}


def required_figure(name: str) -> Figure:
    """Return the figure of a requirement. A plug-in's goes by the requirement's own name."""
    return REQUIRED.get(name) or Figure(name, name, f"The requirement {name}", "", LESS, 3, required_as=name)


def figures_under(protocol: Mapping[str, Any]) -> dict[str, Figure]:
    """Return every figure that a camera can have under a protocol: at each step, mode, band and lamp too."""
    steps = [part for step in steps_in(protocol) for part in step.parts]
    found = [figure.at(step) for figure in _TABLE if figure.by_step for step in steps]
    modes = np.atleast_1d(protocol.get("binning", 1)).tolist()
    found += [FIGURES["snr10_electrons"].at(Step(None, mode)) for mode in modes if mode > 1]
    found += [FIGURES["psnr"].in_band(band) for band in protocol.get("outputs", protocol.get("channels", ()))]
    lamps = protocol.get("lamps", ())
    for figure in map(required_figure, REQUIRED | protocol.get("requirements", {})):
        found += [figure, *figure.by_lamp(lamps, len(lamps))]
    pairs = itertools.combinations(protocol.get("signal_classes", ()), 2)
    found += [FIGURES["signal_electrons"].between(*pair) for pair in pairs]
    return FIGURES | {figure.name: figure for figure in found}


def scores_by_step(metrics: Mapping[str, float], protocol: Mapping[str, Any]) -> dict[str, float]:
    """Return the CPSNR at each step of a range, by the step's title.

    >>> scores_by_step({"cpsnr": 31.0, "cpsnr_1000e": 32.0, "cpsnr_200e": 30.0}, {"electrons": [200, 1000]})
    {'200 e⁻': 30.0, '1,000 e⁻': 32.0}
    """
    names = {step.title: FIGURES["cpsnr"].at(step).name for step in steps_in(protocol)}
    return {title: metrics[name] for title, name in names.items() if name in metrics}


def lead_curves(protocol: Mapping[str, Any]) -> dict[str, list[Step]]:
    """Return the steps of each mode's range of light, by the name of the metric that has its leads."""
    figure, curves = FIGURES["lead_by_light"], defaultdict(list)
    for step in steps_in(protocol):
        curves[figure.at(Step(None, step.binning)).name if step.binning else figure.name].append(step)
    return {name: steps for name, steps in curves.items() if len(steps) > 1}
