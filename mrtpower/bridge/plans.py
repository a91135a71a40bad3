"""A plan as text and back, so that R and the calculator can show it without solving it again."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from mrtpower.bridge.state import as_state, opened
from mrtpower.checks.notes import restored
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.design.design import Design
from mrtpower.design.truth import Truth
from mrtpower.planning.answer import Answer, Assumptions, Simulated
from mrtpower.planning.plan import Plan
from mrtpower.planning.question import Question
from mrtpower.plots.series import plan_series as plan_series
from mrtpower.sizing.precision import WidthTarget


def plan_state(plan: Plan) -> str | None:
    """None if a truth holds a function."""
    question = plan._question
    answer = plan._answer
    if any(callable(t) or (t and callable(t.learner)) for t in question.truths.values()):
        return None
    asked = vars(question) | _assumed_state(Assumptions(question.design, question.truths))
    asked |= {"goal": question.goal and vars(question.goal), "seed": str(question.seed)}
    found = {each.name: getattr(answer, each.name) for each in dataclasses.fields(Answer)}
    found |= {
        "assumed": _assumed_state(answer.assumed),
        "simulated": answer.simulated and vars(answer.simulated),
        "notes": [note.as_state() for note in answer.notes],
    }
    about = {"standard": plan._standard, "reason": plan._reason}
    return as_state({"question": asked, "answer": found, **about})


def plan_from(text: str | None) -> Plan:
    if text is None:
        raise InputError(
            "The plan's `truth` holds a function, which no file or picture can record. Print the "
            "plan, or read its paragraph.",
            code="cannot_record_function",
        )
    content = opened(text)
    asked = content["question"]
    found = content["answer"]
    asked |= vars(_assumed(asked))
    asked |= {"goal": asked["goal"] and WidthTarget(**asked["goal"]), "seed": int(asked["seed"])}
    found |= {
        "assumed": _assumed(found["assumed"]),
        "simulated": found["simulated"] and Simulated(**found["simulated"]),
        "notes": tuple(map(restored, found["notes"])),
    }
    return Plan(Question(**asked), Answer(**found), content["standard"], content["reason"])


def _assumed_state(assumed: Assumptions) -> dict[str, Any]:
    truths = {name: assumed.known(name) for name in assumed.truths}
    plain = {name: None if truth is None else truth.to_dict() for name, truth in truths.items()}
    return {"design": assumed.design.to_dict(), "truths": plain}


def _assumed(state: Mapping[str, Any]) -> Assumptions:
    with collect_warnings():  # The plan's notes have them.
        design = Design(**state["design"])
    truths = {name: None if own is None else Truth(**own) for name, own in state["truths"].items()}
    return Assumptions(design, truths)
