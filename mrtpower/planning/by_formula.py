"""The five questions in closed form: by the standard formula, or corrected for the small sample."""

from collections.abc import Collection, Iterable

from mrtpower.checks.notes import Note
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.design.design import warnings_about
from mrtpower.design.lengths import as_stated, rescaled
from mrtpower.design.scenario import make_scenario
from mrtpower.planning.answer import Answer, Assumptions, Lengthen, no_length_serves, obstacle_at
from mrtpower.planning.question import DAYS, EFFECT, POWER, Question
from mrtpower.sizing.detectable import detectable_factor, search_path, with_some_effect
from mrtpower.sizing.power_curve import PowerCurve
from mrtpower.sizing.precision import PrecisionCurve, WidthTarget
from mrtpower.sizing.targets import check_people


def by_formula(question: Question, small_sample: bool, lengthen: Lengthen = as_stated) -> Answer:
    assumed = Assumptions(question.design, question.truths)
    if question.goal is not None:
        return _precision(assumed, question.goal, question.n, small_sample)
    if question.solve_for == EFFECT:
        return _effect(assumed, question, small_sample)
    if question.solve_for == DAYS:
        return _days(assumed, question, small_sample, lengthen)
    if question.solve_for == POWER:
        return _power(assumed, question.people, small_sample)
    return _people(assumed, question.power, small_sample)


def _curves(assumed: Assumptions, small_sample: bool) -> dict[str, PowerCurve]:
    return {
        name: PowerCurve.of(assumed.design, assumed.known(name), small_sample)
        for name in assumed.truths
    }


def _power(assumed: Assumptions, n: int, small_sample: bool) -> Answer:
    check_people(assumed.design, n)
    powers = {name: float(curve.at(n)) for name, curve in _curves(assumed, small_sample).items()}
    return Answer(assumed, n, min(powers, key=powers.__getitem__), powers)


def _people(assumed: Assumptions, target: float, small_sample: bool) -> Answer:
    curves = _curves(assumed, small_sample)
    sizes = {name: curve.size(target) for name, curve in curves.items()}
    n = max(size for size, _ in sizes.values())
    powers = {
        name: reached if size == n else float(curves[name].at(n))
        for name, (size, reached) in sizes.items()
    }
    return Answer(assumed, n, min(powers, key=powers.__getitem__), powers)


def _precision(
    assumed: Assumptions, goal: WidthTarget, n: int | None, small_sample: bool
) -> Answer:
    curves = {
        name: PrecisionCurve.of(assumed.design, assumed.known(name), small_sample)
        for name in assumed.truths
    }
    people = n or max(curve.size(goal) for curve in curves.values())
    widths = {name: float(curve.half_width(people)) for name, curve in curves.items()}
    binding = max(widths, key=widths.__getitem__)
    curve = curves[binding]
    assurance = float(curve.assurance(people, goal.half_width))
    averaged = Assumptions(curve.design, assumed.truths)
    return Answer(averaged, people, binding, {}, half_width=widths[binding], assurance=assurance)


def _effect(assumed: Assumptions, question: Question, small_sample: bool) -> Answer:
    n = check_people(assumed.design, question.n)
    target = question.power
    with collect_warnings():  # A doubt about the effect's size goes with the size that is found.
        assumed = Assumptions(with_some_effect(assumed.design), assumed.truths)
        factors = {
            name: detectable_factor(assumed.design, assumed.known(name), n, target, small_sample)
            for name in assumed.truths
        }
        binding = next(iter(factors))
        if len(factors) > 1:
            direction = search_path(make_scenario(assumed.design, assumed.known(binding))).direction
            binding = max(factors, key=lambda name: direction * factors[name])
        solved = assumed.with_effect_times(factors[binding])
        others = _power(solved, n, small_sample).powers if len(factors) > 1 else {}
    return Answer(solved, n, binding, {**others, binding: target}, factors[binding])


def _days(
    assumed: Assumptions, question: Question, small_sample: bool, lengthen: Lengthen
) -> Answer:
    """Power need not rise with the length, so each is tried in turn."""
    known = _warning_keys(assumed)
    best = 0.0
    best_days = 0
    obstacle = ""
    for days in range(1, question.max_days + 1):
        try:
            with collect_warnings() as warnings:
                tried = assumed.lasting(days, lengthen)
                answer = _power(tried, question.people, small_sample)
            if lengthen is rescaled:  # A shape that is stretched can turn into another.
                _refuse_new_warning((*warnings_about(tried.design), *warnings), known)
        except InputError as error:
            obstacle = obstacle or obstacle_at(days, error.note)
            continue
        if answer.power >= question.power:
            return answer
        best, best_days = max((best, best_days), (answer.power, days))
        obstacle = ""
    raise no_length_serves(question, best, best_days, obstacle)


def _warning_keys(assumed: Assumptions) -> set[tuple[str, str]]:
    with collect_warnings() as warnings:
        _curves(assumed, False)
    return {
        (warning.code, warning.field) for warning in (*warnings_about(assumed.design), *warnings)
    }


def _refuse_new_warning(warnings: Iterable[Note], known: Collection[tuple[str, str]]) -> None:
    for warning in warnings:
        if (warning.code, warning.field) not in known:
            raise InputError(warning)
