"""Whether a model can judge what a protocol will record."""

from vepscope.classifier.cohort import Facts
from vepscope.classifier.opinion import check_fit, check_reference
from vepscope.errors import InputError
from vepscope.exam.protocol import Protocol, is_built_in
from vepscope.phrases import phrase
from vepscope.recording import OCCIPITAL


def fit_protocol(facts: Facts, protocol: Protocol, emulated: bool) -> Protocol:
    """A built-in protocol takes the model's reference. Anything else that differs is refused."""
    if is_built_in(protocol) and protocol.reference != facts.reference:
        protocol = protocol.against(facts.reference)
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
    check_fit(facts, rates_hz, protocol.eyes, len(OCCIPITAL), emulated)
    check_reference(facts, protocol.reference)
