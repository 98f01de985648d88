"""A QuickFIX data dictionary that demands nothing.

Without one, QuickFIX rejects every message with a repeating group. With the standard's, it rejects a venue's
own message types and values. Either would lose fills.
"""

from collections.abc import Iterable
from string import ascii_letters, ascii_uppercase, digits

_TYPES = (*digits, *ascii_letters, *(a + b for a in "ABC" for b in ascii_uppercase), "UCC")
_HEADER = (8, 9, 35, 49, 56, 34, 52)
# The groups of an ExecutionReport, by the tag that counts them. Each begins with its first member.
_GROUPS = {
    136: (137, 138, 139, 891),
    232: (233, 234),
    382: (375, 337, 437, 438, 655),
    453: (448, 447, 452, 802),
    454: (455, 456),
    518: (519, 520, 521),
    768: (769, 770, 771),
    802: (523, 803),
}


def permissive_dictionary(version: str) -> str:
    _, major, minor = version.split(".")
    body = _members(tag for tag in _GROUPS if tag != 802)
    messages = "".join(
        f'<message name="M{code}" msgtype="{code}" msgcat="app">{body}</message>' for code in _TYPES
    )
    tags = {*_HEADER, 10, *_GROUPS, *(tag for members in _GROUPS.values() for tag in members)}
    fields = "".join(f'<field number="{tag}" name="T{tag}" type="STRING"/>' for tag in sorted(tags))
    return (
        f'<fix type="FIX" major="{major}" minor="{minor}">'
        f"<header>{_members(_HEADER)}</header><trailer>{_members([10])}</trailer>"
        f"<messages>{messages}</messages><fields>{fields}</fields></fix>"
    )


def _members(tags: Iterable[int]) -> str:
    return "".join(
        f'<group name="T{tag}" required="N">{_members(_GROUPS[tag])}</group>'
        if tag in _GROUPS
        else f'<field name="T{tag}" required="N"/>'
        for tag in tags
    )
