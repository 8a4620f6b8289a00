"""One reading of one file: its settings, what was understood, and how to word a fault."""

import json
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

from cosim.errors import InputError
from cosim.io.series.settings import ReadSettings


@dataclass
class Reading:
    label: str
    settings: ReadSettings
    origin: Literal["study", "command", "function", "frame"] = "function"
    """Where the user writes settings. A DataFrame has none."""
    section: str = ""
    study_zone: str | None = None
    """For a file that names no zone."""
    row_word: str = "line"
    notes: list[str] = field(default_factory=list)
    """How the file was understood."""
    notices: list[str] = field(default_factory=list)
    """What was assumed or changed, which the user has to see."""

    def setting(self, key: str, value: object) -> str:
        """A setting as this user would write it. A dict stands for a key inside the table."""
        if isinstance(value, dict):
            ((inner, value),) = value.items()
            if self.origin == "command":
                return f'"{key}.{inner}={value}" with --set'
            sign = " =" if self.origin == "study" else ":"
            text = f'{{ {json.dumps(inner, ensure_ascii=False)}{sign} "{value}" }}'
        else:
            text = json.dumps(value, ensure_ascii=False)
        if self.origin == "command":
            return f"{key}={text} with --set"
        if self.origin == "study":
            return f"{key} = {text} under [profiles.{self.section}]"
        return f"{key}={value if isinstance(value, bool) else text}"

    def cure(self, fix: str, key: str, value: object) -> str:
        """The fix in the data, and the setting that would also do."""
        return f"{fix}." if self.origin == "frame" else f"{fix}, or set {self.setting(key, value)}."

    def place(self, line: int = 0, column: str = "") -> str:
        parts = [self.label, line and f"{self.row_word} {line}", column and f'column "{column}"']
        return ", ".join(str(part) for part in parts if part)

    def fault(self, text: str, line: int = 0, column: str = "") -> InputError:
        return InputError(f"{self.place(line, column)}: {text}")

    def assume(self, text: str) -> None:
        self.notices.append(f"{self.label}: {text}")

    @contextmanager
    def parsing(self, kind: str, *errors: type[Exception]) -> Iterator[None]:
        """Report what a parser raises on a damaged download."""
        usual = ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError
        caught: tuple[type[Exception], ...] = (*usual, *errors)
        try:
            yield
        except InputError:
            raise
        except caught as error:
            raise self.fault(
                f"this is not a whole {kind} file ({error!r:.120}). "
                "Download it again, and use it as it comes."
            ) from error


def words_of(name: str) -> str:
    """In lower case and with spaces, also where they are joined as in HourUTC or start_time."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|_", " ", name)
    return spaced.casefold()


def plain_name(text: str) -> str:
    """Without the differences that cannot be seen, or that depend on the keyboard."""
    return " ".join(unicodedata.normalize("NFKC", text).split())


def quoted(cell: str, most: int = 60) -> str:
    """A cell for a message: short, and unable to steer a terminal."""
    text = "".join(c if c.isprintable() else " " for c in cell[:most])
    return f'"{text}{"..." * (len(cell) > most)}"'
