"""How large a time series may be."""

from cosim.errors import InputError

MAX_STEPS = 2_000_000
"""Over 50 years of quarter-hours, or 3 of minutes."""
MAX_COLUMNS = 50_000
MAX_VALUES = 300_000_000
"""2.4 GB as numbers. A quarter-hourly year of 2,000 columns has 70 million."""
MAX_SPLIT_READINGS = 30_000_000
"""Where intervals of several lengths are split into steps of one."""
MAX_LINE_CHARACTERS = 5_000_000
MAX_WORKBOOK_CELLS = 30_000_000
MAX_WHOLE_BYTES = 200_000_000
"""For the formats that have to be parsed whole, such as JSON and XML."""


def check_size(place: str, steps: int, columns: int = 1) -> None:
    for count, limit, what, cure in (
        (steps, MAX_STEPS, "steps", "Take a shorter period or longer steps."),
        (columns, MAX_COLUMNS, "columns", "Leave out those that are not needed."),
        (steps * columns, MAX_VALUES, "values", "Take a shorter period or fewer columns."),
    ):
        if count > limit:
            raise InputError(f"{place}: {count:,} {what} are over the limit of {limit:,}. {cure}")
