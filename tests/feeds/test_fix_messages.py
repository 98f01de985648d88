import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk.feeds.fix.messages import MAX_MESSAGE_CHARS, split
from tests.support.fix import FILL, framed, report

DELIMITERS = ["\x01", "|", "^A", "\\u0001", "\\001", "<SOH>", " | ", ";", ",", "\t", " ", "␁", "\n"]
WRAPPERS = [
    ("", ""),
    ("", "\n"),
    ("09:15:57 INFO FIX.4.4:A->B: ", "\r\n"),
    ("<20260302-15:00:00, FIX.4.2:A->B, incoming> (", ")\n"),
    ('{"message": "', '"}\n'),
]

bodies = st.dictionaries(
    st.integers(11, 9999).map(str), st.text("AZaz09 .|-é", min_size=1).map("<{}>".format)
)


@given(
    st.lists(bodies, max_size=4),
    st.sampled_from(DELIMITERS),
    st.sampled_from(WRAPPERS),
    st.booleans(),
    st.integers(1, 300),
)
def test_messages_come_back_however_they_are_written_and_cut(bodies, delimiter, wrapper, closed, size):
    originals = [framed(body.items()) for body in bodies]
    written = [(text if closed else text[:-1]).replace("\x01", delimiter) for text in originals]
    log = "".join(text.join(wrapper) for text in written)
    messages = list(split(log[at : at + size] for at in range(0, len(log), size)))
    assert [message.text + "\x01" for message in messages] == originals
    assert all(body.items() <= message.fields.items() for body, message in zip(bodies, messages, strict=True))
    assert not any(message.flaw() for message in messages)
    assert messages == list(split([log]))


@given(st.integers(0, len(report(FILL)) - 9))
def test_a_message_cut_short_takes_nothing_from_the_next(length):
    whole = [message for message in split([report(FILL)[:length] + report(FILL, "17=E2")]) if message.whole]
    assert [message.text + "\x01" for message in whole] == [report(FILL, "17=E2")]


@pytest.mark.parametrize(
    ("old", "new", "flaw"),
    [("32=40", "32=50", "checksum"), ("32=40", "32=400", "body length and checksum")],
)
def test_wrong_framing_is_named(old, new, flaw):
    [message] = split([report(FILL).replace(old, new)])
    assert message.flaw() == flaw


def test_a_message_without_end_is_given_up():
    messages = list(split(["8=FIX.4.2|9=5|58=", *["x" * 10_000] * 50, "\n\n", report(FILL)]))
    assert [(message.line, message.whole) for message in messages] == [(1, False), (3, True)]
    assert len(messages[0].text) == MAX_MESSAGE_CHARS
