"""The LEDs, and the photodiode in each eyecup: what they put on the converter's inputs."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from vepscope.emulator.signals import TICK_HZ, Source
from vepscope.recording import EYES, Floats

UV_PER_LUX = 17.0  # 17 nA a lux, into 1 kilohm
FLASH_LUX = 4700.0  # a diffuser of 1500 cd/m2
TOLERANCE = 0.15  # of each LED, and of each sensor
OFFSET_UV = 100.0  # at most: the converter's, and the diode's dark current
ROOM_LUX, RIPPLE = 300.0, 0.3
# The share of the room's light in a cup that sits well, through the skin, and in a lifted one.
SEALED, LIFTED = 0.001, 0.15
_FULL_SCALE_UV = 187_500.0  # the amplifier clips here, before the filter spreads a flash
_KEPT_FLASHES = 600


class Eyecups:
    """It passes each LED's edges on to the wearer, and follows the wearer's `fit` as it changes."""

    def __init__(self, wearer: Source, rng: np.random.Generator, dead: Iterable[str] = ()) -> None:
        self._wearer = wearer
        self.dead = set(dead)  # LEDs that give no light and draw no current
        self.led_lux = FLASH_LUX * rng.uniform(1 - TOLERANCE, 1 + TOLERANCE, 2)
        self.uv_per_lux = UV_PER_LUX * rng.uniform(1 - TOLERANCE, 1 + TOLERANCE, 2)
        self.room_lux = ROOM_LUX
        self.ripple_hz = rng.choice([100, 120]) * rng.uniform(0.999, 1.001)
        self._offset_uv = rng.uniform(-OFFSET_UV, OFFSET_UV, 2)
        self._lit: dict[str, float] = {}  # since which tick
        self._flashes: deque[tuple[str, float, float]] = deque(maxlen=_KEPT_FLASHES)

    def on_led(self, led: str, lit: bool, time_s: float) -> None:
        if lit and led not in self.dead:
            self._lit[led] = time_s * TICK_HZ
        elif not lit and led in self._lit:
            self._flashes.append((led, self._lit.pop(led), time_s * TICK_HZ))
        else:
            return
        self._wearer.on_led(led, lit, time_s)

    def voltage_uv(self, first_tick: int, end_tick: int) -> Floats:
        """The left and right sensor, 2 x ticks, should the LEDs stay as they are."""
        fit = self._wearer.fit
        shares = [LIFTED if eye == fit.lifted else SEALED for eye in EYES]
        room_uv = self.uv_per_lux * self.room_lux * shares
        turn = 2 * np.pi * self.ripple_hz / TICK_HZ
        start = np.float32(turn * first_tick % (2 * np.pi))
        wave = np.sin(start + np.float32(turn) * np.arange(end_tick - first_tick, dtype=np.float32))
        sensors_uv = (RIPPLE * room_uv)[:, None] * wave + (room_uv + self._offset_uv)[:, None]
        for side, on in self._on_shares(first_tick, end_tick).items():
            lux = self.led_lux[side] * np.where(np.arange(2) == side, 1, fit.leak)
            flash_uv = np.minimum(self.uv_per_lux * lux, np.maximum(_FULL_SCALE_UV - room_uv, 0))
            sensors_uv += flash_uv[:, None] * on
        return sensors_uv

    def _on_shares(self, first_tick: int, end_tick: int) -> dict[int, Floats]:
        """For how much of each tick each eye's LED is on, if at all."""
        flashes = [(led, start, float(end_tick)) for led, start in self._lit.items()]
        for flash in reversed(self._flashes):
            if flash[2] <= first_tick:
                break
            flashes.append(flash)
        shares: dict[int, Floats] = {}
        for led, on, off in flashes:
            start, end = max(on, first_tick) - first_tick, min(off, end_tick) - first_tick
            if led in EYES and start < end:
                side = int(led == "right")
                if side not in shares:
                    shares[side] = np.zeros(end_tick - first_tick + 1)
                row = shares[side]
                row[int(start) : int(end)] += 1
                row[int(start)] -= start % 1
                row[int(end)] += end % 1
        return {side: row[:-1] for side, row in shares.items()}
