"""Puts messages back together from packets, which may be lost or repeated."""

from shared_protocol import limits, wire

_MOST_BYTES = (
    wire.BLOCK_HEAD_BYTES
    + limits.MAX_PERIOD_SAMPLES * wire.SPEEDS[-1] * wire.SUM_BYTES
    + wire.CRC_BYTES
)


class Reassembler:
    def __init__(self) -> None:
        self._pieces: dict[tuple[int, int], dict[int, wire.Packet]] = {}

    def add(self, packet: wire.Packet) -> bytes | None:
        """Return the message, without its CRC, when this packet completes it.

        Pieces are kept across repeats of a message, so each repeat only has to fill holes.
        """
        if packet.offset >= _MOST_BYTES:
            return None
        key = (packet.kind, packet.number)
        if key not in self._pieces:
            self._forget_stale(packet)
        pieces = self._pieces.setdefault(key, {})
        pieces[packet.offset] = packet
        message = b""
        while piece := pieces.get(len(message)):
            message += piece.payload
            if piece.last:
                del self._pieces[key]
                return wire.strip_crc(message)
        return None

    def _forget_stale(self, newest: wire.Packet) -> None:
        """Numbers wrap: drop the pieces of any that is about to be used again."""
        for kind, number in list(self._pieces):
            ahead = (number - newest.number) % wire.NUMBERS
            if kind == newest.kind and wire.NUMBERS // 4 < ahead < wire.NUMBERS * 3 // 4:
                del self._pieces[kind, number]
