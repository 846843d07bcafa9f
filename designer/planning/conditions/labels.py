"""A condition's label, such as ``noise=4 crosstalk=0.1``: its name in tables and in the store."""

from collections.abc import Mapping
from typing import Any

from cfa.formats.tables.curve_source import CurveFile, short_name
from designer.planning.specs.score_settings import ScoreSettings
from designer.planning.specs.spec import Spec

# Pairs of a key and the word that states it, such as ("noise", "noise=4").
LabelWords = tuple[tuple[str, str], ...]


def label_words(point: Mapping[str, Any], score: ScoreSettings, is_visible_only: bool) -> LabelWords:
    """Return the words of a condition's label: the noise, and whatever differs from the defaults.

    Parameters
    ----------
    point
        One value for each axis of ``[sensor]`` and ``[score]``.
    score
        The spec's ``[score]``, for its bands and weights, which are not axes.
    is_visible_only
        Whether the patterns sense only R, G and B of scenes that have more channels.
    """
    default_axes = dict(Spec().sensor) | dict(Spec().score)
    shown = {key: value for key, value in point.items() if (value,) != default_axes[key]}
    if point["exposure"] == "equal":
        del shown["exposure"]
    counts_photons = point["electrons"] or point["illuminant"]
    if not point["linear"] and not counts_photons:
        shown.pop("linear", None)  # Here, "linear=false" is what leaving the key out would mean.
    if not point["electrons"]:
        shown = {"noise": point["noise"]} | shown

    words = {key: _word(key, value) for key, value in shown.items()}
    if score.bands:
        words["bands"] = f"bands={'+'.join(score.bands)}"[:60]
    if score.weights:
        words["weights"] = "weighted"
    if is_visible_only:
        words["visible_only"] = "visible"
    return tuple(words.items())


def _word(key: str, value: Any) -> str:
    """Write one setting as it would be typed.

    >>> _word("noise", (0.0, 4.0)), _word("linear", True)
    ('noise=0+4', 'linear')
    """
    if value is True:
        return key
    levels = value if isinstance(value, tuple) else (value,)
    return f"{key}=" + "+".join(_format_level(level) for level in levels)


def _format_level(value: Any) -> str:
    if value is False:
        return "false"
    if isinstance(value, str | CurveFile):
        return short_name(value)
    return f"{value:.10g}"
