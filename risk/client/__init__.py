"""The engine's side of the link with the portal. It needs no Django."""
