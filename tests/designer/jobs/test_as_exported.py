"""An export is judged with its own kernels, and its rival is fitted in the same way."""

import numpy as np
import pytest

import designer

QUICK = {"samples": 0, "jobs": 1}


def overall(review):
    """The check of the CPSNR over all the levels of light."""
    return next(check for check in review.checks if check["condition"] == "overall")


def zero_arrays(path, ending):
    """Set to zero the arrays of an archive whose names have this ending."""
    with np.load(path) as archive:
        arrays = dict(archive)
    zeros = {name: np.zeros_like(array) for name, array in arrays.items() if name.endswith(ending)}
    assert zeros
    np.savez(path, **arrays | zeros)


@pytest.mark.parametrize(
    ("demosaicker", "file", "kernels"),
    [("adaptive", "adaptive.npz", "taps"), ("lmmse", "demosaicker.npz", "filters")],
)
def test_an_export_whose_kernels_are_zero_gets_a_bad_score(adaptive_export, demosaicker, file, kernels):
    zero_arrays(adaptive_export / file, kernels)
    review = designer.review(adaptive_export, demosaicker=demosaicker, **QUICK)
    assert overall(review)["value"] < overall(review)["rival"] - 10
    assert review.protocol["kernels"] == "as exported"
    assert review.decision != "order"


def test_an_adaptive_export_is_reviewed_with_that_demosaicker_and_equals_its_own_pattern(adaptive_export):
    review = designer.review(adaptive_export, against=adaptive_export / "pattern.json", **QUICK)
    assert review.protocol["demosaicker"] == "adaptive"
    assert review.protocol["kernels"] == "as exported"
    for check in review.checks:
        assert check["value"] == pytest.approx(check["rival"]), check


def test_an_export_of_a_design_with_folds_does_not_lead_its_own_pattern(folded_sweep):
    comparison = designer.compare("design", "design/pattern.json", as_exported=True, jobs=1)
    exported, fitted = comparison.results
    assert exported.metrics["cpsnr"] == pytest.approx(fitted.metrics["cpsnr"])
    assert comparison.protocol["kernels"] == "as exported"


def test_kernels_that_were_fitted_on_every_fold_are_not_said_to_be_blind_to_one(folded_sweep):
    comparison = designer.compare("design", as_exported=True, jobs=1)
    assert "never saw it" not in comparison.protocol["split"]


def test_over_exposure_gives_one_figure_with_the_exports_kernels_or_new_ones(adaptive_export):
    keys = {"demosaicker": "adaptive", "over_exposure": 2, "perceptual": False, "jobs": 1}
    (exported,) = designer.compare(adaptive_export, as_exported=True, **keys).results
    (fitted,) = designer.compare(adaptive_export, **keys).results
    assert exported.metrics["cpsnr"] == pytest.approx(fitted.metrics["cpsnr"], abs=0.01)


@pytest.mark.parametrize("demosaicker", ["lmmse", "adaptive"])
def test_a_grey_is_as_bright_from_an_array_or_npy_as_from_a_tiff(adaptive_export, demosaicker):
    grey = np.full((32, 32, 3), 128, np.uint8)
    array = designer.mosaic(adaptive_export, grey, out="raw.tiff")
    designer.mosaic(adaptive_export, grey, out="raw.npy")
    from_tiff = designer.demosaic(adaptive_export, "raw.tiff", demosaicker=demosaicker)
    assert 255 * from_tiff.mean() == pytest.approx(128, abs=10)
    for frame in ("raw.npy", array):
        picture = designer.demosaic(adaptive_export, frame, demosaicker=demosaicker)
        assert 255 * picture.mean() == pytest.approx(255 * from_tiff.mean(), abs=0.5)


def test_the_smaller_kernels_of_a_review_equal_those_that_are_fitted_alone(thumbnails):
    keys = {"images": thumbnails, "noise": 3, "margin": 2, "demosaicker": "adaptive", "jobs": 1}
    smaller = designer.review("cmy", kernel=5, **keys).checks[-1]
    ours, rival = designer.evaluate("cmy", "bayer", kernel=3, **keys).results
    assert smaller["condition"] == "kernel 3"
    assert smaller["value"] == pytest.approx(ours.metrics["cpsnr"], abs=1e-3)
    assert smaller["rival"] == pytest.approx(rival.metrics["cpsnr"], abs=1e-3)
