"""Labelled matrices: labels down the first column and along the header."""

from collections.abc import Sequence

import numpy as np

from metapop.arrays import Floats
from metapop.errors import MetapopError
from metapop.files.labels import is_total
from metapop.files.options import TableRequest
from metapop.files.reading import read_table
from metapop.files.table import Table, first_repeat
from metapop.language.entry import Entry


def read_matrix(entry: Entry) -> tuple[list[str], list[str], Floats]:
    """The row labels, column labels and numbers of a matrix with no cell missing or negative."""
    table, columns = matrix_body(read_table(TableRequest.of(entry)))
    numbers = table.block(columns)
    for row, offset in np.argwhere(~(numbers >= 0))[:1]:
        problem = "missing" if np.isnan(numbers[row, offset]) else "negative"
        place = table.at(row, columns[offset])
        raise MetapopError(f"this number is {problem}. Write 0 or more.", place)
    return table.labels(0).each(), [table.headers[column] for column in columns], numbers


def matrix_body(table: Table) -> tuple[Table, Sequence[int]]:
    """The table without its totals, and its columns of numbers. All labels are distinct."""
    columns = [column for column in table.columns[1:] if not is_total(table.headers[column])]
    if not columns:
        raise MetapopError(
            "this is no matrix. Put labels in the header and in the first column.", table.at()
        )
    for column in columns:
        if not table.headers[column]:
            raise MetapopError("this column has no label. Add one.", table.at(None, column))
    if repeat := first_repeat(np.array([table.headers[column] for column in columns])):
        place = table.at(None, columns[repeat[0]])
        raise MetapopError("this column is given twice. Keep one.", place)
    table = table.take(np.array([not is_total(label) for label in table.labels(0).each()]))
    labels = table.full_labels(0, "row's label")
    if repeat := first_repeat(labels.codes):
        again, first = repeat
        raise MetapopError(
            f"the row '{labels.each()[again]}' is given twice (first on {table.row_title(first)}). "
            "Keep one. A matrix has its labels in the first column, or a DataFrame's index.",
            table.at(again),
        )
    return table, columns
