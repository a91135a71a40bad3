"""The call that runs a plan's analysis, ready to paste."""

import json
import shlex

from mrtpower.checks.notes import Note, Phrase
from mrtpower.design.design import Design

PYTHON = 'mrt.fit(data, availability="available", design=design)'
R = 'mrt_fit(data, availability = "available", design = design)'
CODE = "analysis_call"
CALL = Note(
    "{python}", code=CODE, field="design", python=PYTHON, r=R
)  # Each surface gives its own.
OF_A_PLAN = CALL.replace_values(
    python='mrt.fit(data, availability="available", design=plan.design)',
    r='mrt_fit(data, availability = "available", design = plan$design)',
)
SENTENCE = Phrase("The analysis that has this power is: {call}", call=CALL)
_LONGEST_INLINE = 1000


def command(design: Design, file: object = None) -> str:
    """It names the design's study file, if there is one."""
    argument = shlex.quote(str(file or json.dumps(design.to_dict())))
    if not file and len(argument) > _LONGEST_INLINE:
        argument = "size.json  # which holds this result as JSON"
    return f"mrtpower fit trial.csv --availability available --design {argument}"


def calls(design: Design, file: object = None, call: Note = CALL) -> dict[str, str]:
    return {
        "python": call.values["python"],
        "r": call.values["r"],
        "command": command(design, file),
    }
