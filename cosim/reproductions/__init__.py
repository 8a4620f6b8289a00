"""A folder for each publication, whose module ``figures`` has ``reproduce(folder, data)``."""

from importlib import import_module
from pathlib import Path

from cosim.errors import InputError, did_you_mean
from cosim.io.results.folder import whole_folder
from cosim.reproductions.comparison import Reproduction

NAMES = ("tricarico", "espitia", "mojela", "cadena", "agha-kassab")


def reproduce(name: str | None, out: Path, data: Path | None = None) -> list[Reproduction]:
    """Reproduce one publication into ``out``, or each of them into a folder of its own."""
    if name is not None and name not in NAMES:
        raise InputError(f'There is no publication "{name}". {did_you_mean(name, NAMES)}')
    if data is not None and not data.is_dir():
        raise InputError(f"--data {data}: there is no such folder. Check the path.")
    reproductions = []
    with whole_folder(out) as stage:
        for each in NAMES if name is None else (name,):
            folder = stage / each if name is None else stage
            folder.mkdir(exist_ok=True)
            module = import_module(f"{__name__}.{each.replace('-', '_')}.figures")
            reproduction: Reproduction = module.reproduce(folder, data)
            reproduction.table().to_csv(folder / "comparison.csv", index=False, encoding="utf-8")
            reproductions.append(reproduction)
    return reproductions
