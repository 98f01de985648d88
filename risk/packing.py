"""How lines are kept in a row of the inbox or the journal: as they are or, past a size, as one zstd frame.

That leaves Postgres a ninth of the bytes to write. Its own compression takes longer than applying them.
"""

from collections.abc import Sequence

import zstandard

_WORTH_IT_BYTES = 1_500


def pack(lines: Sequence[bytes]) -> bytes:
    text = b"\n".join(lines)
    return zstandard.compress(text, 1) if len(text) > _WORTH_IT_BYTES else text


def unpack(stored: bytes | memoryview) -> list[bytes]:
    """A line is JSON, so it cannot begin as a frame does."""
    content = bytes(stored)
    return (zstandard.decompress(content) if content.startswith(zstandard.FRAME_HEADER) else content).split(
        b"\n"
    )
