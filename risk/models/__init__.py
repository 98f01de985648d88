from risk.models.books import DailyExposure, RestingOrder, Sample, StoredEvent, StoredTrade, Stray
from risk.models.feed import Command, CommandFeed, Heartbeat, InboxBatch, Incident, IncidentKind, Position
from risk.models.limits import Alert, Block, BlockKind, Cause, LimitSetting, Subscription
from risk.models.mail import Mail

__all__ = [
    "Alert",
    "Block",
    "BlockKind",
    "Cause",
    "Command",
    "CommandFeed",
    "DailyExposure",
    "Heartbeat",
    "InboxBatch",
    "Incident",
    "IncidentKind",
    "LimitSetting",
    "Mail",
    "Position",
    "RestingOrder",
    "Sample",
    "StoredEvent",
    "StoredTrade",
    "Stray",
    "Subscription",
]
