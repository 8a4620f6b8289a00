import pytest

from cosim.io.series.read import read_series


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "data.csv"

    def call(content, **settings):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, **settings)

    return call
