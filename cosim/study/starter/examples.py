"""A bundled study, copied out for the user to edit."""

from pathlib import Path, PurePosixPath

from cosim.errors import InputError, did_you_mean
from cosim.io.bundled import bundled_studies
from cosim.io.files import InputFile
from cosim.io.results.folder import MANIFEST, STAGING, claim_folder, whole_folder
from cosim.io.results.staging import writing
from cosim.study.schema.json_schema import DIRECTIVE, SCHEMA_FILE, schema_text
from cosim.study.settings import parse_settings, with_files_renamed


def describe_examples() -> dict[str, str]:
    return {
        name: str(parse_settings(InputFile.read(path)).get("description", ""))
        for name, path in bundled_studies().items()
    }


def check_new(folder: Path) -> None:
    """Raise unless the folder is new or empty, and can be written."""
    with writing(folder):
        if folder.is_file():
            raise InputError(f"{folder} is a file. Name a new folder.")
        if folder.is_dir() and any(path.name != STAGING for path in folder.iterdir()):
            raise InputError(f"{folder} is not empty, so it is left as it is. Choose a new folder.")
    with claim_folder(folder):
        pass


def write_new_study(folder: Path, text: str, files: dict[str, bytes]) -> Path:
    """Write ``study.toml``, its schema and its files to a new or empty folder."""
    text, files = f"{DIRECTIVE}\n\n{text}", {SCHEMA_FILE: schema_text().encode("utf-8"), **files}
    check_new(folder)
    with whole_folder(folder) as stage:
        for name, data in {**files, "study.toml": text.encode("utf-8")}.items():
            (stage / name).parent.mkdir(parents=True, exist_ok=True)
            (stage / name).write_bytes(data)
    # These are the user's files now, which no later run may replace.
    (folder / MANIFEST).unlink()
    return folder / "study.toml"


def copy_example(name: str, folder: Path) -> Path:
    """Copy a bundled study with its comments, and with its inputs beside it."""
    studies = bundled_studies()
    if name not in studies:
        raise InputError(f'There is no example "{name}". {did_you_mean(name, studies)}')
    source = InputFile.read(studies[name])
    paths: list[str] = []

    def note(path: str) -> str:
        paths.append(path)
        return path

    with_files_renamed(parse_settings(source), note)
    text, files = source.data.decode("utf-8"), {}
    for path in paths:
        if (found := studies[name].parent / path).is_file():
            text = text.replace(f'"{path}"', f'"{PurePosixPath(path).name}"')
            files[found.name] = found.read_bytes()
    return write_new_study(folder, text, files)
