"""What given limits would have done to a given flow. It needs only the core."""
