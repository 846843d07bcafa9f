"""Recognising the quantity that a curve holds, from a heading, a title or a format's own word.

A heading may state it in words, such as "photon flux", or in symbols, which ``symbols.py`` reads.
``uses.py`` converts between the quantities.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from cfa.formats.tables.quantities import (
    ABSORPTANCE,
    ABSORPTION,
    DENSITY,
    INTERNAL,
    NO_CURVE,
    PHOTONS,
    PHOTONS_PER_WAVENUMBER,
    POWER,
    POWER_PER_WAVENUMBER,
    QE,
    REFLECTANCE,
    SENSITIVITY,
    TRANSMITTANCE,
    Unit,
)
from cfa.formats.tables.symbols import Product, folded, products_in

# A quantity's words begin or end a phrase. With ^ and $ they must be all of it, as they are also names.
# "Neutral density", "OD 0.6" and "ABS white" are filters.
_WORDS = {
    NO_CURVE: r"st(andar)?d\.? ?dev\w*|uncertainty|wavenumber"
    r"|^(std|s\.?d|sigma|σ|AOI|temperature|photon energy|frequency)$",
    INTERNAL: r"internal transmi(ttance|ssion)|reintransmission\w*|(τ|tau)[ _]?i",
    ABSORPTANCE: r"absorptance",
    ABSORPTION: r"absorption( coeff\w*)?|(molar )?(extinction|absorptivity)( coeff\w*)?",
    DENSITY: r"(O\.?D|optical ?density)(?! ?\d)|absorban(ce|z)( spectrum)?"
    # Before another quantity, "abs." is short for "absolute".
    r"|(?-i:[Aa]bs(?!\.? ?(?i:E?QE|quant|(ir)?rad|resp|sens|spectral|power|photon))|(?<!: )ABS(?=\.?$))"
    r"|extinktion|optische dichte|densité optique"
    r"|(?<!spectral )(?<!power )(?<!flux )(?<!energy )(?<!neutral )density$",
    TRANSMITTANCE: r"transmi(ttance|ssion|ssivity)|% ?T|T ?%|T-factor",
    REFLECTANCE: r"reflect(ance|ivity)|^(reflection|r[eé]flexion|% ?R|% ?reflection)$|R-factor",
    QE: r"[EI]?QE|quantum eff\w*",
    SENSITIVITY: r"responsivity",
    PHOTONS: r"(photon|quantum|quantal) ?(spectral )?"
    r"(flux|(ir)?radiance|count|rate|fluence|intensity|spectrum)( density| rate)?"
    r"|photons|quanta|S?PFD|PPFD|s\.q\.irrad",
    POWER: r"power|(ir)?radiance|exitance|(radiant )?flux|SPD|(?:^|(?<=relative ))(intensity|emission)$",
}
# Words that may come before a quantity's, and do not change it.
_QUALIFIER = (
    r"(?:(?:%|absolute|abs\.? |relative|rel\.|rel |spectral|normali[sz]ed|typical|measured|external)\s*)*"
)
_AT_START = {
    kind: re.compile(rf"{_QUALIFIER}(?:{words})(?![^\W\d_]|:| filter)\.?", re.I)
    for kind, words in _WORDS.items()
}
_AT_END = {
    kind: re.compile(rf"(?<![^\W_]){_QUALIFIER}(?:{words})\.?( ?/ ?um)?( ?%)?$", re.I)
    for kind, words in _WORDS.items()
}
_ANYWHERE = {kind: re.compile(rf"(?<![^\W_])(?:{words})(?![^\W_])", re.I) for kind, words in _WORDS.items()}
# These are read in the middle of a phrase too. Others may be part of a name, as in "low absorbance glass".
_NEVER_IN_A_NAME = (QE, SENSITIVITY, PHOTONS)
# The second of each pair is the more exact, as in "Transmission (OD)" and "Irradiance, photon flux".
_REFINEMENTS = {
    (TRANSMITTANCE, DENSITY),
    (TRANSMITTANCE, INTERNAL),
    (ABSORPTION, DENSITY),
    (POWER, PHOTONS),
    (SENSITIVITY, QE),
}
_PER_WAVENUMBER = {POWER: POWER_PER_WAVENUMBER, PHOTONS: PHOTONS_PER_WAVENUMBER}
# A phrase is what brackets hold, or what stands between them, commas, and words such as "at".
_PHRASE_END = re.compile(r"([()\[\]{};,@\0]| (?:at|in|vs\.?) )")
# A bracket that says what a column is, if it is no curve.
_OTHER_AXIS = re.compile(r"[(\[](eV|°C|THz)[)\]]$")
# Words that change what a curve means, and that no quantity here accounts for.
_TELLTALE_WORD = re.compile(r"(?<![^\W_])((?-i:dB[mW]?|ln)|log(10)?|photon|einsteins?)(?![^\W_])", re.I)
# Symbols around a slash or "per", or with a negative exponent.
_COMPOUND = re.compile(r"[^\W\d_]\d? ?/ ?\(?[^\W\d_]|\bper\b|\b[^\W\d_]{1,3}\^?-[123]\b.*-[123]\b", re.I)
# A denominator that is left over after the symbols that were understood.
_UNREAD_DENOMINATOR = re.compile(r"\)?[_ ]*(/|per[_ ])[_ (]*\w+", re.I)
# Units that name no quantity.
_ARBITRARY_UNIT = re.compile(
    r"%|-|T|a\.? ?u\.?|u\.? ?a\.?|arb\.?.*|rel\w*\.?|norm\w*\.?|counts?|cps|DN|fraction|", re.I
)
_COLOUR = re.compile(r"[rgbcmyw]|red|green|blue|mono|NIR", re.I)
# Brackets at the end of a text. Group 1 is what they hold.
_BRACKETS = re.compile(r"\s*[(\[](.*?)[)\]]?[)\]]$")
# After a number that stands alone, as in "blue 5%", the sign is part of a name.
_PERCENT_IN_A_NAME = re.compile(r"(?<![^\W_])\d+([.,]\d+)? ?(wt|vol|mol|w/w)?\.? ?%")
_ANY_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PERCENT_MARK = re.compile(r"\s*[(\[]?%[)\]]?$")
# A title such as "YUNITS: absorbance". Group 4 is the value.
_KEYED_TITLE = re.compile(
    r"(y[ _-]?(units?|axis)|ordinate|([a-z]+ )?mode|data type|quantity|units?)[\s:=,]+(.+)", re.I
)
# What may follow a quantity in a title that is about it, as in "Absorbance of sample 3".
_AFTER_QUANTITY = re.compile(r"\W*$| *[(\[%]| (of|spectr|data|curve|vs|for|in|at)", re.I)


class _Heading(NamedTuple):
    """What a heading says. ``unread`` looks like a unit and was not understood, or is ""."""

    name: str
    unit: Unit | None
    unread: str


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
    name, unit, _ = _parse(heading)
    return name, unit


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


def doubt_about(heading: str, is_name: bool = False) -> str:
    """Return a clause that names what looks like a unit in a heading and is not understood, or "".

    Any one word in closing brackets may be a unit, unless the heading ``is_name`` of a row, as "red (Kodak)".

    >>> doubt_about("Response in V/lux")
    '"V/lux" is not a unit that is known here, so it converts nothing'
    """
    unread = _parse(heading).unread
    if not unread and not is_name:
        unread = _strange_word_in_brackets(heading)
    return f'"{unread}" is not a unit that is known here, so it converts nothing' if unread else ""


def doubt_about_titles(titles: Iterable[str]) -> str:
    """Return such a clause for the lines above a table whose curves state no unit, or ""."""
    for title in titles:
        if doubt := doubt_about(_unit_words_in_title(title.lstrip("# ")), is_name=True):
            return doubt
        if words := re.search("absorbance|optical density|photon flux", title, re.I):
            return f"a title speaks of {words[0].lower()}, but the curves are taken as they are"
    return ""


@lru_cache(maxsize=4096)
def _parse(heading: str) -> _Heading:
    """Read a heading's symbols, and then the words that remain. Symbols decide over words."""
    products = list(products_in(heading))
    words = heading
    for product in products:
        words = _blanked(words, product.start, product.end)
    kinds, without_quantity = _quantity_words(words)
    kind = _most_exact(kinds)
    if _OTHER_AXIS.search(heading):
        kind = NO_CURVE
    if kind in (DENSITY, ABSORPTION) and in_percent(heading):
        kind = ABSORPTANCE

    unit = _unit_of(kind, products)
    unread = _unread_symbols(heading, products, unit) or _unread_words(words, without_quantity, unit)
    if not unit:
        return _Heading(heading, None, unread)
    if closing_brackets := _BRACKETS.search(heading):
        without_quantity = without_quantity[: _start_of_closing_brackets(heading, closing_brackets)]
    return _Heading(_tidied_name(without_quantity), unit, unread)


