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
# each site carries into its next thinned point. All stay positive, because a ptr32 load does not
# extend the sign on a 64-bit machine; so the extremes are kept offset by SIGN.
STATE_WORDS = const(16)
SIGN = const(0x800000)
TOP = const(0xFFFFFF)
_CARRY = const(12)
_SLOT_WORDS = const(8)
_SLOT_BYTES = const(32)
_FIRST_SENSOR = const(4)
_SITE_WORDS = const(0x7610)  # a digit for each site's word of a slot, the first last


@micropython.viper
def add_samples(code: int, source: int, at: int, count: int, sites: int, shared: int) -> int:
    """Add `count` samples of LE, RE and the sites to as many rows of sums."""
    state = ptr32(shared)
    # A large constant takes several instructions to build, and a local only one to load.
    sign = SIGN
    top = TOP
    stride = sites + 2 << 2
    while count:
        sums = ptr32(at)
        code = ptr32(source)[2] ^ sign
        sums[0] = sums[0] + code - sign
        if code - state[0] >> 31:
            state[0] = code
        if state[1] - code >> 31:
            state[1] = code
        code = ptr32(source)[3] ^ sign
        sums[1] = sums[1] + code - sign
        if code - state[2] >> 31:
            state[2] = code
        if state[3] - code >> 31:
            state[3] = code
        code = ptr32(source)[0] & top ^ sign
        sums[2] = sums[2] + code - sign
        if code - state[4] >> 31:
            state[4] = code
        if state[5] - code >> 31:
            state[5] = code
        if sites >> 1:
            code = ptr32(source)[1] ^ sign
            sums[3] = sums[3] + code - sign
            if code - state[6] >> 31:
                state[6] = code
            if state[7] - code >> 31:
                state[7] = code
        if 2 - sites >> 31:
            code = ptr32(source)[6] ^ sign
            sums[4] = sums[4] + code - sign
            if code - state[8] >> 31:
                state[8] = code
            if state[9] - code >> 31:
                state[9] = code
        if sites >> 2:
            code = ptr32(source)[7] ^ sign
            sums[5] = sums[5] + code - sign
            if code - state[10] >> 31:
                state[10] = code
            if state[11] - code >> 31:
                state[11] = code
        source += _SLOT_BYTES
        at += stride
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
def thin(
    total: int, falling: int, source: int, at: int, count: int, sites: int, shared: int
) -> int:
    """Make `count` points of each site, each from four more samples.

    These weigh 4, 3, 2 and 1 in their own point, and 0, 1, 2 and 3 in the next. Only bits 6 to 21
    of a point are kept, so neither a code's sign nor the header above it matters.
    """
    state = ptr32(shared)
    top = TOP
    half = 0xFFFF
    for site in range(sites):
        slot = source + ((_SITE_WORDS >> (site << 2) & 7) << 2)
        to = at + (site << 1)
        carry = state[_CARRY + site]
        left = count
        while left:
            words = ptr32(slot)
            total = words[0]
            falling = total
            total += words[_SLOT_WORDS]
            falling += total
            total += words[2 * _SLOT_WORDS]
            falling += total
            total += words[3 * _SLOT_WORDS]
            falling += total
            ptr16(to)[0] = carry + falling >> 6 & half
            carry = (total << 2) - falling
            slot += 4 * _SLOT_BYTES
            to += sites << 1
            left -= 1
        state[_CARRY + site] = carry & top
    return 0


@micropython.viper
def clear(at: int, words: int) -> int:
    sums = ptr32(at)
    for word in range(words):
        sums[word] = 0
    return 0
