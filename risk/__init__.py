"""Limits and what follows from them. Importing this package loads no Django, so the core can be embedded."""
