"""The questions about cost: what things cost, and which designs to compare."""

from collections.abc import Mapping
from typing import Any

from mrtpower import InputError
from mrtpower.app.form import Form, as_text

_PRICES = {
    "person": ("Cost of a person", "Recruiting, a device, a fee. Use any one currency."),
    "day": ("Cost of a person's day", "For each day that they stay."),
    "decision": ("Cost of a decision", "For each at which they are available."),
    "prompt": ("Cost of a prompt", "For each that is sent."),
}
AXES = {
    "days": ("Lengths to compare", "In days, such as 28 42 56."),
    "per_day": ("Decisions a day to compare", "Such as 3 5."),
    "prob": ("Chances of a prompt to compare", "Such as 0.3 0.4 0.5."),
    "max_per_day": ("Daily caps to compare", "Such as 1 2 3."),
}
_LIMITS = {
    "budget": ("Budget", "To find the most power that it buys, and not the least cost."),
    "prompts_per_day": ("Most prompts a day, on average", "Designs that send more are ruled out."),
}


def ask_costs(form: Form) -> None:
    form.begin("", "Compare designs by cost")
    for name, (label, help) in _PRICES.items():
        form.ask(f"cost.{name}", label, help, rare=True)
    for name, (label, help) in AXES.items():
        form.ask(f"over.{name}", label, help, kind="listed", rare=True)
    for name, (label, help) in _LIMITS.items():
        form.ask(name, label, help, rare=True)


def cost_arguments(form: Form) -> dict[str, Any]:
    """Those of `cheapest` that a plan does not have."""
    values = form.values()
    arguments = {name: values[name] for name in _LIMITS if name in values}
    for table, names in (("cost", _PRICES), ("over", AXES)):
        keys = {name: f"{table}.{name}" for name in names}
        arguments[table] = {name: values[key] for name, key in keys.items() if key in values}
        if not arguments[table]:
            raise InputError(
                "Under “Compare designs by cost”, fill in `{field}`, or one like it.",
                code="blank",
                field=next(iter(keys.values())),
            )
    return arguments


def cost_answers(settings: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, str] | None:
    """A study's prices and axes as answers; or None, if it has none that the form can hold."""
    prices = settings.get("cost")
    fits = all(name in AXES and isinstance(values, list) for name, values in over.items())
    if not (isinstance(prices, dict) and prices.keys() <= _PRICES.keys() and fits):
        return None
    answers = {f"cost.{name}": price for name, price in prices.items()}
    answers |= {f"over.{name}": values for name, values in over.items()}
    answers |= {name: settings[name] for name in _LIMITS if name in settings}
    return {key: as_text(value) for key, value in answers.items()}
