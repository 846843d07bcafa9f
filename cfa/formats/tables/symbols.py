"""Finding products of unit symbols in a text, such as "µmol m⁻² s⁻¹" or "A per W", and what they measure.

A general units library does not serve here. It knows no photons or DN, and it finds units in curves' names:
to Pint, R is the gas constant, B a byte, "ph" a picohour, and "a.u." a year times an atomic mass.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from cfa.formats.tables import quantities
from cfa.formats.tables.quantities import Unit


class Dimension(Enum):
    """What a symbol measures. Watts and joules are both ENERGY, since a curve's shape is the same in each."""

    ENERGY = auto()
    PHOTONS = auto()
    CURRENT = auto()
    SIGNAL = auto()
    LUMINOUS = auto()
    LENGTH = auto()
    FREQUENCY = auto()
    TIME = auto()
    VOLUME = auto()
    NONE = auto()


class Factor(NamedTuple):
    """One symbol of a product. In "mA/W", mA has a ``scale`` of 0.001, and W has an ``exponent`` of −1."""

    dimension: Dimension
    scale: float
    exponent: int = 1


class _Symbol(NamedTuple):
    """A factor as it is written: its letters, and the position after its exponent."""

    letters: str
    factor: Factor
    end: int


# Light, and what a sensor makes of it. The other dimensions only say over what it is spread.
_AMOUNTS = (Dimension.ENERGY, Dimension.PHOTONS, Dimension.CURRENT, Dimension.SIGNAL, Dimension.LUMINOUS)
_SYMBOLS_WITH_PREFIXES = {
    Dimension.ENERGY: "W watt J joule",
    Dimension.PHOTONS: "mol mole einstein",
    Dimension.CURRENT: "A amp ampere",
    Dimension.SIGNAL: "V volt",
    Dimension.LUMINOUS: "lm lumen lx lux cd",
    Dimension.LENGTH: "m meter metre",
    Dimension.FREQUENCY: "Hz hertz eV",
    Dimension.TIME: "s sec second",
    Dimension.VOLUME: "L litre liter",
}
_SYMBOLS_WITHOUT_PREFIXES = {
    Dimension.ENERGY: "erg energy",
    Dimension.PHOTONS: "photon phot ph quanta quantum uE",
    Dimension.SIGNAL: "DN LSB ADU count cts e electron",
    Dimension.FREQUENCY: "wavenumber",
    Dimension.NONE: "sr steradian pixel px",
}
_PREFIXES = {
    1.0: [""],
    1e-3: ["m", "milli"],
    1e-6: ["u", "micro"],
    1e-9: ["n", "nano"],
    1e-12: ["p", "pico"],
    1e-2: ["c", "centi"],
    1e3: ["k", "kilo"],
    1e9: ["G", "giga"],
    1e12: ["T", "tera"],
}
_CENTIMETRE = 1e-2
_ANGSTROM = Factor(Dimension.LENGTH, 1e-10)

# Each character has one replacement, so that a position in the folded text holds in the original too.
_FOLDED = str.maketrans(
    "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻−–‐‑µμ\u039c·⋅∙•×∕⁄\u00a0\u2009\u202f\u212b", "0123456789+-----uuu.....//   Å"
)
_WORD = re.compile(r"[^\W\d_]+")
# Such as 2, -2, ^-2, **(-2), $^{-2}$, <sup>-2</sup>, or the .2 and _2 that R and pandas leave of those.
_EXPONENT = re.compile(
    r"(?:\$?\^ ?|\*\*|<sup>|[._ ])?[{(]?([-+]?[123])(?!\d|[.,]\d|(?<!-\d)[^\W_])(?:\}\$?|</sup>)?"
)
# What may stand between two symbols. A number is a step, as in "mW/5nm/1000lm".
_JOINT = re.compile(
    r"[-_ .*)\]]*(?P<over>(?:/|(?<![a-z])per(?![a-z]))[_ ]*(?:\d+ ?)?)?[-_ .*]*(?P<bracket>[(\[]*)"
    r"(?:(?:unit|incident|sq|square)[_ .]+)*(?=[^\W\d_])",
    re.I,
)
_OVER = re.compile(r"/|(?<![a-z])per(?![a-z])", re.I)
_LEADING_PER = re.compile(r"(?:(?<![a-z])per[_ ]+(?:(?:unit|incident)[_ ]+)?|(?<![\w.])1 ?/ ?\(?)$", re.I)
# The wavenumber's unit in a denominator, as in "(cm-1)-1". Its second exponent undoes the first.
_INVERTED_AGAIN = re.compile(r"\)\^?[{(]?-1\}?")
_NEGATIVE_EXPONENT = re.compile(r"\^?[{(]?-[123](?!\d)")
_NUMBER_BEFORE = re.compile(r"\d[_ ]?$")
_CONDITION_BEFORE = re.compile(r"(\bat|\bunder|[@=(\[,])[_ ]*[-+]?[\d.,]+[_ ]?$", re.I)


