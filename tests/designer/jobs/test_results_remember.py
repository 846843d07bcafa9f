"""Results and their runs remember their store."""

import copy
import json
import pickle
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np

import designer
from tests.support import SMALL


def test_they_work_from_another_folder_and_keep_the_store_out_of_their_data(
    empty_store, thumbnails, monkeypatch
):
    shutil.copytree(empty_store, "elsewhere")
    results = designer.design(images=thumbnails, noise=3, tracking_uri="elsewhere", **SMALL)
    (winner,) = results.winners
    Path("figures").mkdir()
    monkeypatch.chdir("figures")

    (folder,) = designer.export(results, out="best")
    assert winner.pattern == results.standings[0].pattern == designer.camera(folder).pattern
    assert designer.compare(results, winner).differences[0].db == 0
    assert designer.review(results, against=results.standings[0].baselines[0], jobs=1).rival == "bayer"
    raw = designer.mosaic(results, thumbnails / "coffee-1.png")
    for source in (results, winner, pickle.loads(pickle.dumps(results)), copy.deepcopy(winner)):
        np.testing.assert_array_equal(designer.demosaic(source, raw), designer.demosaic(folder, raw))
    assert not Path("mlruns").exists()
    assert "elsewhere" not in json.dumps([asdict(results), vars(winner), results.to_json()])
