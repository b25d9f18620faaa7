import pytest

from tests.support.server import running_server


@pytest.fixture(scope="session")
def server():
    """Two workers and the default settings."""
    with running_server(workers=2) as running:
        yield running
