"""The firmware between its levels and lamps, through the compiled C."""

import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import netpbmfile
import numpy as np

import designer
from benchmarks.measuring import Line
from benchmarks.networks import workplace
from cfa.camera.sensor import Sensor, normal_field
from cfa.demosaicking.adaptive.stages import Counts
from cfa.formats.raw import encode_netpbm
from cfa.patterns.srgb import LUMINANCE
from cfa.patterns.tiles import Array
from cfa.scores.colour import CHART, GREY, ColourCalibration, colour_errors, patches_on
from designer.planning.conditions.lamps import under_lamp
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.firmware.settings import frame_flags

SENSOR = {"cut_filter": "ir-cut", "full_well": 10000, "read_noise": 2.5, "perceptual": False}
KELVINS = (2700, 3000, 3400, 3800, 4200, 4600, 5000, 5500, 6000, 6500)
_COUNTS = Counts(bits=12, peak=255)
_LARGEST = 4095
_BLACK = 256
_PATCH = 64


@dataclass(frozen=True)
class Firmware:
    """An export, with its C program built."""

    folder: Path
    camera: Camera

    @classmethod
    def of(cls, export: Path) -> Self:
        folder = export / "firmware"
        subprocess.run(["cc", "-std=c99", "-O2", *folder.glob("*.c"), "-o", folder / "demosaic"], check=True)
        return cls(folder, designer.camera(export))

    def sensor(self, lamp: str, electrons: float) -> Sensor:
        own = self.camera.lmmse.sensor
        return replace(
            under_lamp(own, self.camera.made_for, lamp), electrons=(electrons,), binning=own.binning[:1]
        )

    def picture(self, reflectance: Array, sensor: Sensor, has_noise: bool) -> Array:
        """Photograph rows × columns × bands, with a black level, and return linear colours. White is 1."""
        pattern = self.camera.pattern
        noise = normal_field(reflectance.shape, seed=0) if has_noise else None
        signal = sensor.capture(255 * reflectance.astype(np.float32), pattern, 0, noise)
        share_above_black = 1 - _BLACK / _LARGEST
        raw = np.clip(np.rint(_BLACK + signal * share_above_black * _LARGEST / 255), 0, _LARGEST)
        (self.folder / "raw.pgm").write_bytes(encode_netpbm(raw, _LARGEST))

        flags = frame_flags(pattern, sensor, _COUNTS)
        at = flags.index("--electrons-per-count") + 1
        flags[at] = f"{float(flags[at]) / share_above_black:.5f}"
        command = ["./demosaic", "raw.pgm", "out.ppm", "--black", str(_BLACK), *flags]
        subprocess.run(command, cwd=self.folder, check=True)
        return np.asarray(netpbmfile.imread(self.folder / "out.ppm")) / _LARGEST

    def fade(self, lamp: str) -> tuple[float, float]:
        """Return an 18% grey's largest error in brightness, and its largest step in SNR, both as shares."""
        grey = np.full((384, 384, len(self.camera.pattern.channels)), GREY)
        brightnesses = []
        snrs = []
        for electrons in np.geomspace(100, 100_000, 31):
            luminance = self.picture(grey, self.sensor(lamp, electrons), has_noise=True) @ LUMINANCE
            brightnesses.append(luminance.mean() / GREY)
            snrs.append(luminance.mean() / luminance.std())
        largest_step = np.exp(np.abs(np.diff(np.log(snrs))).max())
        return float(np.abs(np.array(brightnesses) - 1).max()), float(largest_step - 1)

    def chart_error(self, lamp: str) -> tuple[float, float]:
        """Return the chart's mean ΔE2000 in bright light: as shipped, and with that lamp's best matrix."""
        sensor = self.sensor(lamp, max(self.camera.lmmse.sensor.electrons))
        patches = patches_on(self.camera.pattern.channels)
        chart = patches.reflectances[None, CHART].repeat(_PATCH, axis=0).repeat(_PATCH, axis=1)
        middles = self.picture(chart, sensor, has_noise=False)[_PATCH // 2, _PATCH // 2 :: _PATCH]
        shipped = colour_errors(patches.truth[CHART].clip(0, 1), middles).mean()
        at_best = ColourCalibration.of(self.camera.pattern.tile, sensor).colour_error().values[0]
        return float(shipped), float(at_best)


def gains_and_lamps(images: str) -> Iterator[Line]:
    """Kernels for D65 and A at four levels, fitted on twenty cubes, with matrices for FL11 and LED-B3 too."""
    data = Path(images).resolve().parent
    settings = SENSOR | {"images": data / "cave-20", "dyes": data / "sensors/imx428.csv"}
    settings |= {"illuminant": "D65+A", "electrons": "100+1000+10000+100000"}
    for name, pattern in (("IMX428", "bayer"), ("Four dyes", data / "spectra/four-dyes.json")):
        with workplace() as folder:
            designer.train(pattern, out=folder / "camera", demosaicker="adaptive", **settings)
            firmware = Firmware.of(folder / "camera")
            brightness, snr = firmware.fade("D65")
            yield Line(f"{name}: grey's brightness, 100 to 100,000 e⁻", f"±{brightness:.1%}", "", "")
            yield Line("  its largest step in SNR, in a third of a stop", f"{snr:.0%}", "", "")
            errors = {kelvin: firmware.chart_error(f"{kelvin}K") for kelvin in KELVINS}
            worst = max(errors, key=lambda kelvin: errors[kelvin][0] - errors[kelvin][1])
            shipped, at_best = errors[worst]
            work = "  the chart's ΔE, 2,700 to 6,500 K, against each lamp's best matrix"
            yield Line(work, f"{shipped:.2f}", f"{at_best:.2f}", f"at {worst:,} K, the worst")
