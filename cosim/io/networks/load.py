"""A network from its file or its name."""

import re
import threading
from dataclasses import replace
from pathlib import Path

from cosim.errors import InputError
from cosim.io.files import Files, InputFile
from cosim.io.networks import named
from cosim.io.networks.dgs.convert import read_dgs
from cosim.io.networks.ledger.entries import notes_of, phrases_of, take_options
from cosim.io.networks.matpower import read_m, read_mat
from cosim.io.networks.opendss.script import is_script, read_script
from cosim.io.networks.pandapower_excel import read_excel
from cosim.io.networks.pandapower_json import read_json
from cosim.io.networks.reading import (
    MAX_NETWORK_BYTES,
    NetworkReading,
    check_bus_count,
    decode,
    quietly,
    record_left_out,
    recorded_left_out,
)
from cosim.io.series.workbook_guard import check_workbook, is_workbook
from cosim.model.network import PandapowerNet
from cosim.powerflow.backends.pandapower.copies import copy_net

KEPT_READINGS = 4
_kept: dict[str, NetworkReading] = {}
"""By content hash or name, the last used last. A sweep asks for one network hundreds of times."""
_lock = threading.Lock()


def read_network(source: str | Path) -> PandapowerNet:
    """Read a network into a pandapower net. No code in the file is run.

    Parameters
    ----------
    source : str or Path
        A pandapower JSON or Excel file, a MATPOWER ``.m`` or ``.mat`` case, a PowerFactory ASCII
        DGS export, or the name of a network that comes with cosim, pandapower or SimBench.

    Returns
    -------
    pandapowerNet
        A new net. ``net["notes"]`` lists what was dropped or assumed, and ``net["left_out"]``
        the part of that which could change a verdict.

    Raises
    ------
    InputError
        If the file is missing, damaged, too large, a pickle, or of no known format.

    Examples
    --------
    >>> import cosim
    >>> len(cosim.read_network("cigre-island").bus)
    15
    """
    reading = open_network(str(source), Files(Path()))
    check_convertible(reading, str(source))
    reading.net["notes"] = list(reading.notes)
    return reading.net


def check_convertible(reading: NetworkReading, source: str) -> None:
    if reading.kind == "OpenDSS":
        raise InputError(
            f"{source}: a pandapower net cannot hold an OpenDSS model's phases. Name it in a "
            f'study, as file = "{Path(source).name}" under [network].'
        )


def open_network(name: str, files: Files) -> NetworkReading:
    """A private copy of what the file of that name holds, or else the bundled network."""
    file = _find(name, files)
    if file is not None and is_script(file):
        return _with_records(_read_model(name, files))
    key = name if file is None else file.sha256
    with _lock:
        reading = _kept.pop(key, None) or _read(name, file)
        _kept[key] = reading
        if len(_kept) > KEPT_READINGS:
            del _kept[next(iter(_kept))]
    return _with_records(replace(reading, net=copy_net(reading.net)))


def _read_model(name: str, files: Files) -> NetworkReading:
    """Its other files may have changed, so they are always read. The feeder is kept by content."""
    from cosim.io.networks.opendss.inventory import read_inventory

    return read_inventory(read_script(name, files))


def copy_of_net(given: PandapowerNet, notices: list[str]) -> PandapowerNet:
    import pandapower as pp

    if not isinstance(given, pp.pandapowerNet):
        raise InputError(
            f"net: this is a {type(given).__name__}, and not a pandapower net. "
            "To read one from a file, use cosim.read_network."
        )
    check_bus_count(len(given.bus))
    net = copy_net(given)
    reading = _with_records(NetworkReading(net, "a net from Python"))
    notices += reading.notes
    return net


def _with_records(reading: NetworkReading) -> NetworkReading:
    """Join what earlier readings left out to this one's, and keep the whole in the net."""
    phrases, notes = recorded_left_out(net := reading.net)
    unused = take_options(net, net.get("user_pf_options"))
    reading = replace(
        reading,
        notes=list(dict.fromkeys([*notes, *reading.notes, *notes_of(unused)])),
        left_out=list(dict.fromkeys([*phrases, *reading.left_out, *phrases_of(unused)])),
    )
    record_left_out(reading)
    return reading


def _find(name: str, files: Files) -> InputFile | None:
    """None for a network that pandapower or SimBench makes."""
    try:
        if files.folder is not None and (path := files.folder / name).is_file():
            _check_size(name, path.stat().st_size)
    except OSError:
        pass  # NetworkReading the file names the cause.
    try:
        file = files.get(name)
    except InputError as error:
        if name in named.own_networks():
            return InputFile.read(named.own_networks()[name], name)
        if named.is_named(name):
            return None
        if re.fullmatch(r"[\w-]+", name):
            raise InputError(
                f"{name}: there is no such file. {named.unknown_name(name)}"
            ) from error
        raise
    _check_size(name, len(file.data))
    return file


def _check_size(name: str, size: int) -> None:
    if size > MAX_NETWORK_BYTES:
        raise InputError(
            f"{name}: the file has {size / 1e6:,.0f} MB, and the limit for a network is "
            f"{MAX_NETWORK_BYTES / 1e6:g} MB. Save it without results and time series."
        )


def _read(name: str, file: InputFile | None) -> NetworkReading:
    if file is not None and is_workbook(file):
        check_workbook(file)
    try:
        with quietly():
            return named.read_named(name) if file is None else _parse(file)
    except InputError as error:
        raise InputError(*(f"{name}: {fault}" for fault in error.faults)) from error
    except (
        ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, UserWarning,
        ValueError,
    ) as error:  # fmt: skip
        # A file can be wrong in more ways than pandapower and pandas have words for.
        raise InputError(
            f"{name}: the file is not laid out as its format requires "
            f"({type(error).__name__}: {error!s:.200}). Save or export it again."
        ) from error


def _parse(file: InputFile) -> NetworkReading:
    """The content tells the format, as files are often renamed."""
    data = file.data
    if file.suffix in (".p", ".pkl", ".pickle") or re.match(
        rb"\x80[\x02-\x05]|\(dp\d|ccopy_reg", data
    ):
        raise InputError(
            "this is a pickle, and opening one runs any code that its author put in it, so cosim "
            "never does. If you trust it, open it with pandapower.from_pickle and save it with "
            "pandapower.to_json."
        )
    if is_workbook(file):
        return read_excel(data)
    if data.startswith(b"MATLAB"):
        return read_mat(data)
    text, notes = decode(data)
    if re.match(r"\s*\{", text):
        reading = read_json(text)
    elif re.search(r'^[ \t]*"?\$\$\w+', text, re.MULTILINE):
        reading = read_dgs(text)
    elif re.search(r"\bbaseMVA[ \t]*=", text):
        reading = read_m(text)
    elif file.suffix in (".pfd", ".dz"):
        raise InputError(
            "this is a PowerFactory project, which only PowerFactory opens. "
            "Export the network from there as ASCII DGS."
        )
    else:
        raise InputError(
            f"{'this is not a network file' if text.strip() else 'the file is empty'}. "
            "Give pandapower JSON or Excel, a MATPOWER .m or .mat case, PowerFactory ASCII DGS, or "
            "an OpenDSS script."
        )
    return replace(reading, notes=notes + reading.notes)
