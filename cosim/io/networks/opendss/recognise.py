"""Telling a script from any other text, without the engine."""

import re

from cosim.io.files import InputFile
from cosim.io.networks.reading import decode

_ELEMENT = r"""["']?(?:circuit|vsource|line\w*|load|loadshape|transformer|xfmrcode|capacitor|reactor
    |\w+control|storage\w*|pvsystem|generator|monitor|energymeter|xycurve|tshape|tcc_curve|fault
    |wiredata|cndata|tsdata|fuse|relay|recloser|spectrum)\."""
_MODEL_LINE = re.compile(
    rf"""^[ \t]*(?:
        (?:new|edit|batchedit|open|close|enable|disable)[ \t]+(?:object[ \t]*=[ \t]*)?{_ELEMENT}\S
      | {_ELEMENT}[^\s.]+\.[^\s.=]+[ \t]*=
      | (?:redirect|compile)[ \t].*\.dss\b
      | (?:calcv|setkvbase|setbusxy|set[ \t]+(?:voltagebases|loadmult|controlmode|maxcontroliter))
    )""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)


def is_script(file: InputFile) -> bool:
    """Whether the file is an OpenDSS script, by its suffix or else by how it starts."""
    head = decode(file.data[:65_536])[0]
    if head.lstrip().startswith(("{", "$$")):
        return False
    return file.suffix == ".dss" or holds_a_model(head)


def holds_a_model(text: str) -> bool:
    """Only then may a message quote the text: a script can redirect to any file at all."""
    return _MODEL_LINE.search(text) is not None
