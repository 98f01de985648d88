"""The rules, as plain data and functions: no Django, no clock, no randomness, no float."""
