"""Protocols, and the runner that takes a person through one."""
