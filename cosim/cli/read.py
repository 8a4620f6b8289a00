"""``cosim read``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from cosim.io.series.table import Table

_SHOWN_COLUMNS = 30


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def read(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table, meter or weather file.")],
    out: Annotated[Path | None, _flag("CSV", "Write the series as understood.")] = None,
    unit: Annotated[str | None, _flag("kW", "The unit of columns that name none.")] = None,
    timezone: Annotated[str | None, _flag("ZONE", "Such as Europe/Vienna or UTC+1.")] = None,
    stamp: Annotated[str | None, _flag("start|middle|end", "What a time stamp marks.")] = None,
    date_order: Annotated[str | None, _flag("dmy|mdy|ymd", "For dates like 01/02/24.")] = None,
    decimal: Annotated[str | None, _flag(".|,", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _flag("NAME", "Such as cp1250.")] = None,
    sheet: Annotated[str | None, _flag("NAME", "The sheet of a workbook.")] = None,
    start: Annotated[str | None, _flag("DATE", "When the first step starts.")] = None,
    step_minutes: Annotated[float | None, _flag("N", "The step of rows without times.")] = None,
    gaps: Annotated[str | None, _flag("interpolate|zero", "Fill missing values.")] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Any setting of a file, such as units.Load=kW."
        ),
    ] = None,
) -> None:
    """Show how a time series file is understood: in MW, m/s and W/m2, one row a step."""
    from cosim.io.files import InputFile
    from cosim.io.results.folder import write_whole_file
    from cosim.io.series.read import as_frame, read_file, read_settings
    from cosim.io.series.reading import Reading
    from cosim.study.settings import parse_overrides

    flags = {
        "unit": unit, "timezone": timezone, "stamp": stamp, "date_order": date_order,
        "decimal": decimal, "encoding": encoding, "start": start, "step_minutes": step_minutes,
        "gaps": gaps, "sheet": int(sheet) if sheet and sheet.isdecimal() else sheet,
    }  # fmt: skip
    settings: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    units = {}
    for key, value in parse_overrides(assignments or ()).items():
        # A column's name may hold dots of its own.
        if key.startswith("units."):
            units[key.removeprefix("units.")] = value
        else:
            settings[key] = value
    source = InputFile.read(file)
    if out is not None and out.exists() and out.samefile(file):
        raise InputError(f"{out} is the file to read. Give another name as --out.")
    reading = Reading(source.name, read_settings({"units": units, **settings}), "command")
    table = read_file(source, reading)
    frame = as_frame(table)
    if out is not None:
        # The apostrophe keeps a spreadsheet from taking a name for a formula.
        names = ["'" * name.startswith(tuple("=+-@")) + name for name in frame]
        text = frame.to_csv(header=names, float_format="%.15g", lineterminator="\n")
        write_whole_file(out, text.encode("utf-8"))
    _show(table, frame)
    if out is not None:
        print(f"Wrote {out}.")


def _show(table: "Table", frame: "pd.DataFrame") -> None:
    from cosim.io.series.read import kept_columns
    from cosim.io.series.reading import quoted
    from cosim.io.series.zones import describe_step

    grid, kept = table.grid, kept_columns(table)
    clock = "" if grid.zone else " (no time zone)" if table.dated else " (the file has no dates)"
    steps = f"{grid.steps} step{'s' * (grid.steps > 1)} of {describe_step(grid.step_ns)}"
    print(f"{table.reading.label}: {steps}, {grid.span()}{clock}")
    notes = list(frame.attrs["notes"])
    if site := table.site:
        notes.append(f"Latitude {site.latitude_degree:g}, longitude {site.longitude_degree:g}.")
    blank = [column.header for column in table.columns if column not in kept]
    for kind, names in (("text", list(table.texts)), ("blank", blank)):
        if names:
            notes.append(f"Left out as {kind}: {', '.join(map(quoted, names[:_SHOWN_COLUMNS]))}.")
    print(*(f"  {note}" for note in notes), sep="\n", end="\n\n")
    rows: list[tuple[str, ...]] = [
        ("Column", "In the file", "Read as", "Min", "Mean", "Max", "MWh")
    ]
    for column, (_, values) in zip(kept[:_SHOWN_COLUMNS], frame.items(), strict=False):
        unit = column.unit
        written = unit.written + " a step" * unit.per_step if unit else "no unit"
        figures = [f"{value + 0:.6g}" for value in (values.min(), values.mean(), values.max())]
        energy = f"{values.sum() * grid.step_h:.7g}" if unit and unit.ours == "MW" else ""
        name = quoted(column.header if column.element else column.name)[1:-1]
        rows.append((name, written, unit.ours if unit else "as it is", *figures, energy))
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        cells = [
            c.ljust(w) if k < 3 else c.rjust(w)
            for k, (c, w) in enumerate(zip(row, widths, strict=True))
        ]
        print(f"  {'  '.join(cells)}".rstrip())
    if len(kept) > _SHOWN_COLUMNS:
        print(f"  and {len(kept) - _SHOWN_COLUMNS} more columns")
    print()
    for notice in frame.attrs["notices"]:
        print(f"Notice: {notice}")
