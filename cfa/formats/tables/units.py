"""Recognising the quantity that a curve holds, from a heading, a title or a format's own word.

No other module interprets such words. ``uses.py`` converts between the quantities.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

# The kinds of quantity. Messages and stored records use these words.
TRANSMITTANCE = "transmittance"
INTERNAL = "internal transmittance"
REFLECTANCE = "reflectance"
DENSITY = "optical density"
ABSORPTANCE = "absorptance"
ABSORPTION = "absorption"
QE = "quantum efficiency"
AMPERES = "responsivity in A/W"
SENSITIVITY = "response to energy"
POWER = "power"
PHOTONS = "photon flux"
NO_CURVE = "no curve of light"


class Unit(NamedTuple):
    """A kind of quantity, and a factor that its values need.

    The factor gives A/W from mA/W, or a glass's transmittance from its internal transmittance.
    A factor of 0 means that it is not known.
    """

    kind: str
    factor: float = 1.0


# A quantity's words begin or end a heading. With ^ and $ they must be all of it, as they are also names.
# "Neutral density", "OD 0.6" and "ABS white" are filters.
_WORDS = {
    NO_CURVE: r"st(andar)?d\.? ?dev\w*|uncertainty|wavenumber"
    r"|^(std|s\.?d|sigma|σ|AOI|temperature|photon energy)$",
    INTERNAL: r"internal transmi(ttance|ssion)|reintransmission\w*|(τ|tau)[ _]?i",
    ABSORPTANCE: r"absorptance",
    ABSORPTION: r"absorption( coeff\w*)?|(molar )?(extinction|absorptivity)( coeff\w*)?",
    DENSITY: r"(O\.?D|optical density)(?! ?\d)|(?-i:[Aa]bs|(?<!: )ABS(?=\.?$))|absorban(ce|z)( spectrum)?"
    r"|extinktion|optische dichte|densité optique"
    r"|(?<!spectral )(?<!power )(?<!flux )(?<!energy )(?<!neutral )density$",
    TRANSMITTANCE: r"transmi(ttance|ssion|ssivity)|% ?T|T ?%|T-factor",
    REFLECTANCE: r"reflect(ance|ivity)|^(reflection|r[eé]flexion|% ?R|% ?reflection)$|R-factor",
    QE: r"[EI]?QE|quantum eff\w*",
    SENSITIVITY: r"responsivity",
    PHOTONS: r"photon (flux|irradiance|radiance|count)( density)?|photons|quanta|S?PFD|PPFD",
    POWER: r"power|(ir)?radiance|exitance|(radiant )?flux|SPD|(?:^|(?<=relative ))(intensity|emission)$",
}
# Words that may come before a quantity's, and do not change it.
_QUALIFIER = r"(?:(?:%|absolute|relative|rel\.|spectral|normali[sz]ed|typical|measured|external)\s*)*"
_AT_START = {
    kind: re.compile(rf"{_QUALIFIER}(?:{words})(?![^\W\d_]|:| filter)\.?", re.I)
    for kind, words in _WORDS.items()
}
_AT_END = {
    kind: re.compile(rf"(?<![^\W_]){_QUALIFIER}(?:{words})\.?( ?/ ?[uµμ]m)?( ?%)?$", re.I)
    for kind, words in _WORDS.items()
}
# A symbol ends a heading, in brackets or not, and decides over any words.
_SYMBOLS = {
    r"mA ?[/_] ?W": Unit(AMPERES, 1e-3),
    r"A(mps?)? ?([/_] ?W(att)?|[· ]?W(\^?-|⁻)[1¹])": Unit(AMPERES),
    r"(m?V|DN|LSB) ?/ ?\(?[nuµμm]?[WJ]\b.*": Unit(SENSITIVITY),
    r"([uµμ]|micro)[mM]ol([ /·].*)?|([nm]?mol|[uµμ]E|photons?|quanta|ph)( ?[/·]| c?m).*": Unit(PHOTONS),
    r"[nuµμm]?(W|J|Watts?)( ?[/·] ?\(?| )(c?m|nm|sr|s)\b.*|[nuµμm]?[WJ] ?/ ?\(?c?m[2²].*|[nuµμm]W": Unit(
        POWER
    ),
    r"eV|°C": Unit(NO_CURVE),
}
# Units that name no quantity.
_ARBITRARY_UNIT = re.compile(
    r"%|-|T|a\.? ?u\.?|u\.? ?a\.?|arb\.?.*|rel\w*\.?|norm\w*\.?|counts?|cps|DN|fraction|", re.I
)
_COLOUR = re.compile(r"[rgbcmyw]|red|green|blue|mono|NIR", re.I)
# Brackets at the end of a text. Group 1 is what they hold.
_BRACKETS = re.compile(r"\s*[(\[](.*?)[)\]]?[)\]]$")
# After a number that stands alone, as in "blue 5%", the sign is part of a name.
_PERCENT_IN_A_NAME = re.compile(r"(?<![^\W_])\d+([.,]\d+)? ?(wt|vol|mol|w/w)?\.? ?%")
_PERCENT_MARK = re.compile(r"\s*[(\[]?%[)\]]?$")
# A title such as "YUNITS: absorbance". Group 4 is the value.
_KEYED_TITLE = re.compile(
    r"(y[ _-]?(units?|axis)|ordinate|([a-z]+ )?mode|data type|quantity|units?)[\s:=,]+(.+)", re.I
)
# What may follow a quantity in a title that is about it, as in "Absorbance of sample 3".
_AFTER_QUANTITY = re.compile(r"\W*$| *[(\[%]| (of|spectr|data|curve|vs|for|in|at)", re.I)


def in_percent(text: str) -> bool:
    """Whether a heading or a title says that its values are percentages.

    >>> in_percent("blue (%)"), in_percent("KG3 %T"), in_percent("blue 5%")
    (True, True, False)
    """
    return "%" in _PERCENT_IN_A_NAME.sub("", text)


def without_percent(name: str) -> str:
    """Remove a closing "%" or "(%)" from a heading, unless it is part of the name, as in "blue 5%"."""
    return _PERCENT_MARK.sub("", name) if in_percent(name) else name


def split_unit(heading: str) -> tuple[str, Unit | None]:
    """Split a heading into the curve's name and its unit. The unit is None if the heading states none.

    >>> split_unit("PB15:3 Abs. [a.u.]"), split_unit("ND (OD 0.6)")
    (('PB15:3', Unit(kind='optical density', factor=1.0)), ('ND (OD 0.6)', None))
    """
    brackets = _BRACKETS.search(heading)
    before_brackets = heading[: brackets.start()] if brackets else heading
    in_brackets = brackets[1].strip() if brackets else ""
    name, kind = _split_quantity(before_brackets)

    # A symbol, such as A/W, decides over any words.
    if unit := _unit_of_symbol(in_brackets):
        return name, unit
    name_before_symbol, unit = _split_closing_symbol(heading)
    if unit:
        return name_before_symbol, unit

    if not kind:
        other_words, kind_in_brackets = _split_quantity(in_brackets)
        if other_words or not kind_in_brackets:
            return heading, None
        kind = kind_in_brackets
    if kind in (DENSITY, ABSORPTION) and in_percent(heading):
        kind = ABSORPTANCE
    if kind == INTERNAL:
        return name, Unit(kind, factor=0.0)  # A heading does not give the glass's reflection factor.
    return name, Unit(kind)


def unit_in(heading: str) -> Unit | None:
    """Return the unit that a heading states, or None."""
    _, unit = split_unit(heading)
    return unit


def unit_in_titles(titles: Iterable[str]) -> Unit | None:
    """Return the first unit that the lines above a table state for all its curves, or None.

    A title counts if it is about a quantity, or gives one under a key such as YUNITS.
    """
    lines = [title.lstrip("# ") for title in titles]
    is_perkin_elmer_absorbance = "\nGR\nnm\nA\n" in "\n".join(["", *lines, ""])
    if is_perkin_elmer_absorbance:
        return Unit(DENSITY)
    for title in lines:
        if unit := unit_in(_unit_words_in_title(title)):
            return unit
    return None


def unknown_unit_in(heading: str) -> str | None:
    """Return the text in a heading's brackets, if it looks like a unit and is none that is known here."""
    brackets = _BRACKETS.search(heading)
    if not brackets:
        return None
    text = brackets[1].strip()
    _, kind = _split_quantity(text)
    if kind or _unit_of_symbol(text) or _ARBITRARY_UNIT.fullmatch(text) or _COLOUR.fullmatch(text):
        return None
    looks_like_unit = "/" in text or not re.search(r"[\d ]", text)
    return text if looks_like_unit else None


