"""The steady-state response to flicker."""
