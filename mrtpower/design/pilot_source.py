"""How a truth names a pilot whose people it resamples. It never holds their rows."""

from collections.abc import Mapping
from typing import Any

from mrtpower.checks import valid
from mrtpower.checks.problems import InputError
from mrtpower.checks.valid import FrozenMap
from mrtpower.design.design import Design

# A pilot's people take the place of these.
REPLACED_IN_TRUTH = ("availability", "mean", "errors", "sd", "sd_ratio")
NOT_COVERED_IN_DESIGN = ("states", "adaptive", "lockout", "max_per_day", "moderator")


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return FrozenMap({key: _frozen(item) for key, item in value.items()})
    return tuple(map(_frozen, value)) if valid.is_sequence(value) else value


def parse_pilot(field: str, given: Any) -> Mapping[str, Any]:
    """`checksum`, and for a pilot that was a file, that `file` and the `arguments` that read it."""
    if not isinstance(given, Mapping) or not isinstance(given.get("checksum"), str):
        raise InputError(
            "`{field}` is {given!v}. Use the truth that `from_pilot()` gives as resampled.",
            code="not_a_pilot",
            field=field,
            given=given,
        )
    valid.check_keys(field, given, ("file", "arguments", "checksum"))
    frozen: Mapping[str, Any] = _frozen(given)
    return frozen


def refuse_what_a_pilot_cannot_serve(design: Design) -> None:
    for name in NOT_COVERED_IN_DESIGN:
        if value := getattr(design, name):
            raise InputError(
                "`{name}` is {value!v}, which cannot be combined with a pilot's own people. Leave "
                "it out, or use the pilot's estimated truth. Any rules that the pilot ran under "
                "are in its availability already.",
                code="does_not_combine",
                name=name,
                value=value,
            )
