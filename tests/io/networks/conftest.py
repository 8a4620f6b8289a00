import pytest

from cosim.io.files import Files
from cosim.io.networks.load import open_network


@pytest.fixture
def read():
    """Reads text or bytes as a network file."""

    def call(content, name="net"):
        data = content.encode("utf-8") if isinstance(content, str) else content
        return open_network(name, Files(None, {name: data}))

    return call
