"""Every number that the rule can be tuned by."""

from dataclasses import dataclass

# It rises with any change that can alter an outcome.
VERSION = 3


@dataclass(frozen=True)
class Parameters:
    # A pass must rule out so long a delay between the eyes, and so small a ratio.
    proved_delay_ms: float = 30.0
    proved_ratio: float = 0.2


RULE = Parameters()