def _unit_of(kind: str, products: list[Product]) -> Unit | None:
    """Return the unit of a heading whose words name this kind, or "", and which has these symbols."""
    if kind == NO_CURVE:
        return Unit(kind)
    units = [product.unit for product in products if product.unit]
    # Of "photons (A/W)" or "Watts (mW/m2/cm-1)", the last is the unit.
    unit = units[-1] if units else None
    if not unit and kind:
        # A heading does not give a glass's reflection factor.
        unit = Unit(kind, factor=0.0) if kind == INTERNAL else Unit(kind)
    if unit and unit.kind in _PER_WAVENUMBER and any(product.is_per_wavenumber for product in products):
        return Unit(_PER_WAVENUMBER[unit.kind])
    return unit


def _quantity_words(text: str) -> tuple[list[str], str]:
    """Return the kinds that a text's phrases name, those in brackets last, and the text with them blanked."""
    outer_kinds: list[str] = []
    bracketed_kinds: list[str] = []
    position = 0
    previous_part = ""
    for part in _PHRASE_END.split(_spaced(text)):
        phrase = part.strip()
        start = position + part.find(phrase)
        position += len(part)
        is_bracketed = previous_part in ("(", "[", "{")
        previous_part = part
        kind, words = _quantity_in(phrase)
        if not words:
            continue
        has_other_words = bool(_tidied_name(phrase[: words.start()] + phrase[words.end() :]))
        is_absolute = bool(outer_kinds) and phrase.lower().rstrip(".") == "abs"
        is_note = has_other_words and kind not in _NEVER_IN_A_NAME
        if is_absolute or (is_bracketed and is_note):
            continue
        (bracketed_kinds if is_bracketed else outer_kinds).append(kind)
        text = _blanked(text, start + words.start(), start + words.end())
    return outer_kinds + bracketed_kinds, text


