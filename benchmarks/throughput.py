"""from HTTP to applied, on an hour of AAPL orders with limits set, fsync on"""

import os
from collections.abc import Sequence

import psycopg

from benchmarks import venue
from benchmarks.rates import in_turns, per_second

_BASELINE_EVENTS = 2_000
_ROWS_PER_COMMIT = 2_000


def run(rounds: int) -> None:
    with venue.running() as portal:
        from benchmarks import task_per_event

        lines = venue.todays_flow()

        def ours() -> float:
            venue.forget_the_flow()
            return per_second(len(lines), lambda: venue.send_and_wait(portal, lines))

        with task_per_event.workers():
            trials = {
                "riskportal": ours,
                "a task and a transaction per event": lambda: task_per_event.rate(lines[:_BASELINE_EVENTS]),
                "COPY into one table with a primary key": lambda: _copy_rate(lines),
            }
            applied, per_event, copied = in_turns(trials, rounds, "events/s")
    print(f"  {applied / per_event:.0f} times a task per event, and {applied / copied:.2f} of COPY")


def _copy_rate(lines: Sequence[bytes]) -> float:
    rows = [(f"e{number}", line) for number, line in enumerate(lines)]
    with psycopg.connect(os.environ["DATABASE_URL"], autocommit=True) as database:
        database.execute("DROP TABLE IF EXISTS copied; CREATE TABLE copied (id text PRIMARY KEY, line bytea)")

        def work() -> None:
            for start in range(0, len(rows), _ROWS_PER_COMMIT):
                with database.cursor().copy("COPY copied FROM STDIN BINARY") as stream:
                    stream.set_types(["text", "bytea"])
                    for row in rows[start : start + _ROWS_PER_COMMIT]:
                        stream.write_row(row)

        return per_second(len(rows), work)
