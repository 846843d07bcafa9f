"""Plots of a camera that estimates spectra: its error by wavelength, and a few pixels' spectra."""

import io

import numpy as np

from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import Array, Pixels
from cfa.scores.figures import FIGURES
from cfa.scores.metrics import inside
from designer.judging.leaders import JudgedCondition
from designer.reporting.canvas import WINNER_STYLE, Axes, figure, legend_below
from designer.reporting.gallery import shot_of_test_scene, truth_and_estimates

_EXAMPLE_PIXELS = 4
# The examples are chosen from a grid of pixels this far apart.
_GRID_STRIDE = 8


def spectra_plots(section: JudgedCondition) -> bytes:
    """Return a PNG of the shown patterns' PSNR in each band, beside some of the winner's spectra."""
    png = io.BytesIO()
    with figure(png, 1, 2, (10.5, 4.2)) as (psnr_axes, examples_axes):
        _plot_psnr_by_band(psnr_axes, section)
        _plot_example_spectra(examples_axes, section)
    return png.getvalue()


def _plot_psnr_by_band(axes: Axes, section: JudgedCondition) -> None:
    bands = section.condition.outputs
    metric_names = [FIGURES["psnr"].in_band(band).name for band in bands]
    for leader in section.shown:
        psnr = [leader.run.metrics[name] for name in metric_names]
        style = WINNER_STYLE if section.is_winner(leader) else {}
        axes.plot(wavelengths_of(bands), psnr, label=leader.run.name, **style)
    axes.set(title="Error by wavelength", xlabel="wavelength in nm", ylabel="PSNR in dB")
    legend_below(axes)


def _plot_example_spectra(axes: Axes, section: JudgedCondition) -> None:
    """Plot the true spectra of a few pixels of the first test scene, and the winner's estimates of them."""
    score = section.winner.score
    true_image, estimated_image = truth_and_estimates(shot_of_test_scene(score, 0), [score])
    border = score.context.spec.score.border // section.condition.sensor.binning[0]
    true_spectra = _reflectances_on_grid(true_image, border)
    estimated_spectra = _reflectances_on_grid(estimated_image, border)

    wavelengths = wavelengths_of(section.condition.outputs)
    for index, pixel in enumerate(_most_varied_pixels(true_spectra.astype(float))):
        colour = f"C{index}"
        # Only the first pair is in the legend: Matplotlib leaves out a label that begins with an underscore.
        prefix = "" if index == 0 else "_"
        axes.plot(wavelengths, true_spectra[pixel], f"{colour}-", label=f"{prefix}true")
        axes.plot(
            wavelengths, estimated_spectra[pixel], f"{colour}--", label=f"{prefix}the winner's estimate"
        )
    scene = score.context.split.test[0]
    axes.set(title=f"Pixels of {scene.name}", xlabel="wavelength in nm", ylabel="reflectance")
    legend_below(axes)


def _reflectances_on_grid(image: Pixels, border: int) -> Pixels:
    """Sample an image on the scale 0–255 inside its border, and return pixels × bands on the scale 0–1."""
    grid = inside(image, border)[::_GRID_STRIDE, ::_GRID_STRIDE]
    return grid.reshape(-1, image.shape[2]) / 255.0


def _most_varied_pixels(spectra: Array) -> list[int]:
    """Return the indices of a few bright pixels whose spectra differ most in shape.

    ``spectra`` is pixels × bands. They are the true ones, so that no estimate has a say in the choice.
    Of the brightest third, it takes the pixel least like their mean, and then repeatedly the pixel least
    like any that is already taken. Likeness is the cosine of the angle between two spectra.
    """
    norms = np.linalg.norm(spectra, axis=1)
    bright_pixels = np.flatnonzero(norms >= np.quantile(norms, 2 / 3))
    unit_spectra = spectra[bright_pixels] / np.maximum(norms[bright_pixels, None], 1e-9)

    likeness_to_mean = unit_spectra @ unit_spectra.mean(axis=0)
    chosen = [int(likeness_to_mean.argmin())]
    while len(chosen) < _EXAMPLE_PIXELS:
        likeness_to_chosen = (unit_spectra @ unit_spectra[chosen].T).max(axis=1)
        chosen.append(int(likeness_to_chosen.argmin()))
    return [int(bright_pixels[index]) for index in chosen]
