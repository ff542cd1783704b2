"""The accumulator's inner loops, in viper. `at` counts words of the arena, `source` the ring's.

Sums never become Python integers, which would allocate beyond 2^30: they are added in place, in
the bytes that are later sent. Viper keeps only the first two arguments in registers, so `code` is
one just to be fast. It has no None to annotate, so each function returns 0.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.hints import ptr16, ptr32

# The state that Python shares with viper is each channel's lowest and highest code, and then what
# O1 and O2 carry into their next thinned point. All stay positive, because a ptr32 load does not
# extend the sign on a 64-bit machine; so the extremes are kept offset by SIGN.
STATE_WORDS = const(10)
SIGN = const(0x800000)
TOP = const(0xFFFFFF)
_CARRY = const(8)
_SLOT_WORDS = const(8)
_RING_MASK = const(0xFFF)
_FIRST_SENSOR = const(4)


@micropython.viper
def add_samples(
    at: int, code: int, source: int, count: int, slots: object, arena: object, shared: object
) -> int:
    """Add `count` samples of the four channels to as many rows of sums."""
    words = ptr32(slots)
    sums = ptr32(arena)
    state = ptr32(shared)
    # A large constant takes several instructions to build, and a local only one to load.
    sign = SIGN
    top = TOP
    end = at + (count << 2)
    ahead = source - at
    while at < end:
        code = words[at + ahead] & top ^ sign
        sums[at] = sums[at] + code - sign
        if code - state[0] | state[1] - code < 0:
            if code < state[0]:
                state[0] = code
            if code > state[1]:
                state[1] = code
        at += 1
        code = words[at + ahead] ^ sign
        sums[at] = sums[at] + code - sign
        if code - state[2] | state[3] - code < 0:
            if code < state[2]:
                state[2] = code
            if code > state[3]:
                state[3] = code
        at += 1
        code = words[at + ahead] ^ sign
        sums[at] = sums[at] + code - sign
        if code - state[4] | state[5] - code < 0:
            if code < state[4]:
                state[4] = code
            if code > state[5]:
                state[5] = code
        at += 1
        code = words[at + ahead] ^ sign
        sums[at] = sums[at] + code - sign
        if code - state[6] | state[7] - code < 0:
            if code < state[6]:
                state[6] = code
            if code > state[7]:
                state[7] = code
        at += 1
        ahead += _SLOT_WORDS - 4
    return 0


@micropython.viper
def add_light(at: int, source: int, count: int, slots: object, arena: object) -> int:
    """Add `count` samples of the two light sensors to as many pairs of sums."""
    words = ptr32(slots)
    sums = ptr32(arena)
    sign = SIGN
    end = at + count + count
    source += _FIRST_SENSOR
    while at < end:
        sums[at] = sums[at] + (words[source] ^ sign) - sign
        at += 1
        sums[at] = sums[at] + (words[source + 1] ^ sign) - sign
        at += 1
        source += _SLOT_WORDS
    return 0


@micropython.viper
def thin(
    source: int, total: int, at: int, count: int, slots: object, arena: object, shared: object
) -> int:
    """Make `count` points of O1 and O2, each from four more samples.

    These weigh 4, 3, 2 and 1 in their own point, and 0, 1, 2 and 3 in the next. Only bits 6 to 21
    of a point are kept, so neither a code's sign nor the header above it matters.
    """
    words = ptr32(slots)
    points = ptr16(arena)
    state = ptr32(shared)
    top = TOP
    half = 0xFFFF
    at += at
    end = at + count + count
    while at < end:
        total = words[source]
        falling = total
        total += words[source + _SLOT_WORDS]
        falling += total
        total += words[source + 2 * _SLOT_WORDS]
        falling += total
        total += words[source + 3 * _SLOT_WORDS]
        falling += total
        points[at] = state[_CARRY] + falling >> 6 & half
        state[_CARRY] = (total << 2) - falling & top
        source += 1
        total = words[source]
        falling = total
        total += words[source + _SLOT_WORDS]
        falling += total
        total += words[source + 2 * _SLOT_WORDS]
        falling += total
        total += words[source + 3 * _SLOT_WORDS]
        falling += total
        points[at + 1] = state[_CARRY + 1] + falling >> 6 & half
        state[_CARRY + 1] = (total << 2) - falling & top
        source = source + (4 * _SLOT_WORDS - 1) & _RING_MASK
        at += 2
    return 0


@micropython.viper
def clear(arena: object, first: int, words: int) -> int:
    sums = ptr32(arena)
    for word in range(words):
        sums[first + word] = 0
    return 0
