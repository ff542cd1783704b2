"""How a host proves the headset's key, and signs each command. docs/wire.md gives the steps."""

import struct
from hashlib import sha256

KEY_BYTES = 32
CHALLENGE_BYTES = 16
NONCE_BYTES = 8
TAG_BYTES = 8
SERIAL_BYTES = 4
_BLOCK_BYTES = 64


def serial_of(unique_id: bytes) -> bytes:
    return sha256(unique_id).digest()[:SERIAL_BYTES]


def same(first: bytes, second: bytes) -> bool:
    """Compare in a time that does not tell where they differ."""
    difference = len(first) ^ len(second)
    for a, b in zip(first, second):
        difference |= a ^ b
    return not difference


class _Hmac:
    """HMAC-SHA256, which MicroPython does not have built in."""

    def __init__(self, key: bytes) -> None:
        padded = key + bytes(_BLOCK_BYTES - len(key))
        self._inner = bytes(byte ^ 0x36 for byte in padded)
        self._outer = bytes(byte ^ 0x5C for byte in padded)

    def digest(self, message: bytes) -> bytes:
        inner, outer = sha256(self._inner), sha256(self._outer)
        inner.update(message)
        outer.update(inner.digest())
        return outer.digest()


class Session:
    """One connection's key, which both sides' random numbers make new each time."""

    def __init__(self, key: bytes, challenge: bytes, nonce: bytes) -> None:
        self._mac = _Hmac(_Hmac(key).digest(b"session" + challenge + nonce))

    def proof(self) -> bytes:
        """The headset shows this to prove that it has the key too."""
        return self._mac.digest(b"headset")[:CHALLENGE_BYTES]

    def tag(self, count: int, command: bytes) -> bytes:
        return self._mac.digest(b"host" + struct.pack("<I", count) + command)[:TAG_BYTES]
