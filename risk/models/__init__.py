from risk.models.backtests import Backtest
from risk.models.books import DailyExposure, EventKey, JournalPage, RestingOrder, Sample, StoredTrade, Stray
from risk.models.controls import ControlAlert, ControlSetting, Engagement, Rejection
from risk.models.dropcopy import DropCopyNote, DropCopyPosition
from risk.models.feed import Command, CommandFeed, Heartbeat, InboxBatch, Incident, IncidentKind, Position
from risk.models.limits import Alert, Block, BlockKind, Cause, LimitSetting, Subscription
from risk.models.mail import Mail
from risk.models.symbols import DailyPrice, Symbol
from risk.models.uploads import Upload

__all__ = [
    "Alert",
    "Backtest",
    "Block",
    "BlockKind",
    "Cause",
    "Command",
    "CommandFeed",
    "ControlAlert",
    "ControlSetting",
    "DailyExposure",
    "DailyPrice",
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
    "Symbol",
    "Upload",
]
