"""The path of an event: intake, the inbox, a worker, the books, and the effects."""
