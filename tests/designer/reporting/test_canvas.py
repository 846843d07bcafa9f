"""The figures' layout."""

import io

import matplotlib
import numpy as np
import pytest

from designer.reporting.canvas import figure


def drawn():
    content = io.BytesIO()
    with figure(content, 1, 2, (6, 3)) as (curve, picture):
        curve.plot([1, 2, 3], label="curve")
        curve.legend(loc="upper left", bbox_to_anchor=(1, 1))
        picture.imshow(np.eye(4))
        picture.set_title("a long title over this one")
    return content.getvalue(), curve.figure.get_layout_engine()


@pytest.mark.parametrize("setting", ["figure.autolayout", "figure.constrained_layout.use"])
def test_a_users_layout_setting_changes_no_picture(setting):
    plain, _ = drawn()
    with matplotlib.rc_context({setting: True}):
        picture, engine = drawn()
    assert engine is None  # One that is still set has run again on saving.
    assert picture == plain
