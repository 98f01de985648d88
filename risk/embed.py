"""The public Python API: what a venue needs to put the gate in its order path (docs/gate.md)."""

from risk.client.link import Link
from risk.core.controls import Stp
from risk.core.events import Bust, Cancel, Correct, Fill, Micros, Reject
from risk.core.gate import Gate
from risk.core.money import to_micros
from risk.core.orders import NewOrder

__all__ = [
    "Bust",
    "Cancel",
    "Correct",
    "Fill",
    "Gate",
    "Link",
    "Micros",
    "NewOrder",
    "Reject",
    "Stp",
    "to_micros",
]
