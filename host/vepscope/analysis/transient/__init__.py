"""The response to single flashes and to patterns."""
