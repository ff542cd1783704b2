"""The validation report of a model, and its summary in words."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from vepscope.classifier.accuracy import Figure
from vepscope.classifier.model import Model
from vepscope.classifier.reference import describe
from vepscope.classifier.responses import name_rates
from vepscope.classifier.validation import FALSE_ALARMS, Validation
from vepscope.report.canvas import GUIDE, Drawing, look, new_axes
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
        describe=describe,
        percent=_percent,
    )


def summary(model: Model, validation: Validation | None) -> list[str]:
    facts = model.facts
    people = f"{len(model.people)} {'simulated ' if facts.simulated else ''}people"
    test = (
        f"flashes at {name_rates(facts.rates_hz)}" if facts.kind == "ssvep" else TITLES[facts.kind]
    )
    if validation is None:
        return [
            f"Reference intervals from {people}, all healthy; {test}.",
            "Together they flag about 5 % of healthy people. "
            "How much pathology they find was not measured.",
        ]
    kept, plain = validation.results[0], validation.results[-1]
    gain = plain.auc_over_kept
    lines = [
        f"{kept.name} on {people}, {model.ill.sum()} with pathology; {test}.",
        f"On people it did not see: AUC {kept.auc.value:.2f} "
        f"({kept.auc.low:.2f} to {kept.auc.high:.2f}), "
        f"sensitivity {_percent(kept.sensitivity)}, specificity {_percent(kept.specificity)}.",
        f"{plain.name} has an AUC of {plain.auc.value:.2f}; the model's gain is "
        f"{-gain.value:+z.2f} ({-gain.high:+z.2f} to {-gain.low:+z.2f}).",
        f"At a prevalence of {100 * (model.prevalence or 0):.3g} % "
        f"and a miss cost of {model.miss_cost:.3g}, "
        f"the test is {'useful' if kept.usefulness.useful else 'not useful'}: its risk is "
        f"{kept.usefulness.risk:.2g}, against {kept.usefulness.risk_without:.2g} without it.",
    ]
    if validation.site_assumed:
        lines.append("That rests on defaults: give the site's own --prevalence and --miss-cost.")
    if kept.auc.low <= 0.5:
        lines.append("The AUC's interval reaches 0.5: the model may be no better than chance.")
    if better := validation.better:
        rival = validation.methods[better]
        sure = "" if rival.auc_over_kept.low > 0 else ", though not surely"
        lines.append(
            f"{rival.name} did better{sure} (AUC {rival.auc.value:.2f}); "
            f"--keep {better} saves that instead."
        )
    return lines


def _percent(figure: Figure | None) -> str:
    if figure is None:
        return "none given"
    return f"{100 * figure.value:.0f} % ({100 * figure.low:.0f} to {100 * figure.high:.0f})"


@Drawing
def _draw_roc(validation: Validation) -> Axes:
    axes = new_axes("False alarms (%)", "Sensitivity (%)", 4.0)
    axes.plot([0, 100], [0, 100], color=GUIDE, linewidth=0.6)
    for at, result in enumerate([*validation.methods.values(), validation.results[-1]]):
        colour, dashes = look(at)
        curve = 100 * np.append(0, FALSE_ALARMS), 100 * np.append(0, result.roc)
        axes.plot(*curve, dashes, color=colour, linewidth=1.3 if at else 2, label=result.name)
    kept = validation.results[0]
    point = 100 * (1 - kept.specificity.value), 100 * kept.sensitivity.value
    axes.plot(*point, "o", color="#223", label="The model at its threshold")
    axes.set(xlim=(-1, 100), ylim=(0, 101))
    axes.legend(loc="lower right")
    return axes
