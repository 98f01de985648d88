"""Webhooks are rows written with what they announce, and are posted afterwards, at least once."""
