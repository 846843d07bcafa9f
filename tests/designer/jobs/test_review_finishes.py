"""A review finishes where it has all that it needs."""

import errno
import io
import os
from pathlib import Path

import designer


class FileOnFullDisk(io.FileIO):
    def write(self, content):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_full_disk_under_the_cache_costs_only_time(adaptive_export, tmp_path, monkeypatch):
    cache, open_file = tmp_path / "cache", Path.open

    def open_with_a_full_cache(path, mode="r", *args, **kwargs):
        if path.is_relative_to(cache) and set(mode) & set("wax+"):
            return FileOnFullDisk(path, mode)
        return open_file(path, mode, *args, **kwargs)

    monkeypatch.setenv("CFA_CACHE_DIR", str(cache))
    monkeypatch.setattr(Path, "open", open_with_a_full_cache)
    assert designer.review(adaptive_export, demosaicker="adaptive", samples=0, jobs=1).checks
    assert not any(path.stat().st_size for path in cache.rglob("*") if path.is_file())


def test_the_built_in_traffic_lights_serve_rgb_ir_scenes(cube):
    scenes = {"images": [cube[:48, :48, [22, 14, 5, 30]] / 255], "band_order": "R,G,B,NIR", "test": "same"}
    light = {"illuminant": "A", "lamps": "A", "electrons": 3000, "signals": "traffic-lights"}
    review = designer.review("rgb-ir-2x2", margin=2, samples=0, jobs=1, **scenes, **light)
    (signals,) = [check for check in review.checks if check["figure"] == "signal_electrons"]
    assert 0 < signals["value"] < 1e6
