from functools import partial

import pytest

from tests.operation_cases import run_on


@pytest.fixture(params=["bus", "network"])
def solve(request):
    """Runs a case on one bus, and again over a lossless line, where the same answer must hold."""
    return partial(run_on, request.param)
