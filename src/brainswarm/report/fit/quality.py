"""How good a stored fit is: its chi-square, and the points that hold most of its misfit."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from brainswarm.fitting.errors import FitErrors
from brainswarm.pages import Cell, Table, shown
from brainswarm.report.findings import Findings
from brainswarm.report.fit.data_sets import FittedSet, fitted_sets
from brainswarm.report.words import counted, percent

#: So many points are listed at most, and only those with this many times an even share.
MOST_LISTED, LEAST_EXCESS = 5, 3
_MOST_ROWS = 1000  # evaluations, from which the slopes are estimated


def quality_of(found: Findings) -> "Quality | None":
    """None unless the run is a fit with a best design."""
    is_fit = found.front is None and found.structure == "squares" and found.sign > 0
    return Quality(found) if is_fit and found.best_row is not None else None


class Quality:
    """`errors` knows the evaluations by their place in `rows`."""

    def __init__(self, found: Findings) -> None:
        assert found.best_row is not None
        self.found = found
        best = found.records[found.best_row].outcome._terms
        assert best is not None
        rows = np.flatnonzero(found.usable & np.isfinite(found.constraints).all(axis=1))
        rows = rows[np.argsort(found.values[rows], kind="stable")[:_MOST_ROWS]]
        terms = {found.best_row: best}
        for row in sorted(rows.tolist()):
            if (each := found.records[row].outcome._terms) is not None and each._kind == best._kind:
                terms.setdefault(row, each)
        self.rows = list(terms)
        equalities = found.shape[1]
        limits = np.nan_to_num(found.constraints[self.rows], posinf=0.0)
        limits = np.hstack([limits, -limits[:, limits.shape[1] - equalities :]])
        self.errors = FitErrors(
            found.space,
            found.points[self.rows],
            [each._terms for each in terms.values()],
            best._kind,
            limits,
            equalities,
            found.noisy,
        )
        with np.errstate(all="ignore"):
            #: Why the errors or the fit may be in doubt, as the run's message has it.
            self.remarks = self.errors.report()[1]
        self.scatter = self.errors.scatter

    @cached_property
    def data_sets(self) -> list[FittedSet]:
        return fitted_sets(self.found, self.scatter.residuals)

    @property
    def gaps(self) -> int:
        return sum(len(each.residuals) - len(each.used) for each in self.data_sets)

    def bad_entries(self, data_set: FittedSet) -> list[int]:
        """The entries of a data set that are bad points."""
        places = map(self._entry, self.errors.bad_points)
        return [entry for each, entry in places if each is data_set]

    def sentences(self) -> str:
        """The number of measurements, and the reduced chi-square."""
        scatter = self.scatter
        used = counted(int(scatter.counted.sum()), "measurement")
        told = [f"The fit has {used}"]
        if len(self.data_sets) > 1:
            told[0] += f" in {len(self.data_sets)} data sets"
        told[0] += f", and leaves out {counted(self.gaps, 'gap')}." if self.gaps else "."
        if zeros := int((~scatter.counted).sum()):
            told.append(
                f"It does not count {counted(zeros, 'residual')} that no variable moves from 0."
            )
        if math.isnan(reduced := scatter.reduced_chi_square):
            return " ".join(told)
        outliers = int((scatter.counted & ~scatter.inliers).sum())
        without = f", without {counted(outliers, 'outlier')}" * bool(outliers)
        freedom = f"{counted(scatter.freedom, 'degree')} of freedom{without}"
        told.append(f"Its reduced chi-square is {shown(reduced, 3)}, with {freedom}.")
        if scatter.terms._has_sigma:
            told.append("About 1 means that the model meets the data within their errors.")
        else:
            deviation = shown(math.sqrt(reduced), 3)
            told.append(f"With no sigma given, each residual's error is taken to be {deviation}.")
        return " ".join(told)

    def worst_points(self) -> Table:
        """The bad points, and any others with a large share of the sum of the squared residuals."""
        squares = np.square(self.scatter.residuals)
        shares = squares / max(float(squares.sum()), 1e-300)
        least = LEAST_EXCESS / max(1, int(self.scatter.counted.sum()))
        bad = self.errors.bad_points
        largest = [i for i in np.argsort(-shares)[:MOST_LISTED].tolist() if shares[i] > least]
        chosen = (
            list(dict.fromkeys(bad + largest))[:MOST_LISTED] if self.found.has_percentages else []
        )
        rows = [self._row(index, float(shares[index]), index in bad) for index in chosen]
        header = [
            name for name in (rows[0] if rows else ()) if any(row[name] is not None for row in rows)
        ]
        caption = "The points that hold most of the misfit."
        return Table(header, [[row[name] for name in header] for row in rows], caption, digits=4)

    def fields(self) -> dict[str, Any]:
        """For JSON."""
        places = map(self._entry, self.errors.bad_points)
        return {
            "measurements": int(self.scatter.counted.sum()),
            "gaps": self.gaps,
            "degrees_of_freedom": self.scatter.freedom,
            "reduced_chi_square": self.scatter.reduced_chi_square,
            "bad_points": [data_set.place(entry) for data_set, entry in places],
        }

    def _row(self, index: int, share: float, is_bad: bool) -> dict[str, object]:
        data_set, entry = self._entry(index)
        parts = {role: data_set.part(role) for role in ("against", "measured", "simulated")}
        against, measured, simulated = (
            None if p is None else float(p[entry]) for p in parts.values()
        )
        note = "discounted" if self.scatter.is_robust else "far out"
        return {
            "Point": data_set.place(entry),
            "Of": data_set.texts.get("measured", data_set.texts["residuals"])
            if len(self.data_sets) > 1
            else None,
            "At": data_set.moment(entry) or against,
            "Measured": measured,
            "Fitted": simulated,
            "Residual / sigma" if self.scatter.terms._has_sigma else "Residual": float(
                self.scatter.residuals[index]
            ),
            "Share": percent(share),
            "Note": Cell(note, "warn") if is_bad else None,
        }

    def _entry(self, index: int) -> tuple[FittedSet, int]:
        """The data set of a residual, and its entry there."""
        for data_set in self.data_sets:
            if index < len(data_set.used):
                break
            index -= len(data_set.used)
        return data_set, int(data_set.used[index])
