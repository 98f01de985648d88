"""The tables of members and of limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

from risk.core.exposure import Metric
from risk.core.limits import Action
from risk.feeds.dates import is_month_first
from risk.feeds.tables import Agreement, Row, read_table

LIMIT_REMARKS = ("controlled_by", "utilization", "set_by", "set_at")
"""What an export says of a limit beside its terms."""


@dataclass(frozen=True, slots=True)
class MemberRow:
    source: Row
    firm: str
    name: str
    mpid: str
    session: str
    clearing_firm: str
    interface: str | None
    market_maker: bool | None
    guarantee_reference: str
    guarantee_date: date | None


@dataclass(frozen=True, slots=True)
class LimitRow:
    source: Row
    scope: str
    metric: Metric
    value_micros: int
    action: Action | None
    reason: str
    temporary: bool = False
    """The row is from an export, and showed a limit that had an end."""


def read_members(data: bytes, encoding: str | None = None) -> tuple[list[MemberRow], list[str]]:
    table = read_table(
        data,
        # An empty clearing firm means self-clearing, so a file that forgot the column must not pass.
        ("firm", "mpid", "session", "clearing_firm"),
        ("name", "interface", "market_maker", "guarantee_reference", "guarantee_date"),
        encoding=encoding,
    )
    agreement = Agreement()
    month_first = is_month_first(row["guarantee_date"] for row in table.rows)
    members = []
    for row in table.rows:
        member = MemberRow(
            row,
            row.required("firm").upper(),
            row["name"],
            (row.required("mpid") if row["session"] or row["clearing_firm"] else row["mpid"]).upper(),
            row["session"].upper(),
            row["clearing_firm"].upper(),
            row.choice("interface", {"fix": "fix", "binary": "binary"}) if row["interface"] else None,
            row.flag("market_maker") if row["market_maker"] else None,
            row["guarantee_reference"],
            row.day("guarantee_date", month_first) if row["guarantee_date"] else None,
        )
        agreement.check(row, "name", member.firm, member.name or None)
        agreement.check(row, "market_maker", member.firm, member.market_maker)
        agreement.check(
            row, "clearing_firm", member.mpid, (member.clearing_firm or member.firm) if member.mpid else None
        )
        agreement.check(row, "guarantee_reference", member.mpid, member.guarantee_reference or None)
        agreement.check(row, "guarantee_date", member.mpid, member.guarantee_date)
        agreement.check(row, "interface", member.session, member.interface if member.session else None)
        members.append(member)
    return members, table.notes


def read_limits(data: bytes, encoding: str | None = None) -> tuple[list[LimitRow], list[str]]:
    table = read_table(
        data,
        ("scope", "metric", "value"),
        ("action", "reason", "expires_at"),
        encoding=encoding,
        ignored=LIMIT_REMARKS,
        numbers=["value"],
    )
    agreement = Agreement()
    limits = []
    for row in table.rows:
        limit = LimitRow(
            row,
            row.scope(),
            row.choice("metric", {metric.value: metric for metric in Metric}),
            row.amount("value"),
            row.choice("action", {action.value: action for action in Action}) if row["action"] else None,
            row["reason"],
            bool(row["expires_at"]),
        )
        agreement.check(row, "value", f"{limit.scope} {limit.metric}", limit.value_micros)
        agreement.check(row, "action", f"{limit.scope} {limit.metric}", limit.action)
        limits.append(limit)
    return limits, table.notes


def as_members(rows: Iterable[MemberRow]) -> list[dict[str, Any]]:
    """In the shape that the snapshot gives them, for what runs without a portal."""
    firms: dict[str, dict[str, Any]] = {}
    sessions: dict[str, dict[str, Any]] = {}
    owners: dict[tuple[str, str], str] = {}
    for row in rows:
        firm = firms.setdefault(
            row.firm, {"firm": row.firm, "market_maker": False, "mpids": [], "sessions": []}
        )
        firm["market_maker"] |= bool(row.market_maker)
        for column, code in (("mpid", row.mpid), ("session", row.session)):
            if code and (owner := owners.setdefault((column, code), row.firm)) != row.firm:
                raise row.source.error(column, f"{code} belongs to {owner}")
        if row.mpid and row.mpid not in firm["mpids"]:
            firm["mpids"].append(row.mpid)
        if row.session:
            if row.session not in sessions:
                sessions[row.session] = {"session": row.session, "interface": "fix", "mpids": []}
                firm["sessions"].append(sessions[row.session])
            sessions[row.session]["interface"] = row.interface or sessions[row.session]["interface"]
            sessions[row.session]["mpids"].append(row.mpid)
    return list(firms.values())
