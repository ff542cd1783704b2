"""The bytes that pass between headset and host; docs/wire.md explains them.

Integers are little-endian.
"""

import struct
from binascii import crc32
from collections import namedtuple

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = 4

SERVICE_UUID = "7e950001-5c0b-4c6e-9d2a-6f1b83a4d7c5"
INFO_UUID = "7e950002-5c0b-4c6e-9d2a-6f1b83a4d7c5"
COMMAND_UUID = "7e950003-5c0b-4c6e-9d2a-6f1b83a4d7c5"
DATA_UUID = "7e950004-5c0b-4c6e-9d2a-6f1b83a4d7c5"
CHALLENGE_UUID = "7e950005-5c0b-4c6e-9d2a-6f1b83a4d7c5"

# What a sample is. The rate is RATE_HZ times a speed.
RATE_HZ = 500
SPEEDS = (1, 2, 4)
# Up to four leads go to sites over the cortex, and two beside the eyes. A test of fewer sites
# uses the first so many.
MOST_SITES = 4
LEADS = ("S1", "S2", "S3", "S4", "LE", "RE")
# The converter's channel for each, from 0. S3 and S4 come last, so that a smaller part does for
# a headset without them.
LEAD_INPUTS = (0, 1, 6, 7, 2, 3)
SENSORS = ("left", "right")  # of light, in the eyecups
SENSOR_INPUTS = (4, 5)
CODE_MIN = -0x800000
CODE_MAX = 0x7FFFFF
FULL_SCALE_UV = 187_500
FILTER_DELAY_SAMPLES = 1.5

# What the channels measure.
FROM_ELECTRODES = 0
FROM_TEST_SIGNAL = 1
FROM_SHORT = 2
FROM_LEAD_OFF = 3  # the electrodes, under a direct current that drives an open one to a rail

# Lights, as a bit mask.
LEFT = 1
RIGHT = 2
COVERED = 4

# The contact check: a square-wave current through each channel's own electrode, all at once, or
# through the reference. It is folded like a train.
ELECTRODES = LEADS + ("Ref",)
CONTACT_CURRENT_NA = 6
# That is known only to 20 %, which behind a larger resistor than this would hide the electrode.
# Such a headset keeps each electrode's own current, in so many steps a nanoampere; 0 if unknown.
MOST_UNCALIBRATED_OHM = 10_000
CURRENT_STEPS = 32

# The version stays in the first byte for ever, so that any host can tell a mismatch.
INFO_FORMAT = "<BBBBBBIHH4s4s7s"
Info = namedtuple(
    "Info",
    (
        "version",
        "board",
        "top_speed",
        "site_leads",
        "features",
        "chip_id",
        "series_ohm",
        "left_cd_m2",
        "right_cd_m2",
        "serial",
        "boot",
        "currents",
    ),
)
BOARDS = ("pico-w", "esp32")
HAS_KEY = 1
HAS_PHOTODIODE = 2
CAN_ENCRYPT = 4
HAS_SENSORS = 8

# Commands. `number` and `index` are the low bits of the session's count of commands, and of the
# newest sample index that the host knows of. On the air, each is followed by its tag.
CREDIT = 1
TRAIN = 2
CONTACT = 3
STOP = 4
HELLO = 5
CONFIGURE = 6
MISSING = 7
CALIBRATE = 8
_COMMAND_HEAD = "<BBH"
INDEX_MASK = 0xFFFF
Command = namedtuple("Command", ("code", "number", "index", "body"))
Credit = namedtuple("Credit", ("seen", "window", "wanted_index"))
Train = namedtuple(
    "Train",
    (
        "lights",
        "unlock",
        "period_samples",
        "pulse_us",
        "lead_periods",
        "block_periods",
        "blocks",
        "window_samples",
    ),
)
Contact = namedtuple("Contact", ("reference",))
Hello = namedtuple("Hello", ("nonce",))
Configure = namedtuple("Configure", ("speed", "source", "sites"))
Calibrate = namedtuple("Calibrate", ("currents",))
# Bit k of `bits`, from the first byte's lowest on, says that packet `first` + k never came.
Missing = namedtuple("Missing", ("first", "bits"))
MISSING_BYTES = 7
_BODIES = {
    CREDIT: ("<BBI", Credit),
    TRAIN: ("<BHHBBB", Train),
    CONTACT: ("<B", Contact),
    STOP: ("<", tuple),
    HELLO: ("<8s", Hello),
    CONFIGURE: ("<BBB", Configure),
    MISSING: ("<B7s", Missing),
    CALIBRATE: ("<7s", Calibrate),
}
# So that a train fits a write of 20 bytes, its lights share a byte with two flags, and single
# flashes, which have no lead-in, put their window in its place.
_UNLOCK = 0x80
_SINGLE = 0x40
WINDOW_STEP = 4

