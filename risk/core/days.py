"""The trading day is the calendar date in New York."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")


def trading_day(moment: datetime) -> date:
    return moment.astimezone(NEW_YORK).date()
