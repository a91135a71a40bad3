"""One aim's power at any level, by simulation."""

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.checks.notes import Note
from mrtpower.checks.problems import collect_warnings
from mrtpower.design.analysed import as_analysed
from mrtpower.planning.aims.question import naming
from mrtpower.planning.answer import Answer, Assumptions
from mrtpower.planning.by_simulation import answer_from
from mrtpower.planning.question import Question
from mrtpower.simulation.power import Simulation
from mrtpower.simulation.search import StrictSearch, level_sets_n, most_replicates
from mrtpower.wording.aims import about_aim


class SimulatedAim:
    """An aim's simulated trials under each truth, at each number of people that is tried."""

    def __init__(self, name: str, question: Question, threads: int) -> None:
        self.name = name
        self.question = question
        self.design = as_analysed(question.design)
        self.threads = threads
        self.most = min(
            most_replicates(self.design, truth, question.power, question.replicates)
            for truth in question.truths.values()
        )
        self._runs: dict[tuple[int, str], tuple[Simulation, list[Floats]]] = {}

    def powers(self, n: int, truth: str, levels: Floats, share: float) -> Floats:
        with naming(self.name), collect_warnings():
            if (n, truth) not in self._runs:
                how = self.question.truths[truth], self.question.seed, self.threads
                self._runs[n, truth] = Simulation(self.design, n, *how), []
            run, p_values = self._runs[n, truth]
            run.run_to(round(share * self.most), lambda done: p_values.append(done.p_values))
        return np.asarray((np.concatenate(p_values)[:, None] < levels).mean(axis=0))

    def valid_from(self, n: int) -> tuple[int, list[Note]]:
        """The fewest people, from n up, whose test holds its level; and a note if that is more."""
        question = self.question
        how = question.power, question.replicates, question.seed, self.threads
        notes = []
        with naming(self.name), collect_warnings():
            for truth in question.truths.values():
                search = StrictSearch(self.design, truth, *how)
                units = n // search.unit
                if search.exceeds_level(units):
                    notes.append(about_aim(self.name, level_sets_n(search.runs[units])))
                    n = search.smallest_valid_above(units) * search.unit
        return n, notes[:1]

    def answer(self, n: int) -> Answer:
        runs = {truth: self._runs[n, truth][0] for truth in self.question.truths}
        trials = sum(run.replicates for run, _ in self._runs.values())
        return answer_from(Assumptions(self.design, self.question.truths), runs, trials)
