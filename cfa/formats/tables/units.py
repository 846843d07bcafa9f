"""What a curve's numbers are. It is read here alone, from a heading, a title or a format's own word."""

import re
from collections.abc import Iterable
from typing import NamedTuple

TRANSMITTANCE, INTERNAL, REFLECTANCE = "transmittance", "internal transmittance", "reflectance"
DENSITY, ABSORPTANCE, ABSORPTION = "optical density", "absorptance", "absorption"
QE, AMPERES, SENSITIVITY = "quantum efficiency", "responsivity in A/W", "response to energy"
POWER, PHOTONS, SPREAD = "power", "photon flux", "a standard deviation"


class Unit(NamedTuple):
    """``factor`` gives A/W from mA/W, or a glass's transmittance from its internal one. 0 is not known."""

    kind: str
    factor: float = 1.0


# A quantity's words begin or end a heading. "Neutral density" and "OD 0.6" are the names of filters.
_WORDS = {
    SPREAD: r"st(andar)?d\.? ?dev\w*|std|s\.?d|sigma|σ|uncertainty|variance",
    INTERNAL: r"internal transmi(ttance|ssion)|(τ|tau)[ _]?i",
    ABSORPTANCE: r"absorptance",
    ABSORPTION: r"absorption( coeff\w*)?|(molar )?(extinction|absorptivity)( coeff\w*)?",
    DENSITY: r"O\.?D|abs|absorbance|optical density|(?<!spectral )(?<!power )(?<!flux )(?<!neutral )density$",
    TRANSMITTANCE: r"transmi(ttance|ssion|ssivity)|% ?T|T ?%|T-factor",
    REFLECTANCE: r"reflect(ance|ivity)|R-factor",
    QE: r"[EI]?QE|quantum eff\w*",
    SENSITIVITY: r"responsivity",
    PHOTONS: r"photon (flux|irradiance|radiance|count)( density)?|photons|quanta|S?PFD|PPFD",
    POWER: r"power|(ir)?radiance|intensity|emission|exitance|(radiant )?flux|SPD",
}
_QUALIFIER = r"(?:(?:%|absolute|relative|rel\.|spectral|normali[sz]ed|typical|measured|external)\s*)*"
_AT_START = {
    kind: re.compile(rf"{_QUALIFIER}(?:{words})(?!\w|\.? ?\d)\.?", re.I) for kind, words in _WORDS.items()
}
_AT_END = {
    kind: re.compile(rf"(?<![^\W_]){_QUALIFIER}(?:{words})\.?( ?/ ?[uµμ]m)?( ?%)?$", re.I)
    for kind, words in _WORDS.items()
}
# A symbol in brackets, or alone in a row of units, decides over any words.
_SYMBOLS = {
    r"mA ?/ ?W": Unit(AMPERES, 1e-3),
    r"A ?(/ ?W|[· ]?W(\^?-|⁻)[1¹])": Unit(AMPERES),
    r"(m?V|DN|LSB) ?/ ?\(?[nuµμm]?[WJ]\b.*": Unit(SENSITIVITY),
    r"([nuµμm]?mol|[uµμ]E|photons?|quanta|ph)([ /·].*)?": Unit(PHOTONS),
    r"[nuµμm]?(W|J|Watts?)([ /·].*)?": Unit(POWER),
}
_SAYS_NOTHING = re.compile(
    r"%|-|1|T|a\.? ?u\.?|arb\.?.*|rel\w*\.?|norm\w*\.?|counts?|cps|DN|fraction|0 ?- ?1|", re.I
)
_BRACKETS = re.compile(r"\s*[(\[](.*?)[)\]]?[)\]]$")
# After a number that stands alone, as in "blue 5%", the sign is part of a name.
_IN_A_NAME = re.compile(r"(?<![^\W_])\d+([.,]\d+)? ?%")
_PERCENT_MARK = re.compile(r"\s*[(\[]?%[)\]]?$")
_KEYED = re.compile(
    r"\W*(y[ _-]?(units?|axis)|ordinate|([a-z]+ )?mode|data type|quantity|units?)[\s:=,]+(.+)", re.I
)


def in_percent(text: str) -> bool:
    """Whether a heading says so.

    >>> in_percent("blue (%)"), in_percent("KG3 %T"), in_percent("blue 5%")
    (True, True, False)
    """
    return "%" in _IN_A_NAME.sub("", text)


def without_percent(name: str) -> str:
    return _PERCENT_MARK.sub("", name) if in_percent(name) else name


def split_unit(heading: str) -> tuple[str, Unit | None]:
    """Return a heading's name, and its unit if it states one.

    >>> split_unit("PB15:3 Abs. [a.u.]"), split_unit("ND (OD 0.6)")
    (('PB15:3', Unit(kind='optical density', factor=1.0)), ('ND (OD 0.6)', None))
    """
    brackets = _BRACKETS.search(heading)
    rest, inside = (heading[: brackets.start()], brackets[1].strip()) if brackets else (heading, "")
    name, kind = _by_words(rest)
    # W alone is a white filter, or an instrument's column of wavelengths.
    if symbol := _by_symbol(inside) or (None if brackets or "/" not in heading else _by_symbol(heading)):
        return name if brackets else "", symbol
    if not kind and (within := _by_words(inside))[1] and not within[0]:
        kind = within[1]
    if kind in (DENSITY, ABSORPTION) and in_percent(heading):
        kind = ABSORPTANCE
    return (name, Unit(kind, float(kind != INTERNAL))) if kind else (heading, None)


def unit_in_titles(titles: Iterable[str]) -> Unit | None:
    """A title counts if it begins with a quantity, or gives one under a key such as YUNITS."""
    for title in (title.lstrip("# ") for title in titles):
        if keyed := _KEYED.fullmatch(title):
            if unit := split_unit(keyed[4].strip(" ,"))[1]:
                return unit
        elif starts := next(filter(None, (words.match(title) for words in _AT_START.values())), None):
            brackets = _BRACKETS.search(title)
            return split_unit(starts[0] + (brackets[0] if brackets else " %" * in_percent(title)))[1]
    return None


def strange_unit(heading: str) -> str | None:
    """Return what looks like a unit, in brackets, and is none that is known here."""
    if not (brackets := _BRACKETS.search(heading)) or _SAYS_NOTHING.fullmatch(inside := brackets[1].strip()):
        return None
    if (
        _by_symbol(inside)
        or _by_words(inside)[1]
        or re.fullmatch(r"[rgb]|red|green|blue|mono|NIR", inside, re.I)
    ):
        return None
    return inside if "/" in inside or not re.search(r"[\d ]", inside) else None


def _by_words(text: str) -> tuple[str, str]:
    for kind in _WORDS:
        if found := _AT_END[kind].search(text) or _AT_START[kind].match(text):
            return (text[: found.start()] + text[found.end() :]).strip(" _,-%"), kind
    return text, ""


def _by_symbol(text: str) -> Unit | None:
    return next((unit for symbol, unit in _SYMBOLS.items() if re.fullmatch(symbol, text)), None)
