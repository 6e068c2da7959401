"""The report's pictures of variables against outputs, and its effect curves."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.pages import Page, plots
from brainswarm.report.evidence import responses
from brainswarm.report.evidence.assessment import Assessment
from brainswarm.report.evidence.effects import Steps
from brainswarm.report.findings import Findings
from brainswarm.report.sensitivity.dataset import LEAST_ROWS, Dataset
from brainswarm.report.sensitivity.response_model import POOR, ResponseModel, fit_all, score_words
from brainswarm.report.sensitivity.summary import region
from brainswarm.report.words import listed, signed
from brainswarm.space import Choice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A report should not take long, so its models share fewer kernels than the command's do.
KERNELS = 4
MOST_OUTPUTS = 16
MOST_VARIABLES = 14
MOST_CURVES = 6
#: A variable gets a curve if it alone explains this share of an output.
WORTH_A_CURVE = 0.05
_CURVE_POINTS = 25
_LARGEST = 1e150  # Matplotlib overflows on ranges near the largest float


def add_section(page: Page, assessment: Assessment) -> None:
    found = assessment.found
    if found.usable.sum() < len(found.names) + LEAST_ROWS:
        return
    page.heading("Variables against outputs")
    if assessment.steps.effects:
        page.figure(*_at_best(found, assessment.steps), reflow=True)
    try:
        data = Dataset(found)
    except InputError as error:
        page.text(str(error), "muted")
        return
    with np.errstate(all="ignore"):
        wanted = responses.all_of(found, data.rows, assessment.limits)
    models = fit_all(data, wanted[:MOST_OUTPUTS], KERNELS)
    if told := [model for model in models if model.overall is not None]:
        page.figure(*_over_box(told), reflow=True)
    notes = []
    if untold := [m.response.name for m in models if m.varying.size and m not in told]:
        notes.append(
            f"The run cannot tell what drives {listed(untold)} over the whole box: the "
            "evaluations are too few or too crowded, or it is mostly noise."
        )
    if uncertain := [model.response.name for model in told if model.score < POOR]:
        notes.append(f"The shares in {listed(uncertain)} are uncertain.")
    if untold or uncertain:
        notes.append(data.advice.replace("`", '"'))
    if constant := [model.response.name for model in models if not model.varying.size]:
        notes.append(f"Constant in these evaluations: {listed(constant)}.")
    if len(wanted) > MOST_OUTPUTS:
        notes.append(f"`brainswarm sensitivity` has all {len(wanted)} outputs.")
    if notes := notes + data.left_out() * bool(told):
        page.text(" ".join(notes))
    if curves := list(_curves(told)):
        page.heading("Effect curves", 3)
        page.text(
            "An output against one variable, averaged over the ranges of all others. The band is "
            "two standard errors of the model."
            + " The dashed line is the best design."
            * (found.front is None and found.has_goal)
        )
        page.figures(curves)


def _at_best(found: Findings, steps: Steps) -> tuple["Figure", str]:
    effects = steps.effects[:MOST_OUTPUTS]
    changes = np.array([effect.changes for effect in effects])
    sizes = np.nan_to_num(abs(changes))
    largest = sizes.max(axis=1, keepdims=True)
    shades = sizes / np.where(largest > 0, largest, 1)
    chosen = _strongest(shades)
    texts = [["?" if np.isnan(c) else signed(c) for c in row] for row in changes[:, chosen]]
    columns = [
        f"{plots.plain(found.names[steps.variables[i]], 12)}\n{steps.sizes[i]:+g}" for i in chosen
    ]
    rows = [effect.output.label for effect in effects]
    caption = (
        "At the best design: what the step under each variable's name adds to each output. The "
        "darkest cell of a row is its largest, and ? is what the evaluations cannot tell."
    )
    caption += steps.note
    caption += _of_many(len(chosen), len(steps.variables))
    return _matrix(shades[:, chosen], texts, rows, columns), caption


def _over_box(models: Sequence[ResponseModel]) -> tuple["Figure", str]:
    data = models[0].data
    _, totals, _, errors = np.stack([m.overall for m in models if m.overall is not None], axis=1)
    chosen = data.free[_strongest(totals[:, data.free])]
    texts = [
        [f"{total:.0%}" + f"\n± {error:.0%}" * (error >= 0.005) for total, error in pairs]
        for pairs in np.stack([totals[:, chosen], errors[:, chosen]], axis=2).tolist()
    ]
    rows = [f"{model.response.label}\nscore {score_words(model.score)}" for model in models]
    columns = [plots.plain(data.found.names[i], 12) for i in chosen]
    caption = (
        "Over the whole box: the share of each output's variance in which a variable has a part "
        f"(Sobol's total index), ± a standard error. The shade shows how much of it is sure. "
        f"{region(models)} The score is the R² to expect of the model."
    )
    caption += responses.note_on_entries(model.response for model in models)
    caption += _of_many(len(chosen), len(data.free))
    shades = (totals - 2 * errors).clip(0, 1)
    return _matrix(shades[:, chosen], texts, rows, columns), caption


def _strongest(shades: Floats) -> list[int]:
    """The columns with the darkest cells, in their own order. The first row counts most."""
    strengths = shades.max(axis=0) + shades[0]
    return sorted(np.argsort(-strengths, kind="stable")[:MOST_VARIABLES].tolist())


def _of_many(shown: int, count: int) -> str:
    return f" These are the {shown} strongest of {count} variables." * (count > shown)


def _matrix(
    shades: Floats, texts: list[list[str]], rows: Sequence[str], columns: Sequence[str]
) -> "Figure":
    """Shades are from 0 to 1."""
    width = float(np.clip(2.4 + 0.8 * len(columns), 4, plots.WIDE[0]))
    figure, ax = plots.new((width, 0.7 + 0.42 * len(rows)))
    ax.grid(False)
    ax.pcolormesh(shades, cmap="Blues", vmin=0, vmax=1.15, edgecolors="white", linewidth=1.5)
    size = 8.5 if len(columns) <= 9 else 7
    for (row, column), shade in np.ndenumerate(shades):
        colour = "white" if shade > 0.65 else "#1c2530"
        place = column + 0.5, row + 0.5
        ax.text(*place, texts[row][column], ha="center", va="center", color=colour, size=size)
    labels = ["\n".join(plots.plain(line, 32) for line in row.split("\n")) for row in rows]
    ax.set_yticks(np.arange(len(rows)) + 0.5, labels)
    ax.set_xticks(np.arange(len(columns)) + 0.5, columns)
    ax.xaxis.tick_top()
    ax.invert_yaxis()
    ax.tick_params(length=0, labelsize=size)
    ax.spines[:].set_visible(False)
    return figure


def _curves(models: Sequence[ResponseModel]) -> Iterator[tuple["Figure", str]]:
    """The goal's strongest variables, and then the strongest of each other output."""
    pairs = []
    for place, model in enumerate(models):
        if model.overall is None or model.response.shape:
            continue
        first, _, errors, _ = model.overall
        ranked = np.argsort(-first, kind="stable").tolist()
        clear = [i for i in ranked if first[i] >= max(WORTH_A_CURVE, 2 * errors[i])]
        pairs += [(rank - 2 * (place == 0), place, i) for rank, i in enumerate(clear)]
    for _, place, variable in sorted(sorted(pairs)[:MOST_CURVES], key=lambda pair: pair[1]):
        model = models[place]
        yield _curve(model, variable), model.data.found.label(model.data.found.names[variable])


