"""The common form of every source of events: lines of JSON that know where they came from."""

import json
from collections.abc import Mapping
from typing import NamedTuple


class Record(NamedTuple):
    place: str
    line: bytes
    fault: str | None = None
    """Why the source gave no event here. The line is then one that the portal refuses."""


def unreadable(place: str, cause: str, clues: Mapping[str, str], source: str) -> Record:
    """Its line still says whose exposure it leaves incomplete, and shows operators what came."""
    known = {field: clues[field][:128] for field in ("id", "ts", "mpid", "session") if clues.get(field)}
    shown = source[:1500].replace("{", "(").replace("[", "(")
    line = json.dumps({**known, "type": "unreadable", "cause": cause, "source": shown})
    return Record(place, line.encode(), cause.rstrip("."))