def _symbol_table() -> dict[str, Factor]:
    """Return every spelling of every symbol: with each prefix, and a word in its plural too."""
    table = {"Å": _ANGSTROM, "angstrom": _ANGSTROM, "micron": Factor(Dimension.LENGTH, 1e-6)}
    for dimension, symbols in _SYMBOLS_WITHOUT_PREFIXES.items():
        for symbol in symbols.split():
            table[symbol] = Factor(dimension, 1.0)
    for scale, prefixes in _PREFIXES.items():
        for dimension, symbols in _SYMBOLS_WITH_PREFIXES.items():
            for symbol in symbols.split():
                for prefix in prefixes:
                    table.setdefault(prefix + symbol, Factor(dimension, scale))
    plurals = {f"{symbol}s": factor for symbol, factor in table.items() if len(symbol) > 2}
    return plurals | table


_FACTOR_BY_SYMBOL = _symbol_table()
_FACTOR_BY_LOWER_CASE = {symbol.lower(): factor for symbol, factor in _FACTOR_BY_SYMBOL.items()}
# Alone, any other symbol may be a name: W is white, and A is a lamp.
_UNIT_EVEN_ALONE = re.compile(r"[num]W|(?i:(milli|micro)?watts|(u|micro)mol(es?)?|photons|quanta)")


@dataclass(frozen=True)
class Product:
    """Symbols that stand together in a text, from position ``start`` up to ``end``."""

    start: int
    end: int
    factors: tuple[Factor, ...]

    @property
    def is_per_wavenumber(self) -> bool:
        """Whether it is for each cm⁻¹, Hz or eV, and not for each nm."""
        if Factor(Dimension.LENGTH, _CENTIMETRE, 1) in self.factors:
            return not self._has_wavelength
        return self._has(Dimension.FREQUENCY)

    @property
    def is_arbitrary(self) -> bool:
        """Whether it only counts an instrument's signal, as "counts/s" does."""
        dimensions = [factor.dimension for factor in self._amounts]
        return dimensions == [Dimension.SIGNAL] and not self.is_per_wavenumber

    @property
    def has_amount(self) -> bool:
        """Whether it has light or a signal in it, as "W/nm" has and "m⁻² s⁻¹" has not."""
        return bool(self._amounts)

    @property
    def unit(self) -> Unit | None:
        """The quantity that it measures, or None if that is none that is known here."""
        # Headings often lose their signs, as A_W has. So of two amounts that show none, the first is on top.
        amounts = sorted(self._amounts, key=lambda factor: factor.exponent < 0)
        if not amounts or len(amounts) > 2:
            return None
        if amounts[0].exponent < 0:  # Such as "per photon".
            amounts.insert(0, Factor(Dimension.SIGNAL, 1.0))

        match [factor.dimension for factor in amounts]:
            case [Dimension.ENERGY] | [Dimension.ENERGY, Dimension.LUMINOUS]:
                return self._spectrum(quantities.POWER, quantities.POWER_PER_WAVENUMBER)
            case [Dimension.PHOTONS] | [Dimension.PHOTONS, Dimension.LUMINOUS]:
                return self._spectrum(quantities.PHOTONS, quantities.PHOTONS_PER_WAVENUMBER)
            case [Dimension.ENERGY, Dimension.ENERGY] if self._has_wavelength:
                return Unit(quantities.POWER)
            case [Dimension.CURRENT, Dimension.ENERGY] if len(self.factors) == 2:
                current, power = amounts
                return Unit(quantities.AMPERES, current.scale / power.scale)
            case [Dimension.CURRENT | Dimension.SIGNAL, Dimension.ENERGY]:
                return Unit(quantities.SENSITIVITY)
            case [Dimension.CURRENT | Dimension.SIGNAL, Dimension.PHOTONS]:
                return Unit(quantities.QE)
        return None

    def _spectrum(self, per_wavelength: str, per_wavenumber: str) -> Unit | None:
        if self.is_per_wavenumber:
            return Unit(per_wavenumber)
        # "W m-2 cm-1" may be for each cm of wavelength, or a careless way to say for each cm⁻¹.
        if Factor(Dimension.LENGTH, _CENTIMETRE, -1) in self.factors and not self._has_wavelength:
            return None
        return Unit(per_wavelength)

    @property
    def _amounts(self) -> list[Factor]:
        return [factor for factor in self.factors if factor.dimension in _AMOUNTS]

    @property
    def _has_wavelength(self) -> bool:
        lengths = [factor for factor in self.factors if factor.dimension is Dimension.LENGTH]
        return any(length.scale <= 1e-6 and abs(length.exponent) == 1 for length in lengths)

    def _has(self, dimension: Dimension) -> bool:
        return any(factor.dimension is dimension for factor in self.factors)


