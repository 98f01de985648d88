"""The embedded stack: real Postgres and Redis from wheels, and the processes that run on them."""