def _quantity_in(phrase: str) -> tuple[str, re.Match[str] | None]:
    """Return the kind of quantity that a phrase names, and where its words are."""
    if len(phrase) < 2:
        return "", None
    for kind in _WORDS:
        words = _AT_END[kind].search(phrase) or _AT_START[kind].match(phrase)
        if not words and kind in _NEVER_IN_A_NAME:
            words = _ANYWHERE[kind].search(phrase)
        if words:
            return kind, words
    return "", None


def _most_exact(kinds: list[str]) -> str:
    """Return the first of a heading's kinds, unless a later one refines it. Without any, return ""."""
    for kind in kinds[1:]:
        if (kinds[0], kind) in _REFINEMENTS:
            return kind
    return kinds[0] if kinds else ""


def _unread_symbols(heading: str, products: list[Product], unit: Unit | None) -> str:
    """Return the first product of symbols that the heading's unit does not account for, or ""."""
    kind = unit.kind if unit else ""
    if kind in (NO_CURVE, ABSORPTION):
        return ""
    for product in products:
        if rest := _UNREAD_DENOMINATOR.match(heading, product.end):
            return heading[product.start : rest.end()]
        # The words may say what is counted, as in "Photon flux (m-2 s-1)".
        only_spreads = not product.has_amount and kind in (PHOTONS, *_PER_WAVENUMBER.values(), DENSITY)
        is_per_length = re.fullmatch(r"(per |1 ?/ ?)[nu]m", folded(heading[product.start : product.end]))
        if not (product.unit or product.is_arbitrary or only_spreads or is_per_length):
            return heading[product.start : product.end]
    return ""


