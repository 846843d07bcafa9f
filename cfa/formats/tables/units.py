"""What a curve's numbers are. It is read here alone, from a heading, a title or a format's own word."""

import re
from collections.abc import Iterable
from typing import NamedTuple

TRANSMITTANCE, INTERNAL, REFLECTANCE = "transmittance", "internal transmittance", "reflectance"
DENSITY, ABSORPTANCE, ABSORPTION = "optical density", "absorptance", "absorption"
QE, AMPERES, SENSITIVITY = "quantum efficiency", "responsivity in A/W", "response to energy"
POWER, PHOTONS, NO_CURVE = "power", "photon flux", "no curve of light"


class Unit(NamedTuple):
    """``factor`` gives A/W from mA/W, or a glass's transmittance from its internal one. 0 is not known."""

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
_SAYS_NOTHING = re.compile(
    r"%|-|T|a\.? ?u\.?|u\.? ?a\.?|arb\.?.*|rel\w*\.?|norm\w*\.?|counts?|cps|DN|fraction|", re.I
)
_BRACKETS = re.compile(r"\s*[(\[](.*?)[)\]]?[)\]]$")
# After a number that stands alone, as in "blue 5%", the sign is part of a name.
_IN_A_NAME = re.compile(r"(?<![^\W_])\d+([.,]\d+)? ?(wt|vol|mol|w/w)?\.? ?%")
_PERCENT_MARK = re.compile(r"\s*[(\[]?%[)\]]?$")
_KEYED = re.compile(
    r"(y[ _-]?(units?|axis)|ordinate|([a-z]+ )?mode|data type|quantity|units?)[\s:=,]+(.+)", re.I
)
_GOES_ON = re.compile(r"\W*$| *[(\[%]| (of|spectr|data|curve|vs|for|in|at)", re.I)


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
    if symbol := _by_symbol(inside):
        return name, symbol
    for start in (0, *(gap.end() for gap in re.finditer("[ _]", heading))):
        if re.search("[/_⁻-]", heading[start:]) and (symbol := _by_symbol(heading[start:])):
            return _by_words(heading[:start].strip(" _,/").removesuffix(" in"))[0], symbol
    if not kind and (within := _by_words(inside))[1] and not within[0]:
        kind = within[1]
    if kind in (DENSITY, ABSORPTION) and in_percent(heading):
        kind = ABSORPTANCE
    return (name, Unit(kind, float(kind != INTERNAL))) if kind else (heading, None)


def unit_in_titles(titles: Iterable[str]) -> Unit | None:
    """A title counts if it is about a quantity, or gives one under a key such as YUNITS."""
    lines = [title.lstrip("# ") for title in titles]
    if "\nGR\nnm\nA\n" in "\n".join(["", *lines, ""]):  # PerkinElmer's.
        return Unit(DENSITY)
    for title in lines:
        if keyed := _KEYED.fullmatch(title):
            said = keyed[4].strip(" ,")
        elif title.lower().startswith("wavelength"):  # Headings that could not be split.
            said = re.split(r"\s{2,}|\t", title)[-1]
        else:
            starts = (words.match(title) for kind, words in _AT_START.items() if kind != NO_CURVE)
            words = next((each[0] for each in starts if each and _GOES_ON.match(title, each.end())), "")
            brackets = _BRACKETS.search(title)
            said = words and words + (brackets[0] if brackets else " %" * in_percent(title))
        if unit := split_unit(said)[1]:
            return unit
    return None


def strange_unit(heading: str) -> str | None:
    """Return what looks like a unit, in brackets, and is none that is known here."""
    if not (brackets := _BRACKETS.search(heading)) or _SAYS_NOTHING.fullmatch(inside := brackets[1].strip()):
        return None
    if (
        _by_symbol(inside)
        or _by_words(inside)[1]
        or re.fullmatch(r"[rgbcmyw]|red|green|blue|mono|NIR", inside, re.I)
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
