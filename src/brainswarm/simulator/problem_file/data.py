"""The [data] of a problem file: measurements, read once from files beside it."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.simulator.formulas import entries, gaps
from brainswarm.simulator.formulas.quantities import Origin, Quantities
from brainswarm.simulator.outputs.columns import likely_mark
from brainswarm.simulator.outputs.output import Output, Reader
from brainswarm.simulator.problem_file.document import Entry
from brainswarm.simulator.problem_file.outputs import located, other_unit, read_derived, sort_out
from brainswarm.simulator.running import input_files


def read_data(section: Entry, home: Path) -> tuple[dict[str, Any], dict[str, Origin]]:
    """The measured values, with their gaps, and where each was found."""
    read, computed = sort_out(section)
    sources = {entry.keys[-1]: _source(entry, home) for entry in read}
    reader = Reader(home, sources.values())
    data = {}
    origins = {}
    for name, source in sources.items():
        try:
            data[name] = gaps.marked(reader.read(source))
        except (OSError, ValueError) as error:
            raise section[name].error(f"Cannot read {source}: {error}.") from None
        origins[name] = _origin(reader, source)
        _check(section[name], data[name], origins[name], source)
        if warning := other_unit(name, section[name]["unit"].value, reader.unit(source)):
            warnings.warn(f"{section[name]}: {warning}", stacklevel=5)
    derived = read_derived(computed, list(data), list(data))
    for name, failure in Quantities(derived=derived).derive(data, derived).items():
        raise section[name].error(str(failure))
    for name, (expression, _) in derived.items():
        data[name] = entries.stored(data[name])
        # An array as long as one that it is computed from has its entries in the same rows.
        alike = [n for n in expression.names if np.shape(data[n]) == np.shape(data[name])]
        like = origins[alike[0]] if alike else Origin([])
        origins[name] = Origin([f"By {expression.text}."], like.file, like.lines)
    return data, origins


def _source(entry: Entry, home: Path) -> Output:
    name = entry["file"].text('the file that has the data, such as "measured.csv"')
    with entry["file"].blamed():
        input_files.check_exists(input_files.locate(home, name))
    source = located(entry, str(input_files.locate(Path(), name)))
    return dataclasses.replace(source, allows_gaps=True)


def _origin(reader: Reader, source: Output) -> Origin:
    told = [f"By {source}.", *reader.whereabouts(source)]
    if source.column is None:
        return Origin(told)
    column = reader.column(source)
    sheet = reader.sheet(source)
    file = f"line {{}} of {source.file}"
    if sheet is not None:
        file = f"row {{}} of {source.file} ({sheet})"
    return Origin(told, file, column.line_numbers, column.dated)


def _check(entry: Entry, values: Any, origin: Origin, source: Output) -> None:
    if (infinite := np.isinf(gaps.unmasked(values))).any():
        raise entry.error(f"The value in {origin.place(int(infinite.argmax()))} is infinite.")
    if not np.size(present := gaps.left_out(values)):
        raise entry.error(f"There are only gaps in {source}.")
    if source.column is None or entry["missing"].given:
        return
    if (mark := likely_mark(present)) is not None:
        where = origin.place(int(np.argmax(np.asarray(values) == mark)))
        warnings.warn(
            f"{entry}: {mark:.10g} in {where} is taken as a measurement. If it marks a gap, give "
            f"missing = [{mark:.10g}]; if not, missing = [] ends this warning.",
            stacklevel=6,
        )
