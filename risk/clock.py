from datetime import date

from django.utils import timezone

from risk.core.days import trading_day


def today() -> date:
    return trading_day(timezone.now())
