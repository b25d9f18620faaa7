"""The parts that the routes share."""

from mcprice.api.admission import Admission
from mcprice.api.metrics import Metrics
from mcprice.execution.backend import Backend
from mcprice.execution.scheduler import Scheduler
from mcprice.settings import Settings


class Service:
    """It holds no state that an answer depends on."""

    def __init__(self, settings: Settings, backend: Backend) -> None:
        self.settings = settings
        self.limits = settings.limits
        self.scheduler = Scheduler(backend, settings.task_timeout_seconds, settings.outage_seconds)
        self.admission = Admission(settings, backend)
        self.metrics = Metrics(self.scheduler, self.admission)
