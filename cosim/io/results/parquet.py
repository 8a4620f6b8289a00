"""Time series as Parquet files, which are exact, and quick to write and read at any size."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from cosim.errors import InputError
from cosim.io.results.typed_csv import Layout, as_laid_out, series_layout

SUFFIX = ".parquet"


def check_installed() -> None:
    if find_spec("pyarrow") is None:
        raise InputError("Parquet files need the package pyarrow. Run: pip install pyarrow")


def write_series(frame: pd.DataFrame, path: Path) -> Layout:
    check_installed()
    from pyarrow import Table, parquet

    table = Table.from_pandas(frame.rename_axis("time", copy=False), preserve_index=True)
    # A dictionary of each column's values only costs time, as few of them repeat.
    options = {"compression": "zstd", "use_dictionary": False, "write_statistics": False}
    with path.open("wb") as stream:
        parquet.write_table(table, stream, **options)
    return series_layout(frame) | {"format": "parquet"}


def read_series(path: Path, layout: Layout) -> pd.DataFrame:
    return as_laid_out(_read(path), layout)


def read_schedule(path: Path) -> pd.DataFrame:
    """A user's file, which is like ``schedule.parquet``."""
    try:
        return _read(path)
    except InputError:
        raise
    except (OSError, ValueError, NotImplementedError) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0][:120]
        raise InputError(
            f"{path} cannot be read ({cause}). Give a Parquet file like a run's schedule.parquet."
        ) from error


def _read(path: Path) -> pd.DataFrame:
    check_installed()
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as stream:
        frame = ParquetFile(stream).read().to_pandas(ignore_metadata=True)
    if "time" not in frame or frame["time"].dtype.kind != "M":
        raise ValueError("it has no column of timestamps called time")
    frame.index = pd.DatetimeIndex(frame.pop("time"))
    return frame
