"""Lets in only a host that has the key, and only commands that it signed just now."""

import os

from micropython import const

from shared_protocol import access, limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.gatt import Gatt

# A command's count may be this far past the last one's.
_MOST_SKIPPED = const(128)


class Door:
    def __init__(self, gatt: "Gatt", key: "bytes | None") -> None:
        self._gatt = gatt
        self._key = key
        self.reset()

    def reset(self) -> None:
        """A new challenge, for the next client."""
        self._challenge = os.urandom(access.CHALLENGE_BYTES)
        self._session: access.Session | None = None
        self._count = 0
        self._left_ms = limits.GREETING_MS
        self._gatt.show_challenge(self._challenge)

    def tick(self, elapsed_ms: int) -> None:
        """There is one connection, so a client that does not use it must give it up."""
        if self._gatt.connected():
            self._left_ms -= elapsed_ms
            if self._left_ms <= 0:
                self._gatt.drop()

    def stay(self) -> None:
        self._left_ms = 1000 * limits.IDLE_S

    def admit(self, data: bytes) -> "wire.Command | None":
        """Return the command, or None if it is malformed, forged or replayed."""
        signed, tag = data[: -access.TAG_BYTES], data[-access.TAG_BYTES :]
        command = wire.parse_command(signed)
        if command is None or self._key is None:
            return None
        session = self._session
        if (session is None) != (command.code == wire.HELLO):
            return None
        if session is None:
            session = access.Session(self._key, self._challenge, command.body.nonce)
            count = command.number
        else:
            count = self._count + ((command.number - self._count) & 0xFF)
            if not 0 < count - self._count <= _MOST_SKIPPED:
                return None
        if not access.same(tag, session.tag(count, signed)):
            return None
        self._count = count
        if self._session is None:
            self._session = session
            self._gatt.show_challenge(session.proof())
            self._gatt.encrypt()
            self.stay()
        return command
