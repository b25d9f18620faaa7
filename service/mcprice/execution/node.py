"""What runs on a Dask worker."""

from distributed import get_worker

from mcprice import version
from mcprice.errors import McpriceError
from mcprice.execution.calls import execute


class OtherRelease(McpriceError):
    """A worker whose release is not the service's, and so might give other bits."""

    def __init__(self, address: str, release: str) -> None:
        super().__init__(address, release)
        self.address, self.release = address, release

    def __str__(self) -> str:
        return f"it runs mcprice {self.release}"


def prepare(release: str) -> None:
    if release != version.VERSION:
        raise OtherRelease(get_worker().address, version.VERSION)
    from mcprice.execution.preload import preload  # Not at the top, for the scheduler imports this module too.

    preload()


def run_on_node(release: str, packed_task: bytes) -> bytes:
    prepare(release)
    return execute(packed_task)
