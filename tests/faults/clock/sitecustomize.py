"""On the path of a stack under test, so that all its processes share a clock that the test can set."""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

from django.utils import timezone


def now():
    return datetime.now(UTC) + timedelta(seconds=float(Path(os.environ["CLOCK_OFFSET_FILE"]).read_text()))


timezone.now = now
