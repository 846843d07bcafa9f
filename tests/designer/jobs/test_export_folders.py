"""Writing into an export's folder loses nothing that is already there."""

import json
import os
from pathlib import Path

import pytest

import designer
from cfa import InputError, read_pattern


@pytest.mark.parametrize("out", [Path("design"), Path("elsewhere")], ids=str)
def test_training_an_export_keeps_its_masks_its_run_and_its_tolerance(folded_sweep, out):
    masks = Path("design/masks.gds").read_bytes()
    assert "Tolerance:" in Path("design/datasheet.html").read_text()
    designer.train("design", out=out, force=True, demosaicker="lmmse", inherit=True, jobs=1)
    assert (out / "masks.gds").read_bytes() == masks
    assert json.loads((out / "export.json").read_text())["run_id"] == folded_sweep.winners[0].run_id
    assert "Tolerance:" in (out / "datasheet.html").read_text()


def test_of_two_exports_at_once_into_one_new_folder_one_is_refused(folded_sweep, monkeypatch):
    """The second export runs from start to end just as the first begins to write."""
    (standing,) = folded_sweep.standings
    orders = Path("orders").resolve()
    orders.mkdir()
    waiting, exported, refused = [standing.baseline("cmy")], [], []
    make_folder = os.mkdir

    def export(run):
        try:
            designer.export(run, out=orders / "new")
            exported.append(run.name)
        except InputError:
            refused.append(run.name)

    def make_folder_after_the_other_export(path, *args, **kwargs):
        if waiting and Path(path).resolve().is_relative_to(orders):
            export(waiting.pop())
        make_folder(path, *args, **kwargs)

    monkeypatch.setattr(os, "mkdir", make_folder_after_the_other_export)
    export(standing.winner)
    assert (len(exported), len(refused)) == (1, 1)
    assert [read_pattern(orders / "new/pattern.json").name] == exported
    assert [path.name for path in orders.iterdir()] == ["new"]
