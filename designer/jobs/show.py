"""What can be said of a pattern without scenes."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from cfa.patterns.carriers import CONDITIONS, Component, components, conditions_met
from cfa.patterns.gains import chroma_noise_amplification, has_colour, pattern_metrics
from designer.planning.pattern_lookup import PatternLike, find_pattern, warn_if_blind

if TYPE_CHECKING:  # It would double this command's start.
    from designer.judging.ranking import Run
    from designer.scoring.camera import Camera


def show(
    pattern: "PatternLike | Camera | Run", *, reverse: bool = False, tracking_uri: str | None = None
) -> dict[str, Any]:
    """Describe a pattern without scenes: what ``cfa show --json`` prints.

    Parameters
    ----------
    pattern
        A pattern, an array, a catalogue name, a grid of letters, a file, an export, a run or a camera.
    reverse
        Whether to take one minus every transmittance first.
    tracking_uri
        The MLflow store in which a run's id is looked up.

    Returns
    -------
    dict
        Its ``tile``, its gains, its ``carriers`` and Condat's ``conditions``. A frequency is (vertical,
        horizontal) in cycles a pixel. Whatever needs R, G and B is None or empty without them.

    Raises
    ------
    cfa.InputError
        If there is no such pattern.

    Examples
    --------
    >>> import designer
    >>> round(designer.show("bayer")["gamma_l"], 3)
    0.577
    """
    wanted = pattern.pattern if hasattr(pattern, "pattern") else pattern
    shown = find_pattern(wanted, tracking_uri).smallest_period()
    if reverse:
        shown = shown.reversed()
    warn_if_blind(shown)
    description: dict[str, Any] = {
        "name": shown.name,
        "channels": list(shown.channels),
        "tile": shown.tile.tolist(),
        "recipes": [asdict(recipe) for recipe in shown.recipes],
        **dict.fromkeys(("gamma_l", "gamma_c1", "gamma_c2")),
        **pattern_metrics(shown),
        "chroma_noise_amplification": None,
        "carriers": [],
        "conditions": [],
    }
    if has_colour(shown):
        description["chroma_noise_amplification"] = chroma_noise_amplification(shown)
        description["carriers"] = [_carrier(component) for component in components(shown)]
        description["conditions"] = [
            {"number": index + 1, "condition": CONDITIONS[index], "met": bool(is_met)}
            for index, is_met in enumerate(conditions_met(shown))
        ]
    return description


def _carrier(component: Component) -> dict[str, Any]:
    return {
        "frequency": list(component.carrier.frequency),
        "luminance": round(component.luminance, 9),
        "chrominance": round(component.chrominance, 9),
    }
