"""The figures' layout."""

import io

import matplotlib
import pytest

from designer.reporting.canvas import figure


def drawn():
    content = io.BytesIO()
    with figure(content, 1, 2, (6, 3)) as (curve, picture):
        curve.plot([1, 2, 3], label="curve")
        curve.legend(loc="upper left", bbox_to_anchor=(1, 1))
        picture.imshow([[0, 1], [1, 0]])
    return content.getvalue()


@pytest.mark.parametrize("setting", ["figure.autolayout", "figure.constrained_layout.use"])
def test_a_users_layout_setting_changes_no_picture(setting):
    plain = drawn()
    with matplotlib.rc_context({setting: True}):
        assert drawn() == plain
