"""A pilot's quantities in plain words."""

from mrtpower.design.design import Design, outcome_of
from mrtpower.design.groups import group_names

_MEANINGS = {
    "availability": "share of decisions that are available, while enrolled",
    "missing": "share of available decisions with no outcome",
    "dropout": "share of people gone by the pilot's end",
    "effect": "effect, in SDs",
    "outcome_sd": "SD of the outcome, in its own units",
    "sd": "SD, over that of all states",
    "sd_ratio": "SD with treatment, over that without",
    "effect_sd": "SD of the effect between people, in SDs",
    "dispersion": "dispersion (kappa)",
    "icc": "share of latent variance that is between people",
    "share": "share of decisions",
}


def meaning(quantity: str, design: Design) -> str:
    key, _, group = quantity.partition(".")
    if key == "transition":
        names = group_names(design)
        start, end = next((a, b) for a in names for b in names if f"{a}.{b}" == group)
        return f"chance of moving from {start} to {end}"
    words = outcome_of(design).words
    of_ratio = {
        "effect": f"effect, as a {words.effect}",
        "relative_risk": f"effect, as a {words.ratio}",
        "base_rate": f"{words.mean} without treatment",
    }
    what = (_MEANINGS | of_ratio if words.ratio else _MEANINGS)[key]
    return f"{group}: {what}" if group else what
