"""The accumulator's inner loops, in viper. `source`, `at` and `shared` are addresses.

Sums never become Python integers, which would allocate beyond 2^30: they are added in place, in
the bytes that are later sent. Three things make them fast on a Cortex-M0+: pointers step, so that
each index is a constant; a shift tests a sign sooner than a comparison; and the busiest locals
come as the first two arguments, as no others are kept in registers. Viper has no None to
annotate, so each function returns 0.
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
_SLOT_BYTES = const(32)
_FIRST_SENSOR = const(4)


@micropython.viper
def add_samples(code: int, source: int, at: int, count: int, shared: int) -> int:
    """Add `count` samples of the four channels to as many rows of sums."""
    state = ptr32(shared)
    # A large constant takes several instructions to build, and a local only one to load.
    sign = SIGN
    top = TOP
    while count:
        sums = ptr32(at)
        code = ptr32(source)[0] & top ^ sign
        sums[0] = sums[0] + code - sign
        if code - state[0] >> 31:
            state[0] = code
        if state[1] - code >> 31:
            state[1] = code
        code = ptr32(source)[1] ^ sign
        sums[1] = sums[1] + code - sign
        if code - state[2] >> 31:
            state[2] = code
        if state[3] - code >> 31:
            state[3] = code
        code = ptr32(source)[2] ^ sign
        sums[2] = sums[2] + code - sign
        if code - state[4] >> 31:
            state[4] = code
        if state[5] - code >> 31:
            state[5] = code
        code = ptr32(source)[3] ^ sign
        sums[3] = sums[3] + code - sign
        if code - state[6] >> 31:
            state[6] = code
        if state[7] - code >> 31:
            state[7] = code
        source += _SLOT_BYTES
        at += 16
        count -= 1
    return 0


@micropython.viper
def add_light(source: int, at: int, count: int) -> int:
    """Add `count` samples of the two light sensors to as many pairs of sums."""
    sign = SIGN
    while count:
        ptr32(at)[0] = ptr32(at)[0] + (ptr32(source)[_FIRST_SENSOR] ^ sign) - sign
        ptr32(at)[1] = ptr32(at)[1] + (ptr32(source)[_FIRST_SENSOR + 1] ^ sign) - sign
        source += _SLOT_BYTES
        at += 8
        count -= 1
    return 0


@micropython.viper
def thin(total: int, falling: int, source: int, at: int, count: int, shared: int) -> int:
    """Make `count` points of O1 and O2, each from four more samples.

    These weigh 4, 3, 2 and 1 in their own point, and 0, 1, 2 and 3 in the next. Only bits 6 to 21
    of a point are kept, so neither a code's sign nor the header above it matters.
    """
    state = ptr32(shared)
    top = TOP
    half = 0xFFFF
    while count:
        words = ptr32(source)
        total = words[0]
        falling = total
        total += words[_SLOT_WORDS]
        falling += total
        total += words[2 * _SLOT_WORDS]
        falling += total
        total += words[3 * _SLOT_WORDS]
        falling += total
        ptr16(at)[0] = state[_CARRY] + falling >> 6 & half
        state[_CARRY] = (total << 2) - falling & top
        total = words[1]
        falling = total
        total += words[1 + _SLOT_WORDS]
        falling += total
        total += words[1 + 2 * _SLOT_WORDS]
        falling += total
        total += words[1 + 3 * _SLOT_WORDS]
        falling += total
        ptr16(at)[1] = state[_CARRY + 1] + falling >> 6 & half
        state[_CARRY + 1] = (total << 2) - falling & top
        source += 4 * _SLOT_BYTES
        at += 4
        count -= 1
    return 0


@micropython.viper
def clear(at: int, words: int) -> int:
    sums = ptr32(at)
    for word in range(words):
        sums[word] = 0
    return 0
