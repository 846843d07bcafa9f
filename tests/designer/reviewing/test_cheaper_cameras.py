"""A review names a cheaper camera of the same sweep that does as well."""

import designer

QUICK = {"against": "GG/GR", "samples": 0, "jobs": 1}


def test_a_smaller_tile_that_is_within_the_worthwhile_lead_is_named_after_an_export_too(store, photos):
    search = {"tile": "4x2", "search": "gradient", "restarts": 1, "iterations": 10, "tolerance": 0}
    results = designer.design(
        images=photos, test="same", noise=6, margin=2, baselines=["cmy"], jobs=1, **search
    )
    (standing,) = results.standings
    behind = standing.winner.metrics["cpsnr"] - standing.baseline("cmy").metrics["cpsnr"]
    assert behind > 0.1
    designer.export(out="design")
    for source in (results, "design"):
        within = designer.review(source, worthwhile=behind + 0.05, **QUICK).recommendation
        assert f"cmy has a smaller tile and was only {behind:.2f} dB behind" in within
        assert "--against cmy" in within
        assert "cmy" not in designer.review(source, worthwhile=behind - 0.05, **QUICK).recommendation
