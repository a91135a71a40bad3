"""A trial whose probabilities a user's own function chooses, each morning for each person."""

from typing import Any

import numpy as np

from mrtpower.checks import valid
from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import InputError
from mrtpower.design.truth import Learner
from mrtpower.simulation.drawn import Drawn

_HISTORY = [
    ("day", "i8"),
    ("decision", "i8"),
    ("prob", "f8"),
    ("treatment", "i8"),
    ("outcome", "f8"),
]
_ROUNDING = 1e-12


def learn(learner: Learner, drawn: Drawn) -> tuple[Floats, Ints, Floats]:
    """The probabilities (T, n, 1), treatments and outcomes, given what either option would give."""
    design = drawn.recipe.scenario.design
    shape = drawn.context.shape
    untreated = drawn.outcomes(0)
    treated = drawn.outcomes(1)
    luck = drawn.rng.random(shape)
    usable = drawn.is_available & drawn.is_observed
    rows = np.zeros(shape, _HISTORY)
    decision = np.arange(shape[0])[:, None]
    rows["day"] = decision // design.per_day + 1
    rows["decision"] = decision + 1
    for day, start in enumerate(range(0, shape[0], design.per_day), 1):
        histories = [
            own[kept].view(np.recarray)
            for own, kept in zip(rows[:start].T, usable[:start].T, strict=True)
        ]
        today = slice(start, start + design.per_day)
        rows["prob"][today] = _within_bounds(
            _ask(learner, histories, day, drawn), today, day, drawn
        )
        is_treated = (luck[today] < rows["prob"][today]) & drawn.is_available[today]
        rows["treatment"][today] = is_treated
        rows["outcome"][today] = np.where(is_treated, treated[today], untreated[today])
    return rows["prob"][:, :, None], rows["treatment"], rows["outcome"]


def _ask(learner: Learner, histories: list[Any], day: int, drawn: Drawn) -> list[Any]:
    """Crossing to R costs too much to do for each person, so its learners have `for_everyone`."""
    answers: list[Any] = []
    try:
        if for_everyone := getattr(learner, "for_everyone", None):
            return list(for_everyone(histories, day))
        for history in histories:
            answers.append(learner(history, day))
    except Exception as error:
        who = "" if for_everyone else f" for person {len(answers) + 1}"
        raise InputError(
            "`truth.learner` failed{who} on day {day} ({kind}: {cause}). It is called as "
            "learner(history, day), and the history may be empty. {replay}",
            code="learner_failed",
            who=who,
            day=day,
            kind=type(error).__name__,
            cause=error,
            replay=_replay(drawn),
        ) from error
    return answers


def _within_bounds(answers: list[Any], today: slice, day: int, drawn: Drawn) -> Floats:
    bounds = drawn.recipe.scenario.schedule.bounds
    assert bounds is not None
    low = bounds[0, today].max()
    high = bounds[1, today].min()
    for person, answer in enumerate(answers, 1):
        value = answer.item() if isinstance(answer, np.ndarray) and answer.size == 1 else answer
        if not (valid.is_number(value) and low - _ROUNDING <= value <= high + _ROUNDING):
            raise InputError(
                "`truth.learner` returned {value!v} for person {person} on day {day}. Return one "
                "number within the design's bounds, {low:g} to {high:g}. {replay}",
                code="learner_out_of_bounds",
                value=value,
                person=person,
                day=day,
                low=low,
                high=high,
                replay=_replay(drawn),
            )
        answers[person - 1] = value
    return np.clip(np.array(answers, dtype=np.float64), low, high)


def _replay(drawn: Drawn) -> str:
    null = ", null=True" if drawn.trial else ""
    return (
        f"Replay it by simulating one trial with n={drawn.recipe.n}, seed={drawn.seed}, "
        f"replicate={drawn.replicate}{null}."
    )
