"""What every network reader shares: its result, its limits and its text."""

import codecs
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import pandas as pd

from cosim.errors import InputError
from cosim.model.network import PandapowerNet

MAX_NETWORK_BYTES = 250_000_000
MAX_BUSES = 100_000
MAX_BUS_INDEX = 50_000_000
"""pandapower makes arrays as long as the highest index."""


@dataclass(frozen=True, eq=False)
class NetworkReading:
    net: PandapowerNet
    kind: str
    """The format, as a user would name it."""
    notes: list[str] = field(default_factory=list)
    """All that was dropped or assumed."""
    solved_vm_pu: pd.Series | None = None
    """The voltages that the file itself holds, by bus index."""
    left_out: list[str] = field(default_factory=list)
    """Short noun phrases, such as "3 tap controllers", for those notes that qualify a verdict."""


def record_left_out(reading: NetworkReading) -> None:
    """Keep in the net what its source lost, so that saving the net does not clear the verdict."""
    if reading.left_out:
        reading.net["left_out"], reading.net["notes"] = list(reading.left_out), list(reading.notes)


def recorded_left_out(net: PandapowerNet) -> tuple[list[str], list[str]]:
    """The phrases that ``record_left_out`` kept, and the notes that explain them."""

    def texts(key: str) -> list[str]:
        value = net.get(key)
        return [str(text) for text in value] if isinstance(value, list | tuple) else []

    phrases = texts("left_out")
    return phrases, texts("notes") if phrases else []


def check_bus_count(buses: int) -> None:
    if buses > MAX_BUSES:
        raise InputError(
            f"the network has {buses:,} buses, and the limit is {MAX_BUSES:,}. "
            "Cut out the part that you want to study."
        )


def decode(data: bytes) -> tuple[str, list[str]]:
    """The text, and a note if its code page had to be guessed. Only names can suffer from that."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[:4].count(0) == 2:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text, notes = data.decode(encoding), []
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        notes = [
            "The text is not UTF-8, so it is read as Windows-1252. "
            "If names look wrong, save the file as UTF-8."
        ]
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0"), notes


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back pandapower's advice to programmers, which a user can do nothing about."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
