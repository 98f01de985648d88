"""Reads. Each one that takes an actor narrows itself through `clearing.access` and `visibility`."""
