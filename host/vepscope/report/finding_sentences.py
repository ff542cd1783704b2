"""The sentences of each finding. One that names an eye is given whole for each, for its grammar."""

from collections.abc import Mapping

from vepscope.findings import Code
from vepscope.phrases import Phrase, phrase
from vepscope.recording import Lit
from vepscope.screening.examined import Pattern

_FIT = phrase("Check the eyecup's fit and repeat.")
_HEADSET = phrase("Check the headset and repeat.")
_RESEAT = phrase("Part the hair, add gel, reseat it and repeat.")
_NOSE = phrase("Close the gap at the nose, tighten the strap and repeat.")
_JUDGE = phrase("Check the recording and its units, or have a clinician judge it.")

SENTENCES: dict[Code, list[Phrase | Mapping[Lit | None, Phrase]]] = {
    "both-respond": [phrase("Both eyes responded to the flashes.")],
    "either-responds": [phrase("At least one eye responded to the flashes.")],
    "retinas-respond": [phrase("Both retinas responded to the flashes.")],
    "no-response": [
        {
            "left": phrase("The left eye showed no response to the flashes."),
            "right": phrase("The right eye showed no response to the flashes."),
            "both": phrase("Flashes in both eyes at once drew no response."),
        }
    ],
    "weak-eye": [
        {
            "left": phrase(
                "The left eye's response is {percent:.0f} % of the other's (limit "
                "{limit_percent:g} %)."
            ),
            "right": phrase(
                "The right eye's response is {percent:.0f} % of the other's (limit "
                "{limit_percent:g} %)."
            ),
        }
    ],
    "late-eye": [
        {
            "left": phrase(
                "The left eye's response comes {delay_ms:.0f} ms after the other's (limit "
                "{limit_ms:g} ms)."
            ),
            "right": phrase(
                "The right eye's response comes {delay_ms:.0f} ms after the other's (limit "
                "{limit_ms:g} ms)."
            ),
        }
    ],
    "weak-hemisphere": [
        phrase(
            "For both eyes, the response at {weaker} is {percent:.0f} % of the other side's "
            "(limit {limit_percent:g} %)."
        )
    ],
    "crossed-hemispheres": [
        phrase(
            "At {weaker} for the left eye and {stronger} for the right, the response is "
            "{percent:.0f} % of the other side's (limit {limit_percent:g} %)."
        )
    ],
    "site-eye": [phrase("The pattern is consistent with a fault in one eye or its optic nerve.")],
    "site-chiasm": [phrase("The pattern is consistent with a fault at the optic chiasm.")],
    "site-behind-chiasm": [
        phrase("The pattern is consistent with a fault behind the optic chiasm, on one side.")
    ],
    "site-retina": [
        {
            "left": phrase(
                "The left retina gave little or no response either, which points to the retina, a "
                "shut lid or the eyecup."
            ),
            "right": phrase(
                "The right retina gave little or no response either, which points to the retina, "
                "a shut lid or the eyecup."
            ),
        }
    ],
    "site-behind-retina": [
        {
            "left": phrase(
                "The left retina responded, which points to a fault behind it, in nerve or brain."
            ),
            "right": phrase(
                "The right retina responded, which points to a fault behind it, in nerve or brain."
            ),
        }
    ],
    "site-unknown": [
        phrase("With no response from either eye, the test cannot tell where the fault lies.")
    ],
    "ended-early": [phrase("The exam ended early: {cause}. Repeat it only if the person is well.")],
    "unfinished": [
        {
            "left": phrase(
                "The left eye has shown no response so far, but its test was not finished."
            ),
            "right": phrase(
                "The right eye has shown no response so far, but its test was not finished."
            ),
            "both": phrase(
                "The pair of eyes has shown no response so far, but its test was not finished."
            ),
        },
        phrase("Repeat it."),
    ],
    "too-weak": [
        {
            "left": phrase("The left eye may respond, but too weakly to be sure."),
            "right": phrase("The right eye may respond, but too weakly to be sure."),
            "both": phrase("The pair of eyes may respond, but too weakly to be sure."),
        },
        _FIT,
    ],
    "too-noisy": [
        {
            "left": phrase(
                "The left eye could not be judged, because the background was too noisy."
            ),
            "right": phrase(
                "The right eye could not be judged, because the background was too noisy."
            ),
            "both": phrase(
                "The pair of eyes could not be judged, because the background was too noisy."
            ),
        },
        phrase("Let the person relax the jaw and neck, with the eyes open, and repeat."),
    ],
    "too-little-signal": [
        {
            "left": phrase("The left eye gave too little usable signal ({dropped})."),
            "right": phrase("The right eye gave too little usable signal ({dropped})."),
            "both": phrase("The pair of eyes gave too little usable signal ({dropped})."),
        },
        _HEADSET,
    ],
    "too-few-sweeps": [
        {
            "left": phrase("The left eye gave too few usable sweeps."),
            "right": phrase("The right eye gave too few usable sweeps."),
        },
        _HEADSET,
    ],
    "lost-in-noise": [
        {
            "left": phrase("The left eye's response cannot be told from noise."),
            "right": phrase("The right eye's response cannot be told from noise."),
        },
        _FIT,
    ],
    "pickup": [
        phrase(
            "LED current leaks into the leads and could pass for a response. Move the LED wires "
            "away from the electrode leads and repeat."
        )
    ],
    "steady-tone": [
        phrase(
            "A steady tone at a flash harmonic goes on in the dark, and could pass for a "
            "response. Move away from other equipment and repeat."
        )
    ],
    "retina-unmeasured": [
        {
            "left": phrase(
                "The electrode beside the left eye gave no usable signal, so the retina's own "
                "signal cannot be ruled out."
            ),
            "right": phrase(
                "The electrode beside the right eye gave no usable signal, so the retina's own "
                "signal cannot be ruled out."
            ),
            "both": phrase(
                "The electrode beside the left or right eye gave no usable signal, so the "
                "retina's own signal cannot be ruled out."
            ),
        },
        phrase("Reseat it and repeat."),
    ],
    "no-erg": [
        {
            "left": phrase(
                "The electrode beside the left eye shows little or no ERG, though the eye seems "
                "to respond."
            ),
            "right": phrase(
                "The electrode beside the right eye shows little or no ERG, though the eye seems "
                "to respond."
            ),
        },
        phrase("Put it on the skin just under the lower lid, and repeat."),
    ],
    "may-be-retina": [
        {
            "left": phrase("The left eye's response may be no more than the retina's own signal."),
            "right": phrase(
                "The right eye's response may be no more than the retina's own signal."
            ),
        },
        phrase("Use the standard protocol to test it."),
    ],
    "may-be-leak": [
        {
            "left": phrase(
                "The left eye's response may come from a trace of its light in the other eye."
            ),
            "right": phrase(
                "The right eye's response may come from a trace of its light in the other eye."
            ),
        },
        _NOSE,
    ],
    "sides-unproved": [
        phrase(
            "Both eyes responded, but a long delay or a weak response in one of them was not "
            "ruled out."
        ),
        phrase("Let the person relax the jaw and neck, with the eyes open, and repeat."),
    ],
    "eyes-together": [
        phrase(
            "This protocol flashes both eyes at once, so it cannot pass anyone. Use the standard "
            "protocol to test each eye."
        )
    ],
    "retina-only": [
        phrase(
            "An ERG tests the retina alone, so it cannot pass anyone. Use the standard protocol "
            "to test the whole pathway."
        )
    ],
    "electrode-off": [
        phrase("Electrode {electrode} is off the skin, or its lead is broken."),
        _RESEAT,
    ],
    "electrode-unread": [phrase("Electrode {electrode} gave no reading."), _RESEAT],
    "poor-contact": [
        phrase(
            "Electrode {electrode} has poor contact ({impedance_kohm:.0f} kΩ; the limit is "
            "{limit_kohm:g})."
        ),
        _RESEAT,
    ],
    "cup-dark": [
        {
            "left": phrase("No light was seen in the left eyecup."),
            "right": phrase("No light was seen in the right eyecup."),
        },
        phrase("Check its LED, its light sensor and their wires, and repeat."),
    ],
    "cup-lifted": [
        {
            "left": phrase("Room light gets into the left eyecup."),
            "right": phrase("Room light gets into the right eyecup."),
        },
        phrase("Seat it on the face and repeat."),
    ],
    "cup-leaks": [
        {
            "left": phrase(
                "Light from the left eyecup reaches the other eye ({percent:.2g} %; the limit is "
                "{limit_percent:g} %)."
            ),
            "right": phrase(
                "Light from the right eyecup reaches the other eye ({percent:.2g} %; the limit is "
                "{limit_percent:g} %)."
            ),
        },
        _NOSE,
    ],
    "cup-unchecked": [
        {
            "left": phrase("The light in the left eyecup could not be checked."),
            "right": phrase("The light in the right eyecup could not be checked."),
        },
        phrase("Run the self-test to check both light sensors, and repeat."),
    ],
    "no-light-sensors": [
        phrase(
            "This headset has no light sensors, so a dead LED or light in the other eye cannot be "
            "ruled out. Fit the sensors, and deploy again."
        )
    ],
    "sums-differ": [
        phrase(
            "The headset's sums differ from its own samples in {unequal} of {compared} blocks, so "
            "it cannot be trusted. Have it checked before using it again."
        )
    ],
    "file-responds": [phrase("A response at {flash_hz:.4g} Hz was found.")],
    "file-no-response": [phrase("No response was found.")],
    "trials-unused": [
        phrase(
            "The file was taken as one stretch, but its markers name trials: {markers}. Flashes "
            "that come and go are easily missed that way, so analyse each marker's trials apart."
        )
    ],
    "none-to-pass": [
        {
            None: phrase("No response to the flashes was found, so this cannot pass."),
            "left": phrase(
                "No response to the flashes was found in the left eye, so this cannot pass."
            ),
            "right": phrase(
                "No response to the flashes was found in the right eye, so this cannot pass."
            ),
        }
    ],
    "none-in-trace": [
        phrase("No response to the flashes was found in {trace}, so this cannot pass.")
    ],
    "file-eyes-together": [phrase("Both eyes were flashed at once, which cannot pass anyone.")],
    "file-one-eye": [
        {
            "left": phrase("Only the left eye was tested, so this cannot pass."),
            "right": phrase("Only the right eye was tested, so this cannot pass."),
        }
    ],
    "control-unused": [
        phrase(
            "This exam's .json file is not beside it, so LED pickup is not ruled out and it "
            "cannot pass."
        )
    ],
    "replay-bad-retina": [
        phrase("The channel beside the eye is flat, clipped or lost, so nothing can be present.")
    ],
    "replay-mains": [phrase("No harmonic of this rate can be told from mains hum.")],
    "replay-too-little": [phrase("There is too little usable signal ({dropped}).")],
    "replay-copy": [
        phrase("What follows the flashes is no more than a copy of the retina's signal.")
    ],
    "replay-weak": [
        phrase("There may be a response, but too weak to be sure. The exam would flash on.")
    ],
    "replay-none": [
        phrase(
            "No response shows. The exam says absent only after {least_s:g} s of fast flashes and "
            "then slow ones, so a recording at one rate stays unclear."
        )
    ],
    "replay-no-retina": [
        phrase(
            "With no channel beside the eye (--retina), the retina's own signal is not ruled out: "
            "it reaches the reference, and can pass for a response."
        )
    ],
    "replay-no-dark": [
        phrase(
            "With no recording in the dark (--dark), a steady tone at the flash rate, or pickup "
            "from the stimulator, is not ruled out."
        )
    ],
    "replay-no-sensors": [phrase("A file does not show whether light reached the other eye.")],
    "replay-delay-wraps": [
        phrase(
            "At one flash rate a delay is known only modulo the period: the true one may be "
            "longer or shorter by a multiple of {period_ms:.0f} ms."
        )
    ],
    "model-probability": [
        phrase(
            "The model puts the probability of pathology at {probability}, and refers from "
            "{threshold}."
        )
    ],
    "model-not-asked": [phrase("The model was not asked: too little usable signal was recorded.")],
    "model-refused": [phrase("The model abstains: {cause}.")],
    "model-stranger": [phrase("The model abstains: this is unlike anyone in its cohort."), _JUDGE],
    "model-small-response": [
        phrase(
            "The model abstains: it would pass this, yet an eye's response is smaller than in "
            "nearly all healthy people."
        ),
        _JUDGE,
    ],
    "model-large-response": [phrase("The model abstains: {outside}."), _JUDGE],
    "outside-reference": [phrase("Outside the site's reference intervals: {outside}.")],
    "within-reference": [phrase("Every measure is within the site's reference intervals.")],
    "model-simulated": [phrase("The model was trained on simulated people.")],
    "model-rates-missing": [
        phrase(
            "Only {recorded_hz} of the model's {model_hz} was recorded, so its validation does "
            "not hold."
        )
    ],
    "model-no-delay": [
        phrase("With no flash markers, the response's delay is unknown and was not used.")
    ],
    "model-no-theta": [phrase("With too few raw samples, this was classified without Theta.")],
    "model-not-useful": [
        phrase("In validation, the model was not useful at its prevalence and miss cost.")
    ],
    "reference-unstated": [
        phrase("The model is for a reference at {reference}; the file does not state its own.")
    ],
    "eye-unstated": [
        phrase("The file does not say which eye was flashed: this passes it, not each eye.")
    ],
}
# What an ERG and a VEP of one eye say together.
PATTERN_WORDS: dict[Pattern, Phrase] = {
    "none": phrase("The retina and the cortex both respond."),
    "retina": phrase(
        "The ERG and the VEP are both reduced: consistent with a fault in the retina."
    ),
    "nerve": phrase(
        "The retina responds, but the VEP is reduced or late: consistent with a fault behind it, "
        "as in the optic nerve."
    ),
    "retina-only": phrase(
        "The ERG is reduced, but the cortex responds: consistent with a retinal fault that spares "
        "the centre, or with a misplaced electrode."
    ),
    "unclear": phrase("One of the two tests is unclear, so they show no pattern."),
}
