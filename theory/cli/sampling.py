"""What the commands that simulate say about their cost."""

import math
import time
from typing import TYPE_CHECKING, Any

import theory
from theory.cli import console

if TYPE_CHECKING:
    from mc.jobs import Job
    from theory.cost import Cost

_LEAST_SECONDS = 0.7  # of an estimate by theory: the trial, loading the solvers and their work


class CostWatch:
    """Says if a simulation will be long, or refuses it. Its `plan` is then to be carried out.

    Where a brief trial does not settle the cost, theory is asked. That takes time too, so it waits
    until the simulation is sure to take ten times as long: by the trial, or by having run so long.
    """

    def __init__(
        self, rule: Any, options: dict[str, Any], times: int = 0, workers: int = 1
    ) -> None:
        """The options are those of `mc.work.first_look`. A trajectory records so many `times`."""
        from mc.work import BRIEF_SECONDS, first_look
        from theory.cost import SHARE, extrapolated, theory_seconds

        self.start, self.to_rest, self.workers = options["start"], not times, workers
        self.trial = trial = first_look(rule, **options, times=times)
        self.plan = trial.plan
        self.plan.oversee = self.oversee
        #: Whether theory vouches that the runs end.
        self.runs_end = False
        #: When theory is to be asked.
        self.due = math.inf
        cost = extrapolated(trial, self.start, ask_theory=False)
        if cost.bound != "at least" and cost.seconds < BRIEF_SECONDS:
            return
        enough = (_LEAST_SECONDS + theory_seconds(trial)) / SHARE
        if not trial.rate or enough == math.inf:
            self._announce(cost)
        elif trial.least >= enough:
            self.ask_theory()
        else:
            self.due = time.monotonic() + enough

    def oversee(self, job: "Job | None") -> None:
        from mc.jobs import ToRest

        is_urgent = isinstance(job, ToRest) and job.is_losing_patience and self.due < math.inf
        if is_urgent or time.monotonic() > self.due:
            self.ask_theory()
        if self.runs_end and isinstance(job, ToRest):
            job.patience = None

    def ask_theory(self) -> None:
        from mc.support.progress import stage
        from theory.cost import extrapolated

        with stage("estimating how long the runs will take"):
            cost = extrapolated(self.trial, self.start, ask_theory=True)
        self.due, self.runs_end = math.inf, cost.tau is not None
        self._announce(cost)

    def _announce(self, cost: "Cost") -> None:
        from mc.work import BRIEF_SECONDS
        from theory import limits
        from theory.cost import require_affordable
        from theory.progress import duration

        how_long = f"{cost.bound} {duration(cost.seconds)} of one core's time"
        is_too_long = cost.bound == "about" and cost.seconds > limits.SIMULATION_SECONDS
        if self.trial.max_time == math.inf:
            require_affordable(cost, limits.SIMULATE_SECONDS * min(self.workers, self.plan.runs))
        elif is_too_long and not self.to_rest:
            remedy = "use an earlier last time or fewer runs"
            if not self.plan.network:
                remedy += ", or the rate equations (trajectory --by ode)"
            raise theory.InputError(f"these runs would take {how_long}; {remedy}")

        if cost.bound == "at least":
            sentences = [cost.obstacle or "there is no telling how long these runs take"]
            if cost.seconds > BRIEF_SECONDS:
                sentences.append(f"This will take {how_long}")
            sentences.append("Going on while runs keep ending; --max-time sets a limit")
            console.note(". ".join(sentences))
        elif cost.seconds > BRIEF_SECONDS:
            message = f"this may take {how_long}"
            if cost.bound == "up to":
                message += ", unless the runs end sooner"
            if self.to_rest and cost.tau is not None:
                message += "; `predict` answers at once"
            console.note(message)


def announce_cost(rule: Any, options: dict[str, Any], to_rest: bool = True) -> None:
    """An estimate that does not wait, for runs that will be made from another plan."""
    watch = CostWatch(rule, options, times=0 if to_rest else 1)
    if watch.due < math.inf:
        watch.ask_theory()
