"""Finding FIX messages in text, whatever divides their fields and whatever lies between them."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

MAX_MESSAGE_CHARS = 65_536
SOH = "\x01"

# Whatever stands between the first two fields is the delimiter: SOH, |, ^A, \u0001, <SOH> and so on.
START = re.compile(r"8=FIXT?\.[0-9]\.[0-9]([^=]{1,8}?)(?:9|35)=")
_LONGEST_START = 32


class Message(NamedTuple):
    line: int
    text: str
    """With SOH for its delimiter."""
    fields: dict[str, str]
    """The first value of each tag."""
    whole: bool
    """Whether it reaches its checksum."""

    def flaw(self) -> str | None:
        """What its framing gets wrong. Logs that were edited or masked are full of this."""
        framed = self.text[: self.text.rfind(SOH) + 1].encode(errors="surrogateescape")
        wrong = []
        length = len(framed.split(b"\x01", 2)[-1])
        if self.fields.get("9", "").zfill(12) != f"{length:012}":
            wrong.append("body length")
        if self.fields.get("10", "").zfill(3) != f"{sum(framed) % 256:03}":
            wrong.append("checksum")
        return " and ".join(wrong) or None


def split(chunks: Iterable[str]) -> Iterator[Message]:
    """Holds one chunk and one message at a time. Where the chunks are cut makes no difference."""
    text, line = "", 1
    for chunk in chain(chunks, [None]):
        text += chunk or ""
        counted, kept = 0, max(len(text) - _LONGEST_START, 0)
        starts = list(START.finditer(text))
        for start, following in zip(starts, [*starts[1:], None], strict=False):
            at = start.start()
            if chunk is not None and not following and len(text) - at < MAX_MESSAGE_CHARS + _LONGEST_START:
                kept = at
                break
            line, counted = line + text.count("\n", counted, at), at
            end = min(following.start() if following else len(text), at + MAX_MESSAGE_CHARS)
            yield _message(line, text[at:end], start[1])
        line += text.count("\n", counted, kept)
        text = text[kept:]


def _message(line: int, text: str, delimiter: str) -> Message:
    boundary, trailer = _patterns(delimiter)
    end = trailer.search(text)
    parts = boundary.split(text[: end.end()] if end else text.partition("\n")[0])
    fields = {tag: value for part in reversed(parts) for tag, _, value in [part.partition("=")]}
    return Message(line, SOH.join(parts), fields, end is not None)


@lru_cache(maxsize=64)
def _patterns(delimiter: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    # A printable delimiter may also be in a value, so it divides only where a tag follows.
    mark = re.escape(delimiter)
    return re.compile(rf"{mark}(?=[0-9]+=)"), re.compile(rf"{mark}10=[0-9]{{0,3}}")
