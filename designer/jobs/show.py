"""What can be said of a pattern without scenes."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from cfa.patterns.carriers import CONDITIONS, components, conditions_met
from cfa.patterns.gains import chroma_noise_amplification, has_colour, pattern_metrics
from designer.planning.pattern_lookup import PatternLike, find_pattern, warn_if_blind

if TYPE_CHECKING:  # It would double this command's start.
    from designer.scoring.camera import Camera


def show(
    pattern: "PatternLike | Camera", *, reverse: bool = False, tracking_uri: str | None = None
) -> dict[str, Any]:
    """Return a pattern's tile, gains, carriers and Condat's conditions: what ``cfa show --json`` prints.

    Frequencies are (vertical, horizontal) in cycles per pixel.
    What needs R, G and B is None or empty without them.
    """
    found = find_pattern(
        pattern.pattern if hasattr(pattern, "pattern") else pattern, tracking_uri
    ).smallest_period()
    found = found.reversed() if reverse else found
    warn_if_blind(found)
    colour = has_colour(found)
    return {
        "name": found.name,
        "channels": list(found.channels),
        "tile": found.tile.tolist(),
        "recipes": [asdict(recipe) for recipe in found.recipes],
        **dict.fromkeys(("gamma_l", "gamma_c1", "gamma_c2")),
        **pattern_metrics(found),
        "chroma_noise_amplification": chroma_noise_amplification(found) if colour else None,
        "carriers": [
            {
                "frequency": list(part.carrier.frequency),
                "luminance": round(part.luminance, 9),
                "chrominance": round(part.chrominance, 9),
            }
            for part in (components(found) if colour else ())
        ],
        "conditions": [
            {"number": index + 1, "condition": CONDITIONS[index], "met": bool(met)}
            for index, met in enumerate(conditions_met(found) if colour else ())
        ],
    }
