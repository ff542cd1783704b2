"""The validation report of a model, and its summary in words."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from matplotlib.axes import Axes

from vepscope.classifier.accuracy import Figure
from vepscope.classifier.model import Model
from vepscope.classifier.responses import name_rates
from vepscope.classifier.validation import FALSE_ALARMS, Validation
from vepscope.phrases import Phrase, counted, phrase
from vepscope.report.canvas import GUIDE, Drawing, look, new_axes
from vepscope.report.findings import name_measure
from vepscope.report.language import _, say
from vepscope.report.pages import TITLES, render

_MOST_NOTES = 20


def model_report(
    model: Model, validation: Validation | None, notes: Sequence[str], file_name: str
) -> str:
    return render(
        "model.html",
        model=model,
        facts=model.facts,
        validation=validation,
        lines=summary(model, validation),
        roc=validation and _draw_roc(validation),
        notes=notes[:_MOST_NOTES],
        more_notes=max(len(notes) - _MOST_NOTES, 0),
        file_name=file_name,
        name_measure=name_measure,
        percent=_percent,
    )


def summary(model: Model, validation: Validation | None) -> list[Phrase]:
    facts, count = model.facts, len(model.people)
    people = (
        counted("{n} simulated person", "{n} simulated people", count)
        if facts.simulated
        else counted("{n} person", "{n} people", count)
    )
    test = (
        phrase("flashes at {rates}", rates=name_rates(facts.rates_hz))
        if facts.kind == "ssvep"
        else TITLES[facts.kind]
    )
    if validation is None:
        return [
            phrase(
                "Reference intervals from {people}, all healthy; {test}.", people=people, test=test
            ),
            phrase(
                "Together they flag about 5 % of healthy people. How much pathology they find was "
                "not measured."
            ),
        ]
    kept = validation.results[0]
    return [
        phrase(
            "{method} on {people}, {ill} with pathology; {test}.",
            method=kept.name,
            people=people,
            ill=int(model.ill.sum()),
            test=test,
        ),
        *_accuracy(model, validation),
        *_cautions(validation),
    ]


def _accuracy(model: Model, validation: Validation) -> list[Phrase]:
    kept, plain = validation.results[0], validation.results[-1]
    gain = plain.auc_over_kept
    worth = (
        phrase(
            "At a prevalence of {percent:.3g} % and a miss cost of {cost:.3g}, the test is "
            "useful: its risk is {risk:.2g}, against {without:.2g} without it."
        )
        if kept.usefulness.useful
        else phrase(
            "At a prevalence of {percent:.3g} % and a miss cost of {cost:.3g}, the test is not "
            "useful: its risk is {risk:.2g}, against {without:.2g} without it."
        )
    )
    return [
        phrase(
            "On people it did not see: AUC {value:.2f} ({low:.2f} to {high:.2f}), sensitivity "
            "{sensitivity}, specificity {specificity}.",
            **asdict(kept.auc),
            sensitivity=_percent(kept.sensitivity),
            specificity=_percent(kept.specificity),
        ),
        phrase(
            "{method} has an AUC of {auc:.2f}; the model's gain is {gain:+z.2f} ({low:+z.2f} to "
            "{high:+z.2f}).",
            method=plain.name,
            auc=plain.auc.value,
            gain=-gain.value,
            low=-gain.high,
            high=-gain.low,
        ),
        worth.filled(
            percent=100 * (model.prevalence or 0),
            cost=model.miss_cost,
            risk=kept.usefulness.risk,
            without=kept.usefulness.risk_without,
        ),
    ]


def _cautions(validation: Validation) -> list[Phrase]:
    lines = []
    if validation.site_assumed:
        lines.append(
            phrase("That rests on defaults: give the site's own --prevalence and --miss-cost.")
        )
    if validation.results[0].auc.low <= 0.5:
        lines.append(
            phrase("The AUC's interval reaches 0.5: the model may be no better than chance.")
        )
    if better := validation.better:
        rival = validation.methods[better]
        words = (
            phrase("{method} did better (AUC {auc:.2f}); --keep {option} saves that instead.")
            if rival.auc_over_kept.low > 0
            else phrase(
                "{method} did better, though not surely (AUC {auc:.2f}); --keep {option} saves "
                "that instead."
            )
        )
        lines.append(words.filled(method=rival.name, auc=rival.auc.value, option=better))
    return lines


def _percent(figure: Figure | None) -> Phrase:
    if figure is None:
        return phrase("none given")
    return phrase(
        "{value:.0f} % ({low:.0f} to {high:.0f})",
        **{name: 100 * share for name, share in asdict(figure).items()},
    )


@Drawing
def _draw_roc(validation: Validation) -> Axes:
    axes = new_axes(_("False alarms (%)"), _("Sensitivity (%)"), 4.0)
    axes.plot([0, 100], [0, 100], color=GUIDE, linewidth=0.6)
    for at, result in enumerate([*validation.methods.values(), validation.results[-1]]):
        colour, dashes = look(at)
        curve = 100 * np.append(0, FALSE_ALARMS), 100 * np.append(0, result.roc)
        axes.plot(*curve, dashes, color=colour, linewidth=1.3 if at else 2, label=say(result.name))
    kept = validation.results[0]
    point = 100 * (1 - kept.specificity.value), 100 * kept.sensitivity.value
    axes.plot(*point, "o", color="#223", label=_("The model at its threshold"))
    axes.set(xlim=(-1, 100), ylim=(0, 101))
    axes.legend(loc="lower right")
    return axes
