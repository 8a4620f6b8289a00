"""The network of a study."""

import copy
from functools import lru_cache

from cosim.errors import InputError
from cosim.io.files import Files
from cosim.io.networks.edits import apply_edits
from cosim.io.schema.network import NetworkSection
from cosim.model.network import PandapowerNet


@lru_cache(maxsize=4)
def _parsed(data: bytes) -> PandapowerNet:
    import pandapower as pp

    return pp.from_json_string(data.decode("utf-8"), convert=True)


def load_network(
    section: NetworkSection, files: Files, notices: list[str], given: PandapowerNet | None = None
) -> PandapowerNet:
    """A private copy of the study's network, or of the one ``given`` from Python."""
    if given is None:
        if section.file is None:
            raise InputError('[network]: name the network, as file = "network.json".')
        given = _parsed(files.get(section.file).data)
    net = copy.deepcopy(given)
    apply_edits(net, section, notices)
    return net
