"""Errors whose message is written for the user."""


class VepscopeError(Exception):
    """The command cannot go on. The message is one line that names the cause."""


class InputError(VepscopeError, ValueError):
    """A file, option or array cannot be used as given."""


class HeadsetError(VepscopeError):
    """The headset cannot be reached, has a fault, or refused."""
