"""Whether a model can judge what a protocol will record."""

from vepscope.classifier.cohort import Facts
from vepscope.classifier.opinion import check_fit, check_reference, check_sites
from vepscope.classifier.responses import in_order
from vepscope.errors import InputError
from vepscope.exam.protocol import Protocol, is_built_in
from vepscope.phrases import phrase
from vepscope.recording import SITES


def fit_protocol(facts: Facts, protocol: Protocol, emulated: bool) -> Protocol:
    """A built-in protocol takes the model's sites and reference. Any other mismatch is refused."""
    sites = facts.sites if set(facts.sites) <= set(SITES) else protocol.sites
    moved = (facts.reference, sites) != (protocol.reference, in_order(protocol.sites))
    if moved and is_built_in(protocol):
        protocol = protocol.against(facts.reference, sites)
    check_model(facts, protocol, emulated)
    return protocol


def check_model(facts: Facts, protocol: Protocol, emulated: bool) -> None:
    if facts.kind != protocol.test:
        test = phrase("steady-state") if protocol.test == "ssvep" else protocol.test
        raise InputError(
            phrase("it is a {kind} model, and this screening is {test}", kind=facts.kind, test=test)
        )
    steady = () if protocol.window_samples else protocol.periods_samples
    rates_hz = [protocol.rate_hz / period for period in steady]
    check_sites(facts, protocol.sites)
    at_oz_alone = protocol.test == "flash-vep" and "Oz" in protocol.sites
    channels = 1 if at_oz_alone else len(protocol.sites)
    check_fit(facts, rates_hz, protocol.eyes, channels, emulated)
    check_reference(facts, protocol.reference)