def folded(text: str) -> str:
    """Write superscripts, dashes, dots and µ as ASCII does. The text keeps its length.

    >>> folded("µmol·m⁻²")
    'umol.m-2'
    """
    return text.translate(_FOLDED)


def products_in(text: str) -> Iterator[Product]:
    """Yield the products of symbols that may be a curve's unit, and are not part of its name.

    >>> [product.unit.kind for product in products_in("W, at 2 mW/cm2 (mA per W)")]
    ['responsivity in A/W']
    """
    text = folded(text)
    position = 0
    while word := _WORD.search(text, position):
        product = _product_from(text, word.start())
        position = product.end if product else word.end()
        if product and _is_a_unit(product, text):
            yield product


def _product_from(text: str, start: int) -> Product | None:
    """Read as many symbols as follow each other from ``start``. All those after a slash or "per" divide."""
    symbols = _symbols_from(text, start)
    if not symbols:
        return None
    leading_per = _LEADING_PER.search(text[:start])
    if leading_per:
        start = leading_per.start()

    factors: list[Factor] = []
    for symbol in symbols:
        factor = symbol.factor
        if symbol.letters == "A" and len(factors) > 1:  # As in "erg/s/cm2/A".
            factor = _ANGSTROM._replace(exponent=factor.exponent)
        # "A/W-1" is written for A/W, whereas "/cm-1" does mean for each cm⁻¹.
        is_negated_already = factor.exponent < 0 and factor.dimension in _AMOUNTS
        if _OVER.search(text[start : symbol.end]) and not is_negated_already:
            factor = factor._replace(exponent=-factor.exponent)
        factors.append(factor)
    return Product(start, symbols[-1].end, tuple(factors))


def _symbols_from(text: str, start: int) -> list[_Symbol]:
    """Return the symbols that follow each other from ``start``, up to a word that is none or is a name."""
    first = _symbol_at(text, start)
    if not first:
        return []
    symbols = [first]
    while joint := _JOINT.match(text, symbols[-1].end):
        symbol = _symbol_at(text, joint.end())
        if not symbol:
            break
        is_in_denominators_brackets = re.search(r"/ ?\([^)]*$", text[start : joint.end()])
        if not (joint["over"] or is_in_denominators_brackets or _multiplies(symbols[-1], joint, symbol)):
            break
        symbols.append(symbol)
    return symbols


