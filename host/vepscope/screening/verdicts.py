"""What is known of one eye, and what it was learnt with."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from vepscope.analysis.statistics import Harmonic
from vepscope.analysis.steady.runs import Leads, Run
from vepscope.recording import EYES, RETINAL, Exam, Lit

Response = Literal["present", "absent", "unclear"]

# An eye whose p-value is below this shows too much to be called absent.
HINT_P = 0.1
# The largest share of the ERG beside an eye that can reach O1 or O2, by the reference.
_MOST_COPY = {"pz": 0.05, "cz": 0.12}
_MOST_COPY_ELSEWHERE = 0.25


@dataclass(frozen=True)
class Setup:
    """A headset has every control. A recording from another amplifier may lack some."""

    leads: Leads
    reference: str
    beside: tuple[int, ...]  # the places of the channels beside the left eye and the right
    covered: bool = True

    @classmethod
    def of(cls, exam: Exam, rate_hz: float) -> "Setup":
        beside = tuple(exam.channels.index(name) for name in RETINAL if name in exam.channels)
        # Rounded, the rate stays the same through an exam, and a look can be remembered.
        return cls(Leads(round(rate_hz, 1), exam.uv_per_code), exam.reference, beside)

    @property
    def most_copy(self) -> float:
        return _MOST_COPY.get(self.reference.lower(), _MOST_COPY_ELSEWHERE)

    def beside_eye(self, eye: Lit) -> tuple[int, ...]:
        return self.beside if eye == "both" else self.beside[EYES.index(eye) :][:1]


@dataclass(frozen=True, eq=False)
class EyeResult:
    eye: Lit
    response: Response
    runs: dict[int, Run]  # by period
    # Each is None without enough clean blocks, or without the control that it needs.
    p_noise: float | None = None  # were there only noise
    p_cortex: float | None = None  # were there also a copy of the ERG, and the tones of the dark
    p_covered: float | None = None  # were there only noise and LED pickup
    p_normal: float | None = None  # of so little, were the response normal
    pickup: bool = False  # the covered LED alone gives a signal
    tone: bool = False  # what looks like a response lies on a line that goes on in the dark
    unguarded: bool = False  # the channel beside the eye is of no use
    sure_s: float | None = None  # the flashes that it had had when it was found present
    harmonics: Mapping[tuple[int, int], Harmonic] = field(default_factory=dict)  # by period, number

    @property
    def dropped(self) -> Counter[str]:
        return sum((run.blocks.dropped for run in self.runs.values()), Counter())

    @property
    def clean_blocks(self) -> int:
        return sum(len(run.blocks) for run in self.runs.values())

    @property
    def hinted(self) -> bool:
        p_value = self.p_noise if self.p_cortex is None else self.p_cortex
        return p_value is not None and p_value <= HINT_P
