"""What lies between the electrodes and the converter's amplifiers, and what can be wrong there."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from shared_protocol import wire
from vepscope.emulator.board import chip
from vepscope.emulator.signals import Source
from vepscope.headset.deployment.wiring import Wiring

CURRENT_ERROR = 0.2  # the data sheet's; here each pin's source errs by itself
CURRENT_DRIFT = 0.03  # since the calibration; assumed, as the data sheet gives none
RESISTOR_TOLERANCE = 0.01
# Through more than this, the lead-off current drives an input to its comparator's threshold.
_OPEN_KOHM = 375_000
_ALL_LEADS = wire.input_mask(wire.MOST_SITES)
_SRB1, _BIAS_ON = 0x20, 0x04


@dataclass(frozen=True)
class FrontEnd:
    """Each tuple is in the order of wire.ELECTRODES."""

    series_kohm: tuple[float, ...]
    currents: tuple[float, ...] = (1.0,) * len(
        wire.ELECTRODES
    )  # as shares of the lead-off current that is set
    drifts: tuple[float, ...] = (1.0,) * len(wire.ELECTRODES)
    site_leads: int = wire.MOST_SITES
    calibrated: bool = True
    reference_pins: int = _ALL_LEADS  # the negative inputs that the reference goes to, beside SRB1
    # The two readings of the data sheet: the lead-off current, its comparators and the bias
    # drive's sensing join a negative input at its pin, or else after SRB1's switch.
    senses_at_pins: bool = True
    bias_lead: bool = True  # it reaches whatever the other leads do
    bias_feedback: bool = True
    vcap_s: float = 0.0  # from power-up until VCAP1 has 1.1 V

    @classmethod
    def drawn(cls, wiring: Wiring, rng: np.random.Generator) -> Self:
        """One that is built rightly, of parts within their tolerances."""

        def within(share: float, of: float = 1.0) -> tuple[float, ...]:
            return tuple((of * rng.uniform(1 - share, 1 + share, len(wire.ELECTRODES))).tolist())

        return cls(
            within(RESISTOR_TOLERANCE, wiring.series_ohm / 1000),
            within(CURRENT_ERROR),
            within(CURRENT_DRIFT),
            site_leads=wiring.site_leads,
            calibrated=wiring.series_ohm > wire.MOST_UNCALIBRATED_OHM,
            reference_pins=wire.input_mask(wiring.site_leads) if wiring.light_sensors else 1,
        )

    def calibration(self, series_ohm: int) -> bytes:
        """What a self-test found some time ago, as wire.Info holds it."""
        if not self.calibrated:
            return bytes(len(wire.ELECTRODES))
        shares = np.multiply(self.currents, self.series_kohm) / self.drifts / (series_ohm / 1000)
        steps = shares * wire.CONTACT_CURRENT_NA * wire.CURRENT_STEPS
        steps[self.site_leads : wire.MOST_SITES] = 0
        return bytes(steps.round().astype(int).tolist())

    def stored(self, series_ohm: int) -> dict[str, str]:
        """The files which that self-test left on the board, in hexadecimal."""
        data = struct.pack("<BI", 2, series_ohm) + self.calibration(series_ohm)
        return {"currents.bin": data.hex()} if self.calibrated else {}

    def rows(self, source: Source) -> dict[int, int]:
        """From each lead that is on the source, by its place in wire.LEADS, to its row there."""
        leads = enumerate(wire.lead_numbers(len(source.channels) - 2))
        return {lead: row for row, lead in leads if not self.site_leads <= lead < wire.MOST_SITES}

    def is_biased(self, registers: Sequence[int], source: Source) -> bool:
        """Without that, the body leaves the amplifiers' range. It is taken to rail them."""
        senses_open_pin = registers[chip.BIAS_SENSN] & ~self._on_reference(registers[chip.MISC1])
        worn = sum(1 << wire.LEAD_INPUTS[lead] for lead in self.rows(source))
        senses_open_pin |= registers[chip.BIAS_SENSP] & ~worn
        closed = self.bias_lead and self.bias_feedback and registers[chip.CONFIG3] & _BIAS_ON
        return bool(closed and not senses_open_pin)

    def has_reference(self, registers: Sequence[int], channel: int) -> bool:
        return bool(registers[chip.MISC1] & _SRB1 or self.reference_pins >> channel & 1)

    def excited_kohm(self, registers: Sequence[int], lead: int, source: Source) -> float:
        """The lead-off current's voltage in this lead's channel, over the current that is set."""
        own = registers[chip.LOFF_SENSP] >> wire.LEAD_INPUTS[lead] & 1
        # Currents add in the one reference.
        pins = registers[chip.LOFF_SENSN] & self._on_reference(registers[chip.MISC1])
        return sum(
            sources * self.currents[at] * (self._contacts_kohm(source)[at] + self.series_kohm[at])
            for at, sources in ((lead, own), (-1, pins.bit_count()))
            if sources
        )

    def open_leads(self, source: Source, srb1: bool) -> tuple[int, int]:
        """The positive and negative inputs whose comparators trip under the direct current."""
        *leads, reference = (kohm > _OPEN_KOHM for kohm in self._contacts_kohm(source))
        positive = sum(off << bit for bit, off in zip(wire.LEAD_INPUTS, leads, strict=True))
        negative = _ALL_LEADS if reference else _ALL_LEADS & ~self._on_reference(_SRB1 * srb1)
        if not self.bias_lead:  # more current enters than leaves, so all that is joined rises
            positive = _ALL_LEADS
        return positive, negative

    def _contacts_kohm(self, source: Source) -> list[float]:
        impedance_kohm, found = source.impedance_kohm, [np.inf] * len(wire.LEADS)
        for lead, row in self.rows(source).items():
            found[lead] = impedance_kohm[source.channels[row]]
        return [*found, impedance_kohm["Ref"]]

    def _on_reference(self, misc1: int) -> int:
        return 0xFF if misc1 & _SRB1 and not self.senses_at_pins else self.reference_pins
