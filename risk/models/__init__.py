from risk.models.books import DailyExposure, EventKey, JournalPage, RestingOrder, Sample, StoredTrade, Stray
from risk.models.controls import ControlAlert, ControlSetting, Engagement, Rejection
from risk.models.dropcopy import DropCopyNote, DropCopyPosition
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
    "ControlAlert",
    "ControlSetting",
    "DailyExposure",
    "DropCopyNote",
    "DropCopyPosition",
    "Engagement",
    "EventKey",
    "Heartbeat",
    "InboxBatch",
    "Incident",
    "IncidentKind",
    "JournalPage",
    "LimitSetting",
    "Mail",
    "Position",
    "Rejection",
    "RestingOrder",
    "Sample",
    "StoredTrade",
    "Stray",
    "Subscription",
]
