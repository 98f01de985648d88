"""Log files of FIX messages."""

from collections.abc import Callable, Iterable, Iterator

from risk.feeds.fix.messages import split
from risk.feeds.fix.reports import FixTags
from risk.feeds.fix.translator import Translator
from risk.feeds.records import Record
from risk.feeds.text import UnreadableFile


def read_log(
    chunks: Iterable[str], tags: FixTags, mpid: str | None, warn: Callable[[str], None]
) -> Iterator[Record]:
    translator = Translator(tags, mpid, {}, warn)
    number = flawed = 0
    for number, message in enumerate(split(chunks), 1):
        place = f"Line {message.line}, message {number}"
        if message.whole and (flaw := message.flaw()):
            flawed += 1
            # A masked log has this on every line, which would bury the warnings that matter.
            if flawed == 1:
                warn(f"{place}: Wrong {flaw}. It is read all the same.")
        yield from translator.records(place, message)
    if not number:
        raise UnreadableFile("This is not JSON Lines, a table of events or a FIX log.")
    if flawed > 1:
        warn(f"In all, {flawed:,} of {number:,} messages have a wrong checksum or body length.")
