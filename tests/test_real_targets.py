"""An independent prototype's figures for RGB+NIR, spectra and cells, on the real data sets."""

from pathlib import Path

import numpy as np
import pytest

from tests.support import NM, designed, group_and_model, in_db, write_curves

# All, visible and NIR of three known patterns; then the last one's layout with smooth dyes, and a 4x2 design.
RGB_IR = {
    "2856K": ([[25.94, 24.83, 35.12], [29.49, 28.39, 38.42], [29.95, 28.85, 38.89]], 31.97, 32.19),
    "6500K": ([[28.57, 30.74, 25.28], [32.27, 31.65, 35.02], [32.58, 31.97, 35.28]], 33.65, 33.93),
}
SPECTRA = {"illuminant": "D65", "electrons": 20000, "read_noise": 2.5, "target": "spectra"}


@pytest.mark.parametrize("light", RGB_IR)
def test_rgb_and_nir_in_real_light(datasets, light):
    sensor = {"qe": datasets / "sensors/mt9v024-qe.csv", "cut_filter": datasets / "sensors/dual-band-850.csv"}
    sensor |= {"illuminant": light, "electrons": "300+3000+30000", "full_well": 10000, "read_noise": 2.5}
    design = {
        "objective": "rgb-nir",
        "tile": "4x2",
        "max_transmittance": 0.9,
        "search": "gradient",
        "restarts": 4,
    }
    group, model = group_and_model(design, images=datasets / "rgb-nir/train", **sensor)
    known, *least = RGB_IR[light]
    tiles = {pattern.name: pattern.tile for pattern in group.baselines}
    for name, expected in zip(("bayer-no-hot-mirror", "rgb-ir-2x2", "rgb-ir-4x4"), known, strict=True):
        errors = np.array(
            [c.diagonal() for c in model.covariance_by_step(tiles[name], model.fit(tiles[name])).values()]
        )
        parts = [in_db(errors[:, part].mean(axis=1)).mean() for part in (slice(4), slice(3), slice(3, 4))]
        assert parts == pytest.approx(expected, abs=0.1)
    found = [in_db(model.loss(designed(each, model))) for each in (*group.designed_baselines, *group.designs)]
    assert np.all(np.array(found) >= np.array(least) - 0.1), found


@pytest.mark.parametrize(("tile", "in_order", "free"), [("3x3", 32.77, 33.69), ("4x4", 32.39, 34.07)])
def test_band_pass_filters_in_row_order_and_free(datasets, tile, in_order, free):
    design = {"tile": tile, "family": "band-pass", "max_transmittance": 0.9, "search": "gradient"}
    group, model = group_and_model(design, images=datasets / "cave", **SPECTRA)
    assert in_db(model.loss(group.baselines[0].tile)) == pytest.approx(in_order, abs=0.1)
    assert in_db(model.loss(designed(group.designs[0], model))) >= free - 0.05


def test_sixteen_filters_gain_by_their_arrangement(datasets):
    centres = 400 + 300 * (np.arange(16) + 0.5) / 16
    write_curves("16.csv", **{f"at {at}": 0.9 * 0.5 ** ((NM - at) ** 2 / 15**2) for at in centres})
    design = {"palette": str(Path("16.csv").absolute()), "each_once": True, "restarts": 1}
    group, model = group_and_model(design, images=datasets / "cave", **SPECTRA)
    assert in_db(model.loss(designed(group.designs[0], model))) >= 33.68


@pytest.mark.parametrize(
    ("cell", "noise", "bayer", "condat", "least"),
    [
        (2, 0, [28.31, 26.87], [18.80, 18.93], 35.51),
        (2, 4, [40.00, 27.73], [25.07, 19.37], 34.70),
        (3, 4, [37.27, 32.60], [25.00, 23.32], 34.32),
    ],
)
def test_cells_and_binning(datasets, cell, noise, bayer, condat, least):
    keys = {"cell": cell, "binning": f"1+{cell}", "noise": noise, "baselines": ["bayer", "condat-2x3"]}
    group, model = group_and_model(
        {"tile": "4x2", "search": "gradient", "restarts": 4}, images=datasets / "kodak", **keys
    )
    for pattern, expected in zip(group.baselines, (bayer, condat), strict=True):
        covariances = model.covariance_by_step(pattern.tile, model.fit(pattern.tile)).values()
        assert [each.diagonal().mean() for each in covariances] == pytest.approx(expected, rel=0.01)
    assert in_db(model.loss(designed(group.designs[0], model))) >= least - 0.05
