"""Which trial a seed gives."""

import ast
import inspect
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from drawing import KINDS, replicates, trial_fingerprint
from further import PLANS
from support import BINARY, HEARTSTEPS, quiet

import mrtpower as mrt
from mrtpower.design.scenario import make_scenario
from mrtpower.kernel import compiling, entry, machine_code
from mrtpower.kernel.layout import WORDS
from mrtpower.kernel.randomness import Stream
from mrtpower.kernel.tracing import span
from mrtpower.simulation.recipe import make_recipe
from mrtpower.simulation.replicates import run_at_sizes, run_replicates
from mrtpower.simulation.streams import stream_id

PINNED = json.loads(Path(__file__).with_name(f"stream_{stream_id()}.json").read_text())


def negate_each(_, normals):
    for j in span(normals.size):
        normals[j] = -normals[j]


MIRRORS = {
    "_bits": lambda bits: ~bits,
    "word": lambda word: int(WORDS) - 1 - word,
    "uniform": lambda luck, *_: 1 - luck,
    "_direction": lambda point: (-point[0], -point[1]),
    "fill_with_normals": negate_each,
    **dict.fromkeys(("normal", "student", "_large_poisson"), lambda value, *_: -value),
    "twin_counts": lambda counts, *_: [-count for count in counts],
    # Their logarithms are negated, since they must stay positive.
    **dict.fromkeys(("exponential", "gamma"), lambda value, *_: 1.0 / value),
}


@pytest.mark.parametrize("name", ["states", "count", "thompson in clusters", "binary clusters"])
def test_neither_the_range_nor_the_memory_changes_a_replicate(name, monkeypatch):
    with quiet():
        recipe = make_recipe(make_scenario(*PLANS[name]), 40)
    whole = run_replicates(recipe, 3, 0, 30)
    for room in (entry.KEPT_BYTES, 50_000, 1):
        monkeypatch.setattr(entry, "KEPT_BYTES", room)
        part = run_replicates(recipe, 3, 13, 22)
        assert np.array_equal(part.se, whole.se[:, 13:22], equal_nan=True)
        assert np.array_equal(part.rejected, whole.rejected[:, 13:22])


@pytest.mark.parametrize("name", ["states", "count", "thompson in clusters", "binary clusters"])
def test_sizes_that_share_their_people_are_as_if_run_apart(name, monkeypatch):
    with quiet():
        recipes = [make_recipe(make_scenario(*PLANS[name]), n) for n in (40, 60, 80)]
    apart = [run_replicates(recipe, 3, 5, 26) for recipe in recipes]
    for room in (entry.KEPT_BYTES, 50_000, 1):
        monkeypatch.setattr(entry, "KEPT_BYTES", room)
        together = run_at_sizes(recipes[1], 3, [recipe.units for recipe in recipes], (5, 26))
        for one, other in zip(apart, together, strict=True):
            for field in ("statistic", "se", "rejected", "rows", "df"):
                assert np.array_equal(getattr(one, field), getattr(other, field), equal_nan=True)


def test_a_larger_trial_holds_a_smaller_one():
    small, large = (mrt.simulate_trial(BINARY, n, seed=1) for n in (5, 19))
    assert small.equals(large[large["id"] <= 5])


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_draw_and_of_feedback_is_pinned(name):
    """If this fails, stores would mix two streams: change `stream_id`, and pin the new one."""
    trial, statistic = PINNED[name]
    assert trial_fingerprint(name) == pytest.approx(trial, rel=1e-7)
    assert replicates(name, True).statistic[0] == pytest.approx(statistic, rel=1e-7)


def draws_in_the_source():
    """(file, line, column) where each call of a `Stream`'s methods ends."""
    return {
        (path.name, node.end_lineno, node.end_col_offset)
        for path in Path(entry.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", None) in MIRRORS
    }


@pytest.mark.slow
@pytest.mark.thorough
def test_negating_any_one_draw_breaks_a_pin(monkeypatch):
    """Each draw in turn becomes its mirror image, which often has the very same distribution."""
    reached, negated = {}, None

    def watched(draw, mirror):
        def method(rng, *arguments):
            caller = inspect.getframeinfo(sys._getframe(1), 0)
            site = Path(caller.filename).name, *caller.positions[1::2]
            if negated is None:
                reached.setdefault(site, []).append(kind)
            value = draw(rng, *arguments)
            return mirror(value, *arguments) if site == negated else value

        return method

    def is_pinned():
        monkeypatch.setattr(compiling, "_loaded", {})
        return trial_fingerprint(kind) == pytest.approx(PINNED[kind][0], rel=1e-7)

    for name, mirror in MIRRORS.items():
        monkeypatch.setattr(Stream, name, watched(getattr(Stream, name), mirror))
    monkeypatch.setattr(machine_code.disk, "load", lambda name: None)
    monkeypatch.setattr(machine_code.disk, "save", lambda name, code: None)
    for kind in KINDS:  # noqa: B007
        assert is_pinned()
    assert set(reached) == draws_in_the_source()
    for negated, kinds in reached.items():
        for kind in kinds:  # noqa: B007
            if not is_pinned():
                break
        else:
            pytest.fail(f"Nothing notices the draw at {negated}.")


def test_the_stream_is_the_one_that_its_id_names():
    found = []
    for design, truth in [(HEARTSTEPS, None), *PLANS.values()]:
        with quiet():
            found.append(
                run_replicates(
                    make_recipe(make_scenario(design, truth), 40, True), 1, 0, 1
                ).statistic[0]
            )
    assert np.nansum(found) == pytest.approx(245.61815510, rel=1e-7)
