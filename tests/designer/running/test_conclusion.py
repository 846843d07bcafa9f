"""The end of a sweep: its report, and what a resume logs again."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import designer
from cfa import CfaWarning
from cfa.camera.target import TARGETS, Target
from cfa.scores.figures import figures_under
from designer.workers.work_runner import OnWorkers
from tests.support import SMALL
from tracking.store import Store

pytestmark = pytest.mark.pictures


def test_a_report_that_cannot_be_drawn_leaves_a_finished_sweep_with_its_verdict(
    store, photos, cli, monkeypatch
):
    def fail(*_, **__):
        raise MemoryError("as scripted")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    with pytest.warns(CfaWarning, match="could not be drawn .MemoryError: as scripted"):
        results = designer.design(images=photos, **SMALL)
    assert results.status == "finished" and cli("export", "--out", "out").status == 0
    assert cli("results", "--report", "report.html").err == ""
    assert results.standings[0].verdict()[1] in Path("report.html").read_text()


def test_a_resume_logs_no_metric_and_no_picture_twice(store, photos, monkeypatch):
    do, set_status = OnWorkers.do, Store.set_status

    def stop_in_training(crew, items, threads):
        if any(key.startswith("training") for key in items):
            raise KeyboardInterrupt
        return do(crew, items, threads)

    def stop_at_the_end(self, sweep, status, runs=None):
        set_status(self, sweep, "failed" if status == "finished" else status, runs)

    tiny = {"network": True, "steps": 3, "width": 8, "blocks": 1, "electrons": 700, "max_snr10": 5000}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(OnWorkers, "do", stop_in_training)
        designer.design(images=photos, **SMALL | tiny)
    with monkeypatch.context() as patch:
        patch.setattr(Store, "set_status", stop_at_the_end)
        designer.resume(jobs=1)
    pictures = sorted(store.rglob("images/*"))
    assert "network_cpsnr" in designer.resume(jobs=1).winners[0].metrics
    with closing(sqlite3.connect(store / "mlflow.db")) as tables:
        query = "SELECT key FROM metrics GROUP BY run_uuid, key, step HAVING COUNT(*) > 1"
        assert tables.execute(query).fetchall() == []
    assert pictures and sorted(store.rglob("images/*")) == pictures


@pytest.mark.parametrize("channels", [("Y",), ("X", "Y", "Z")])
def test_a_target_added_as_the_manual_says_works_on_photographs(store, photos, monkeypatch, channels):
    mix = {"X": [0.43, 0.38, 0.19], "Y": [0.2126, 0.7152, 0.0722], "Z": [0.02, 0.11, 0.87]}
    matrix = np.array([mix[channel] for channel in channels])
    monkeypatch.setitem(TARGETS, "new", lambda light: Target("new", channels, matrix @ light.to_srgb, True))
    keys = SMALL | {"illuminant": "A", "target": "new", "noise": 2, "perceptual": True, "test": "same"}
    (winner,) = designer.design(images=photos, **keys).winners
    assert winner.metrics["measured_mse"] == pytest.approx(winner.metrics["test_mse"], rel=0.3)
    assert designer.compare(winner).results[0].metrics["cpsnr"] == pytest.approx(winner.metrics["cpsnr"])
    designer.export(out="out")
    image = designer.demosaic("out", designer.mosaic("out", np.ones((24, 24, 3))), out="image.tiff")
    assert image == pytest.approx(np.ones((24, 24, len(channels))), abs=0.05)


def test_the_table_of_figures_has_every_metric(store, photos):
    sensor = {"illuminant": "A", "electrons": "300+3000", "cell": 2, "binning": "1+2", "perceptual": True}
    (standing,) = designer.design(images=photos, **SMALL | sensor).standings
    of_the_search = {"objective_loss", "search_seconds"}
    unknown = standing.winner.metrics.keys() - figures_under(standing.protocol).keys() - of_the_search
    assert unknown <= standing.protocol.keys() and "snr10_electrons_bin2" in standing.winner.metrics


MEMORY = """
import designer
keys = {"family": "band-pass", "target": "spectra", "illuminant": "D65", "noise": 2, "tolerance": 0}
search = {"tile": "4x4", "search": "gradient", "iterations": 1, "baselines": [], "perceptual": False}
assert designer.design(images="cubes", test="same", jobs=1, **keys, **search).status == "finished"
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="it reads Linux's account of memory")
def test_a_sweep_for_spectra_of_64_bands_takes_under_a_gigabyte(store, photograph, start):
    nm = np.linspace(400, 715, 64)
    curves = np.exp(-(((nm - np.array([[620], [540], [450]])) / 60) ** 2))
    Path("cubes").mkdir()
    np.savez("cubes/one.npz", cube=photograph[:32, :32] / 255 @ (curves / curves.sum(axis=0)), wavelengths=nm)
    program = start("python", "-c", MEMORY)
    assert program.finish() == 0 and "no pictures" not in program.err, program.err
    assert int(program.out) < 1e6