def _multiplies(left: _Symbol, joint: re.Match[str], right: _Symbol) -> bool:
    """Whether two symbols with no slash between them are of one unit. In "lamp A W/nm", A is a name."""
    if ")" in joint[0] or "]" in joint[0]:
        return False
    if joint["bracket"]:
        return right.letters == "cm" and left.factor.exponent < 0  # As in "sr-1 (cm-1)-1".
    is_a_word_in_capitals = right.letters.isupper() and " " in joint[0]
    may_be_a_name = right.factor.dimension in _AMOUNTS or is_a_word_in_capitals
    if right.factor.exponent != 1 or not may_be_a_name:
        return True
    # A program that takes no slash in a name writes A/W as A_W.
    is_a_response = left.factor.dimension in (Dimension.CURRENT, Dimension.SIGNAL)
    is_lamp_a = left.letters == "A" and re.match(r"[_./]c?m", joint.string[right.end :])
    return joint[0] in ("_", ".") and is_a_response and left.letters != "UV" and not is_lamp_a


def _symbol_at(text: str, start: int) -> _Symbol | None:
    """Read one symbol with its exponent, or return None if the word at ``start`` is no symbol."""
    word = _WORD.match(text, start)
    if not word:
        return None
    factor = _FACTOR_BY_SYMBOL.get(word[0]) or _FACTOR_BY_LOWER_CASE.get(word[0].lower())
    if not factor:
        return _first_of_two_symbols(word)
    exponent, end = _exponent_after(word, factor)
    if re.search(r"(sq|square)[_ .]+$", text[:start], re.I):
        exponent = 2
    return _Symbol(word[0], factor._replace(exponent=exponent), end)


def _first_of_two_symbols(word: re.Match[str]) -> _Symbol | None:
    """Return the first symbol of two that are written with no gap, as in "Wm-2" and "mAW-1"."""
    if not _NEGATIVE_EXPONENT.match(word.string, word.end()):
        return None
    for length in range(1, len(word[0])):
        first = _FACTOR_BY_SYMBOL.get(word[0][:length])
        second = _FACTOR_BY_SYMBOL.get(word[0][length:])
        if first and second and first.dimension in _AMOUNTS and second.dimension is not Dimension.VOLUME:
            return _Symbol(word[0][:length], first, word.start() + length)
    return None


def _exponent_after(word: re.Match[str], factor: Factor) -> tuple[int, int]:
    """Return a symbol's exponent, and the position after it."""
    text = word.string
    written = _EXPONENT.match(text, word.end())
    if not written:
        return 1, word.end()
    exponent = int(written[1])
    is_part_of_a_name = factor.dimension in _AMOUNTS and exponent != -1  # Such as W1 or A2.
    if is_part_of_a_name:
        return 1, word.end()
    if again := _INVERTED_AGAIN.match(text, written.end()):
        return -exponent, again.end()
    closes_its_bracket = "(" in written[0] and text.startswith(")", written.end())
    return exponent, written.end() + closes_its_bracket


def _is_a_unit(product: Product, text: str) -> bool:
    """Tell a unit from a name's letters, a concentration, and a condition such as "at 2 mW/cm2"."""
    before = text[: product.start]
    spelling = text[product.start : product.end]
    is_concentration = any(factor.dimension is Dimension.VOLUME for factor in product.factors)
    if is_concentration or _CONDITION_BEFORE.search(before):
        return False
    if _OVER.search(spelling):
        return True
    if len(product.factors) == 1:
        return bool(_UNIT_EVEN_ALONE.fullmatch(spelling)) and not _NUMBER_BEFORE.search(before)
    # With neither a slash nor an exponent, letters such as "W s" or "A_mm" are more likely a name.
    if re.search(r"\d", spelling) or spelling.upper() in ("A_W", "A.W", "V_W"):
        return True
    words = _WORD.findall(spelling)
    if not product.has_amount:
        return False
    if product.unit:
        return max(map(len, words)) > 1
    return len(words[0]) > 1 or len(words) > 2