# Verdicts on a command.
ACCEPTED = 0
MALFORMED = 1
BUSY = 2
STALE = 3
NOT_READY = 4
BAD_LIGHTS = 5
BAD_PERIOD = 6
BAD_PULSE = 7
BAD_LENGTH = 8
LOCKED = 9
RESTING = 10
FLICKER_SPENT = 11
BAD_SETTING = 12
STOP_PRESSED = 13
BATTERY_LOW = 14
NOT_STORED = 15  # flash memory could not be written
TOO_FAST = 16  # the board loses too many samples at this speed
TOO_LARGE = 17  # the board has no room for two such blocks

# States of the latest train.
IDLE = 0
RUNNING = 1
COMPLETE = 2
STOPPED = 3
HOST_SILENT = 4
DISCONNECTED = 5
BACKLOG = 6
FAULTED = 7
HALTED = 8  # by the stop button or a low battery
LATE = 9  # a single flash could not be set up in time

# Faults. A headset with one stays dark until it is restarted.
NO_FAULT = 0
NO_CONVERTER = 1
BAD_REGISTER = 2
NO_SAMPLES = 3
BAD_CLOCK = 4
FEW_CHANNELS = 5  # the converter has no channels for the configured light sensors or leads
STUCK = 6  # the converter answers, but its codes never change
MISCOUNT = 7  # the flashes did not keep step with the samples

# Messages. Each begins with a sample index and ends with a CRC-32.
STATUS = 0
BLOCK = 1
RAW = 2
CRC_BYTES = 4

STATUS_FORMAT = "<IIIIHBBBBHHBBHHBBBBBB"
Status = namedtuple(
    "Status",
    (
        "index",
        "clock_ms",
        "sample_ns",
        "train_index",
        "train_periods",
        "train_blocks",
        "train_state",
        "command",
        "verdict",
        "rest_ms",
        "flicker_left_s",
        "packet_bytes",
        "fault",
        "missed_flashes",
        "battery_mv",
        "presses",
        "flags",
        "speed",
        "source",
        "sites",
        "leads_off",  # a bit for each of ELECTRODES
    ),
)
ENCRYPTED = 1
STOP_LOCKED = 2
LOW_BATTERY = 4
CLOCK_WRAP_MS = 1 << 30

# Sums and raw samples go as rows of an int32 for each lead in use: LE, RE, and then the sites.
# Where every step from one row to the next fits an int16, only the low halves of the rows after
# the first are sent.
#
# After its head, a block holds a row of the lowest codes and one of the highest, its thinned
# points, the light sensors' sums, and a row a phase.
BLOCK_FORMAT = "<IHBBBBHIIHBBI"
BLOCK_HEAD_BYTES = 28
SENSED_BYTES = 8
BlockHead = namedtuple(
    "BlockHead",
    (
        "index",
        "period_samples",
        "periods",
        "lights",
        "flags",
        "filled",
        "lost",
        "lit",
        "lit_phases",
        "points",
        "sensed",
        "sites",
        "doubt",
    ),
)
FLAG_LOST = 1
FLAG_BAD_POINTS = 2  # one was made from a lost sample, which may lie just before the block

# A thinned point ends on each sample whose index is one less than a multiple of this.
THIN_STEP = 4
# These two are at 500 samples a second. A longer block has no points.
MOST_THINNED_SAMPLES = 650
SENSED_SAMPLES = 12  # the light sensors are summed for so long from each flash

RAW_FORMAT = "<IHH"  # the first sample's index, the samples and the sites
RAW_HEAD_BYTES = 8

# A packet is one notification: a head, then a slice of one message. The head's last byte makes
# the packet's bytes and its size add up to a multiple of 256, so that a damaged one counts as lost.
_PACKET_FORMAT = "<BBHB"
PACKET_HEAD_BYTES = 5
Packet = namedtuple("Packet", ("counter", "kind", "number", "offset", "last", "payload"))
COUNTERS = 256
NUMBERS = 64
LAST = 0x8000


def contact_train(speed: int) -> Train:
    """What a contact check runs as: dark, with the period of its current, 31.25 Hz."""
    return Train(0, 0, 16 * speed, 0, 2, 16, 1, 0)