def _unread_words(without_symbols: str, without_quantity: str, unit: Unit | None) -> str:
    """Return what is left of a heading and still looks like a unit, or ""."""
    if unit and unit.kind in (NO_CURVE, ABSORPTION):
        return ""
    for brackets in _ANY_BRACKETS.finditer(without_quantity):
        if _COMPOUND.search(folded(brackets[1])) and "\0" not in brackets[1]:
            return brackets[1].strip()
    for word in re.findall(r"[^\s\0]+", without_symbols):
        _, slash, denominator = word.partition("/")
        # An unknown symbol over a known one, such as "kcal/nm". But "B/W" is a monochrome sensor.
        is_over_a_symbol = slash and len(word) > 3 and any(products_in(f"1/{denominator}"))
        if is_over_a_symbol and not unit:
            return word
    rest = _spaced(without_quantity)
    telltale = _TELLTALE_WORD.search(rest)
    if telltale and not (unit and unit.kind in (DENSITY, PHOTONS)):
        return telltale[0]
    if unit is None or unit.kind == TRANSMITTANCE:
        for kind in (DENSITY, ABSORPTANCE):
            if words := _ANYWHERE[kind].search(rest):
                return words[0]
    return ""


def _strange_word_in_brackets(heading: str) -> str:
    """Return the one word in a heading's closing brackets, if it is no unit or colour that is known here."""
    brackets = _BRACKETS.search(heading)
    if not brackets or _OTHER_AXIS.search(heading):
        return ""
    word = brackets[1].strip()
    is_known = _ARBITRARY_UNIT.fullmatch(word) or _COLOUR.fullmatch(word) or unit_in(word)
    has_symbols = any(product.end > brackets.start(1) for product in products_in(heading))
    if is_known or has_symbols or re.search(r"[\d ]", word):
        return ""
    return word


def _start_of_closing_brackets(heading: str, brackets: re.Match[str]) -> int:
    """Return where the brackets that end a heading open. Of "red (Sony) (A/W)", only the second pair does."""
    depth = 0
    for position in reversed(range(brackets.start(), len(heading))):
        if heading[position] in ")]":
            depth += 1
        elif heading[position] in "([":
            depth -= 1
        if depth == 0:
            return position
    return brackets.start()


def _spaced(text: str) -> str:
    """Put a space for each underscore, dot or hyphen that stands for one, as in photon_flux."""
    return re.sub(r"_(?!\d)|(?<=[a-zA-Z]{3})[.-](?=[a-zA-Z]{3})", " ", folded(text))


def _blanked(text: str, start: int, end: int) -> str:
    """Overwrite a part that has been read with NULs, so that the rest keeps its positions."""
    return text[:start] + "\0" * (end - start) + text[end:]


def _tidied_name(text: str) -> str:
    """Close the gaps that blanking left, with the brackets and the "in" that belonged to them."""
    text = re.sub(r"(?:[_ ]in)?[_ ,/]*[(\[{]*\0[\0_ .%]*[)\]}]*", " ", text)
    return " ".join(text.split()).strip(" _,-%")


def _unit_words_in_title(title: str) -> str:
    """Return the part of a title that may state a unit, as a heading would put it, or ""."""
    if keyed := _KEYED_TITLE.fullmatch(title):
        return keyed[4].strip(" ,")
    if title.lower().startswith("wavelength"):  # Headings that could not be split.
        return re.split(r"\s{2,}|\t", title)[-1]
    symbols = _symbols_in_title(title)
    for kind, pattern in _AT_START.items():
        quantity = pattern.match(title)
        if kind == NO_CURVE or not quantity or not _AFTER_QUANTITY.match(title, quantity.end()):
            continue
        if symbols:
            return f"{quantity[0]} ({symbols})"
        if brackets := _BRACKETS.search(title):
            return quantity[0] + brackets[0]
        return f"{quantity[0]} %" if in_percent(title) else quantity[0]
    return symbols


def _symbols_in_title(title: str) -> str:
    """Return the unit in a title such as "Lamp 2, in W/nm", but not that of a reading: "Dose: 12 mJ/cm2"."""
    for product in products_in(title):
        has_value = re.search(r"\d ?$", title[: product.start]) or re.match(r"\W*\d", title[product.end :])
        if product.has_amount and len(product.factors) > 1 and not has_value:
            return title[product.start : product.end]
    return ""
