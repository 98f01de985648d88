import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk.feeds.sheets import read_limits
from risk.feeds.text import UnreadableFile

CLEAN = "scope,metric,value,reason\nmpid:NRTA,gross_trade,1500000.50,Révision\n"


def read(data):
    rows, _ = read_limits(data if isinstance(data, bytes) else data.encode())
    return [(row.scope, row.metric, row.value_micros, row.reason) for row in rows]


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        f"Limits for March,,,\n\n{CLEAN},,,\n\n",
        'Reason,VALUE, Metric ,Scope\nRévision,"$1,500,000.50",Gross Trade,MPID:nrta',
        "sep=;\nscope;metric;value;reason\nmpid:NRTA;gross-trade;1.500.000,50;Révision",
    ],
)
def test_however_a_table_is_saved_it_reads_as_the_clean_one(saved):
    assert read(saved) == [("mpid:NRTA", "gross_trade", 1_500_000_500_000, "Révision")]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("scope,metric\n", "Missing: value"),
        ("scope,metric,value,Value\n", "column value twice"),
        ("scope,metric,value\nmpid:A,gross_trade,1,500,000", "Row 2: It has more cells than the header"),
        ("scope,metric,value,note\nmpid:A,gross_trade,1,500", "Row 2: It has more cells than the header"),
        ("scope;metric;value\n\nmpid:A;gross_trade;1.500", "Row 3, column value: '1.500' could mean"),
        ("scope,metric,value\nmpid:A,gross,1", "Row 2, column metric: 'gross' is none of"),
        ("scope,metric,value\nmpid:A,net_open,1\nMPID:a,net_open,2", "Row 3, column value: It differs"),
    ],
)
def test_what_is_unclear_is_named(table, message):
    with pytest.raises(UnreadableFile, match=message):
        read(table)


@given(st.binary(max_size=200) | st.text(',;"\n\r\0 a1.:', max_size=60).map(str.encode))
def test_any_bytes_give_rows_or_a_message(tail):
    try:
        rows = read(CLEAN.encode() + tail)
    except UnreadableFile as error:
        rows = str(error)
    assert rows
