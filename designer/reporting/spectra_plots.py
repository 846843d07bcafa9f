"""Pictures of a camera that estimates spectra: its error by wavelength, and a few pixels' spectra."""

import io

import numpy as np

from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import Array
from cfa.scores.figures import FIGURES
from cfa.scores.metrics import inside
from designer.judging.leaders import JudgedCondition
from designer.reporting.canvas import figure, legend_below
from designer.reporting.gallery import shot_of, views

_PIXELS = 4
_STRIDE = 8


def spectra_plots(section: JudgedCondition) -> bytes:
    content, bands = io.BytesIO(), section.condition.outputs
    nm, score = wavelengths_of(bands), section.winner.score
    scene, shot = score.context.split.test[0], shot_of(score, 0)
    truth, estimate = (
        inside(image, score.context.spec.score.border // section.condition.sensor.binning[0])[
            ::_STRIDE, ::_STRIDE
        ].reshape(-1, len(bands))
        / 255.0
        for image in views(shot, [score])
    )
    with figure(content, 1, 2, (10.5, 4.2)) as (errors, examples):
        for leader in section.shown:
            style = {"color": "black", "linewidth": 2.2, "zorder": 3} if section.is_winner(leader) else {}
            errors.plot(
                nm,
                [leader.run.metrics[FIGURES["psnr"].in_band(b).name] for b in bands],
                label=leader.run.name,
                **style,
            )
        errors.set(title="Error by wavelength", xlabel="wavelength in nm", ylabel="PSNR in dB")
        for number, pixel in enumerate(_most_unlike(truth.astype(float))):
            hidden = "_" * bool(number)  # Matplotlib leaves such labels out of the legend.
            examples.plot(nm, truth[pixel], f"C{number}-", label=f"{hidden}true")
            examples.plot(nm, estimate[pixel], f"C{number}--", label=f"{hidden}the winner's estimate")
        examples.set(title=f"Pixels of {scene.name}", xlabel="wavelength in nm", ylabel="reflectance")
        for axes in (errors, examples):
            legend_below(axes)
    return content.getvalue()


def _most_unlike(spectra: Array) -> list[int]:
    """Return pixels of the brighter third whose spectra differ most in shape. No estimate has a say."""
    sizes = np.linalg.norm(spectra, axis=1)
    bright = np.flatnonzero(sizes >= np.quantile(sizes, 2 / 3))
    shapes = spectra[bright] / np.maximum(sizes[bright, None], 1e-9)
    chosen = [int(np.argmin(shapes @ shapes.mean(axis=0)))]
    while len(chosen) < _PIXELS:
        chosen.append(int((shapes @ shapes[chosen].T).max(axis=1).argmin()))
    return [int(bright[n]) for n in chosen]
