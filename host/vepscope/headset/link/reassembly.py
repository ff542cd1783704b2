"""Puts messages back together from packets, which may be lost or repeated."""

from shared_protocol import limits, wire

_TOP_SPEED = wire.SPEEDS[-1]
_MOST_BYTES = wire.CRC_BYTES + wire.block_bytes(
    wire.MOST_SITES,
    limits.MAX_PERIOD_SAMPLES * _TOP_SPEED,
    wire.MOST_THINNED_SAMPLES * _TOP_SPEED // wire.THIN_STEP + 1,
    wire.SENSED_SAMPLES * _TOP_SPEED,
)


class Reassembler:
    def __init__(self) -> None:
        self._pieces: dict[tuple[int, int], dict[int, wire.Packet]] = {}
        self._joined: dict[tuple[int, int], int] = {}  # bytes from the start without a hole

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
        # One that replaces another may be longer, if that was cut short and yet passed its check.
        joined = 0 if packet.offset in pieces else self._joined.get(key, 0)
        pieces[packet.offset] = packet
        while piece := pieces.get(joined):
            if piece.last:
                self._forget(key)
                return wire.strip_crc(_join(pieces))
            joined += len(piece.payload)
        self._joined[key] = joined
        return None

    def _forget(self, key: tuple[int, int]) -> None:
        del self._pieces[key]
        self._joined.pop(key, None)

    def _forget_stale(self, newest: wire.Packet) -> None:
        """Numbers wrap: drop the pieces of any that is about to be used again."""
        for kind, number in list(self._pieces):
            ahead = (number - newest.number) % wire.NUMBERS
            if kind == newest.kind and wire.NUMBERS // 4 < ahead < wire.NUMBERS * 3 // 4:
                self._forget((kind, number))


def _join(pieces: dict[int, wire.Packet]) -> bytes:
    message = bytearray()
    while piece := pieces.get(len(message)):
        message += piece.payload
        if piece.last:
            break
    return bytes(message)


class Losses:
    """Tells from their counters which packets never came."""

    def __init__(self) -> None:
        self._newest = 0
        self.counters: list[int] = []  # not yet reported, oldest first

    def note(self, packet: wire.Packet) -> None:
        ahead = (packet.counter - self._newest) % wire.COUNTERS
        # A status has no counter of its own, and shows that of the packet before it.
        counted = packet.kind != wire.STATUS
        if 0 < ahead < wire.COUNTERS // 2:
            skipped = range(self._newest + 1, self._newest + ahead + 1 - counted)
            self.counters += [counter % wire.COUNTERS for counter in skipped]
            del self.counters[: -wire.COUNTERS // 2]  # the headset has forgotten older ones
            self._newest = packet.counter
        elif counted and packet.counter in self.counters:
            self.counters.remove(packet.counter)

    def report(self) -> wire.Missing:
        """Take as many as one command holds."""
        first, bits = self.counters[0], 0
        while self.counters:
            bit = (self.counters[0] - first) % wire.COUNTERS
            if bit >= 8 * wire.MISSING_BYTES:
                break
            bits |= 1 << bit
            del self.counters[0]
        return wire.Missing(first, bits.to_bytes(wire.MISSING_BYTES, "little"))
