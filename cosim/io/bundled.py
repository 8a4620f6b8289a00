"""The example studies that come with the package."""

from pathlib import Path

from cosim.errors import InputError, did_you_mean

_PACKAGE = Path(__file__).resolve().parent.parent
ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
"""Holds ``networks``, ``profiles`` and ``studies``: inside a wheel, or at the top of a checkout."""


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ROOT / "studies").glob("*.toml"))}


def find_study(name: str | Path) -> Path:
    """A study file, a folder that holds ``study.toml``, or a bundled study's name."""
    path, bundled = Path(name), bundled_studies()
    if path.is_file():
        return path
    if isinstance(name, str) and name in bundled:
        return bundled[name]
    if path.is_dir() or path.suffix or len(path.parts) > 1:
        return path / "study.toml" if path.is_dir() else path
    raise InputError(
        f'"{name}" is neither a file nor a bundled study. {did_you_mean(str(name), bundled)}'
    )
