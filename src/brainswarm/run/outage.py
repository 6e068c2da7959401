"""Telling an objective that has stopped working from a region of the box in which it fails."""

import math
from collections import Counter

from brainswarm.optimizer.rows import NAN_CAUSE, REPEATED, Record

#: A run ends if this many points fail before any succeeds. An objective that fails on half of
#: the box meets that once in a million runs.
HOPELESS = 20
#: After a success, at least this many calls must fail in a row to raise the suspicion; more if,
#: at the rate of failures so far, so many would come by a chance above `CHANCE`.
SUSPECT, CHANCE = 8, 1e-3
#: It is an outage if a design that has worked then fails this many times.
CHECKS = 3


class Watch:
    """Sees each call. NaN is no failure here: the objective chose to give it."""

    def __init__(self, has_worked: bool) -> None:
        self.has_worked = has_worked
        #: The row in the run file of the first of the failures in a row.
        self.first_row = 0
        self._causes: list[str] = []  # of those failures
        self._least = SUSPECT
        self._answers = self._failures = self._checks = 0

    @property
    def suspects(self) -> bool:
        """Whether no new point should start until a design that has worked is tried again."""
        if not self.has_worked or len(self._causes) < self._least:
            return False
        rate = self._failures / (self._failures + self._answers + 1)
        return math.pow(rate, len(self._causes)) < CHANCE

    @property
    def gives_up(self) -> bool:
        return self._checks >= CHECKS if self.has_worked else len(self._causes) >= HOPELESS

    def see(self, record: Record, row: int) -> None:
        # A goal that cannot be computed for any design is as hopeless as a simulator that fails.
        unscored = record.cause not in (None, NAN_CAUSE) and not self.has_worked
        failed = record.unanswered or unscored
        if failed and record.settles and max(record.outcome.constraints, default=0) > 0:
            return  # an objective may well fail outside the constraints
        if failed:
            if record.status == REPEATED:
                self._checks += 1
            elif record.settles or self.has_worked:
                self.first_row = self.first_row if self._causes else row
                self._causes.append(record.cause or "")
        elif not self.gives_up:
            if record.status == REPEATED:  # a bad region, so the next check can wait longer
                self._least = 2 * len(self._causes)
            self._answers, self._failures = self._answers + 1, self._failures + len(self._causes)
            self.has_worked, self._causes, self._checks = True, [], 0

    def trouble(self) -> str:
        """What the result's message should say of the failures since the last success."""
        causes = self._causes
        if len(causes) < (SUSPECT if self.has_worked else 1):
            return ""
        summaries = [cause.partition("\n")[0] for cause in causes]
        [(commonest, count)] = Counter(summaries).most_common(1)
        which, verdict = "last" if self.has_worked else "first", ""
        if self.has_worked and self.gives_up:
            verdict = "The objective has stopped working: a design that had worked now fails too. "
        return (
            f"{verdict}Of the {which} {len(causes)} evaluations, {count} failed with:\n"
            f"{causes[summaries.index(commonest)]}"
        )