def _unit_words_in_title(title: str) -> str:
    """Return the part of a title that may state a unit, as a heading would put it, or ""."""
    if keyed := _KEYED_TITLE.fullmatch(title):
        return keyed[4].strip(" ,")
    if title.lower().startswith("wavelength"):  # Headings that could not be split.
        return re.split(r"\s{2,}|\t", title)[-1]
    for kind, pattern in _AT_START.items():
        quantity = pattern.match(title)
        if kind == NO_CURVE or not quantity or not _AFTER_QUANTITY.match(title, quantity.end()):
            continue
        if brackets := _BRACKETS.search(title):
            return quantity[0] + brackets[0]
        return f"{quantity[0]} %" if in_percent(title) else quantity[0]
    return ""


def _split_quantity(text: str) -> tuple[str, str]:
    """Return the text without a quantity's words at its start or end, and that quantity's kind or ""."""
    for kind in _WORDS:
        words = _AT_END[kind].search(text) or _AT_START[kind].match(text)
        if words:
            rest = text[: words.start()] + text[words.end() :]
            return rest.strip(" _,-%"), kind
    return text, ""


def _split_closing_symbol(heading: str) -> tuple[str, Unit | None]:
    """Split a heading that ends in a compound symbol without brackets, such as "mono in A/W"."""
    word_starts = [0] + [gap.end() for gap in re.finditer("[ _]", heading)]
    for start in word_starts:
        ending = heading[start:]
        if not re.search("[/_⁻-]", ending):
            continue
        if unit := _unit_of_symbol(ending):
            name, _ = _split_quantity(heading[:start].strip(" _,/").removesuffix(" in"))
            return name, unit
    return heading, None


def _unit_of_symbol(text: str) -> Unit | None:
    return next((unit for symbol, unit in _SYMBOLS.items() if re.fullmatch(symbol, text)), None)
