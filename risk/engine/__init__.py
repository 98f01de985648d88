"""A reference matching engine, which shows the gate at work. It needs only the core."""
