"""Dollar amounts as people write them: ``2,500,000``, ``$2.5M``, ``2.5mm``, ``1.500.000,50``."""

import re
from decimal import Decimal

from risk.core.money import AmountError, to_micros

_EXPONENTS = {
    "": 0,
    "k": 3,
    "thousand": 3,
    "m": 6,
    "mm": 6,
    "mn": 6,
    "million": 6,
    "b": 9,
    "bn": 9,
    "billion": 9,
}
_SHAPE = re.compile(
    r"(?P<dollar>(?:us ?)?\$|usd)? ?(?P<digits>[0-9.,' ]*[0-9])\.? ?(?P<unit>[a-z]*?) ?(?:\$|usd)?"
)
_NEGATIVE = re.compile(r"[$ ]*[-−(].*[0-9].*|.*[0-9] ?-")
_SCIENTIFIC = re.compile(r"[0-9.,]+e[+-]?[0-9]+")
_EXPONENT_FORM = re.compile(r"[0-9][.,](?P<part>[0-9]+)e(?P<exponent>[+-]?[0-9]{1,3})")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_POINT = re.compile(
    r"(?P<whole>[0-9]*|[1-9][0-9]{0,2}([,' ])[0-9]{3}(?:\2[0-9]{3})*)(?:\.(?P<part>[0-9]+))?"
)
_WITH_COMMA = re.compile(
    r"(?P<whole>[0-9]+|[1-9][0-9]{0,2}([.' ])[0-9]{3}(?:\2[0-9]{3})*)(?:,(?P<part>[0-9]+))?"
)


def parse_typed(text: str) -> int:
    """From a form. It is read the American way, and the form repeats the amount before saving it."""
    return _parse(text, anywhere=False)


def parse_cell(text: str) -> int:
    """From a file, which may have been saved anywhere. ``1.500`` and ``1,500`` are refused, not guessed."""
    return _parse(text, anywhere=True)


def unmistakable(number: Decimal) -> str:
    """As a cell that `parse_cell` reads back: 1.234 gets a further zero."""
    text = f"{number:f}"
    return f"{text}0" if _EITHER_WAY.fullmatch(text) else text


def _parse(text: str, *, anywhere: bool) -> int:
    spelled = " ".join(text.lower().replace("’", "'").split()).removeprefix("+")
    if len(spelled) > 60:
        raise AmountError("This is too long to be an amount")
    if _NEGATIVE.fullmatch(spelled):
        raise AmountError("An amount cannot be negative")
    if _SCIENTIFIC.fullmatch(spelled):
        # Nothing is lost if the digits go down to the units, as in 1.00000000E+08.
        whole_digits = _EXPONENT_FORM.fullmatch(spelled)
        if whole_digits and len(whole_digits["part"]) >= int(whole_digits["exponent"]):
            return to_micros(spelled.replace(",", "."))
        raise AmountError(f"{text!r} may have lost digits to a spreadsheet's rounding. Write it out in full")
    shape = _SHAPE.fullmatch(spelled)
    if shape and shape["unit"] in _EXPONENTS:
        digits = shape["digits"].strip()
        if anywhere and _EITHER_WAY.fullmatch(digits) and not (shape["dollar"] and "," in digits):
            bare, point = re.sub("[.,]", "", digits), digits.replace(",", ".")
            raise AmountError(f"{text!r} could mean {bare} or {point}. Write {bare} or {point}0")
        number = _WITH_POINT.fullmatch(digits)
        if not number and anywhere:
            number = _WITH_COMMA.fullmatch(digits)
        if number:
            whole = re.sub("[^0-9]", "", number["whole"])
            return to_micros(f"{whole or 0}.{number['part'] or 0}e{_EXPONENTS[shape['unit']]}")
    raise AmountError(f"{text!r} is not an amount. Write it like 2,500,000 or $2.5M")