def jitter_samples(train: Train, number: int) -> int:
    """How far into its period a single flash's window starts: erratic, within an eighth of it."""
    if not train.window_samples:
        return 0
    base = (number + 7) % 251
    return int(base * base * base * 37 % 251 * (train.period_samples >> 3) // 251)


def baseline_samples(train: Train) -> int:
    """How much of the window comes before its flash."""
    return int(train.window_samples >> 3)


def longest_gap(speed: int) -> int:
    """The most lost samples in a row that are filled in."""
    return 2 * speed + 1


def thinned_points(train: Train, first_index: int, speed: int) -> int:
    """How many the block that starts at this sample holds."""
    samples = train.period_samples * train.block_periods
    if train.window_samples or not train.lights or samples > MOST_THINNED_SAMPLES * speed:
        return 0
    return int(first_index % THIN_STEP + samples) // THIN_STEP


def sensed_samples(train: Train, speed: int) -> int:
    """For how many samples from each flash a headset with light sensors sums them."""
    phases = (train.window_samples or train.period_samples) - baseline_samples(train)
    return SENSED_SAMPLES * speed if SENSED_SAMPLES * speed <= phases else 0


def lead_numbers(sites: int) -> "list[int]":
    """The places in LEADS of those that a test of so many sites uses."""
    return list(range(sites)) + [MOST_SITES, MOST_SITES + 1]


def input_mask(sites: int) -> int:
    """The same leads, as a bit for each of the converter's channels."""
    return sum(1 << LEAD_INPUTS[lead] for lead in lead_numbers(sites))


def row_bytes(sites: int) -> int:
    return 4 * (sites + 2)


def block_bytes(sites: int, phases: int, points: int, sensed: int) -> int:
    """With whole rows, and without the CRC. A point is a uint16 for each site, and the points
    are padded to a whole number of words."""
    point_bytes = (points * sites + 1) // 2 * 4
    return BLOCK_HEAD_BYTES + (2 + phases) * row_bytes(sites) + point_bytes + sensed * SENSED_BYTES


def pack_command(code: int, number: int, index: int, body: "tuple[Any, ...]" = ()) -> bytes:
    if code == TRAIN:
        lights = body[0] | (_UNLOCK if body[1] else 0) | (_SINGLE if body[7] else 0)
        body = (lights, body[2], body[3], body[7] // WINDOW_STEP or body[4], body[5], body[6])
    head = struct.pack(_COMMAND_HEAD, code, number & 0xFF, index & INDEX_MASK)
    return head + struct.pack(_BODIES[code][0], *body)


def parse_command(data: bytes) -> "Command | None":
    """Return the command, or None for anything that is not exactly one."""
    if not data or data[0] not in _BODIES:
        return None
    layout, body_type = _BODIES[data[0]]
    head_bytes = struct.calcsize(_COMMAND_HEAD)
    if len(data) != head_bytes + struct.calcsize(layout):
        return None
    code, number, index = struct.unpack_from(_COMMAND_HEAD, data)
    fields = struct.unpack_from(layout, data, head_bytes)
    if code == TRAIN:
        flags, period, pulse, lead, periods, blocks = fields
        window = lead * WINDOW_STEP if flags & _SINGLE else 0
        if flags & _SINGLE and not window:
            return None
        lead = 0 if window else lead
        fields = (flags % _SINGLE, flags // _UNLOCK, period, pulse, lead, periods, blocks, window)
    return Command(code, number, index, body_type(*fields))


def append_crc(buffer: "bytearray | memoryview", size: int) -> int:
    """Put the CRC of the first `size` bytes after them, and return the message's new size."""
    struct.pack_into("<I", buffer, size, crc32(memoryview(buffer)[:size]))
    return size + CRC_BYTES


def strip_crc(message: bytes) -> "bytes | None":
    """Return the message without its CRC, or None if it was damaged."""
    body = message[:-CRC_BYTES]
    return body if body and struct.pack("<I", crc32(body)) == message[-CRC_BYTES:] else None


def pack_packet_head(buffer: "bytearray", counter: int, name: int, place: int, total: int) -> None:
    """`name` is kind * NUMBERS + number, and `place` the offset, plus LAST on a last packet.

    `total` is the sum of the payload's bytes and the packet's size.
    """
    check = -(counter + name + place + (place >> 8) + total) & 0xFF
    struct.pack_into(_PACKET_FORMAT, buffer, 0, counter, name, place, check)


def parse_packet(data: bytes) -> "Packet | None":
    if len(data) <= PACKET_HEAD_BYTES or sum(data) + len(data) & 0xFF:
        return None
    counter, name, place, _ = struct.unpack_from(_PACKET_FORMAT, data)
    kind, number = divmod(name, NUMBERS)
    return Packet(counter, kind, number, place % LAST, place >= LAST, data[PACKET_HEAD_BYTES:])
