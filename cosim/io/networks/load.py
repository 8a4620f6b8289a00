"""The network of a study."""

from cosim.errors import InputError
from cosim.io.files import Files
from cosim.io.schema.network import NetworkSection
from cosim.model.network import PandapowerNet


def load_network(
    section: NetworkSection, files: Files, notices: list[str], given: PandapowerNet | None = None
) -> PandapowerNet:
    """A private copy of the study's network, or of the one ``given`` from Python."""
    import copy

    import pandapower as pp

    if given is not None:
        return copy.deepcopy(given)
    if section.file is None:
        raise InputError('[network]: name the network, as file = "network.json".')
    return pp.from_json_string(files.get(section.file).data.decode("utf-8"), convert=True)