def _curve(model: ResponseModel, index: int) -> "Figure":
    found = model.data.found
    space = found.space
    variable = space.variables[index]
    along = np.linspace(space.box.lower, space.box.upper, _CURVE_POINTS)
    values = np.unique(space.decode(along)[:, index])
    mean, low, high = model.effect_curve(index, values).clip(-_LARGEST, _LARGEST)
    figure, ax = plots.new(plots.SMALL)
    if isinstance(variable, Choice):
        ax.errorbar(values, mean, [mean - low, high - mean], linestyle="", marker="o")
        labels = [plots.plain(str(variable.options[int(value)]), 14) for value in values]
        ax.set_xticks(values, labels, rotation=40 * (len(values) > 3))
        ax.margins(x=0.15)
    else:
        ax.fill_between(values, low, high, color=plots.colour(0), alpha=0.2, linewidth=0)
        ax.plot(values, mean, marker="o" * (len(values) < _CURVE_POINTS), markersize=4)
        if found.logs[index]:
            ax.set_xscale("log")
    if found.point is not None and found.front is None and found.has_goal:
        ax.axvline(found.point[index], color=plots.colour(1), linestyle="--", linewidth=1)
    ax.set_ylabel(plots.plain(model.response.label, 28), fontsize=9)
    return figure
