"""Readers that turn files and request bodies into plain data. They need only the core."""
