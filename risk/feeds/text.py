"""Bytes to text, for every file that a person may have saved."""

import codecs

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class UnreadableFile(Exception):
    """The message names the place and the cause."""


def unicode_encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes show. Ours all begin in ASCII."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:64]
    if len(sample) >= 4 and not any(sample[1::2]) and all(sample[::2]):
        return "utf-16-le"
    if len(sample) >= 4 and not any(sample[::2]) and all(sample[1::2]):
        return "utf-16-be"
    return "utf-8"


def decode(data: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """Returns the text, and a note if its encoding had to be assumed."""
    chosen = encoding or unicode_encoding(data)
    try:
        return data.decode(chosen).lstrip("\ufeff"), []
    except LookupError:
        raise UnreadableFile(f"There is no encoding called {chosen!r}.") from None
    except UnicodeError as error:
        if encoding or chosen != "utf-8":
            raise UnreadableFile(f"The file is not valid {chosen}: {error}.") from None
    text, _ = decode(data, "windows-1252")
    return text, [
        "The file is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8."
    ]
