"""Python's cycle collector, set for processes that make thousands of small objects at a time."""

import gc


def relax() -> None:
    """Call it once everything is imported. By default a batch would walk all of Django again and again."""
    gc.freeze()
    gc.set_threshold(50_000)
