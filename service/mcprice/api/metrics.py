"""What `/metrics` reports."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from mcprice.api.admission import Admission
from mcprice.execution.scheduler import Scheduler

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Metrics(Collector):
    def __init__(self, scheduler: Scheduler, admission: Admission) -> None:
        self._scheduler, self._admission = scheduler, admission
        self._registry = registry = CollectorRegistry()
        self._requests = Counter("mcprice_requests", "Requests answered.", ["route", "status"], registry=registry)
        self._latency = Histogram(
            "mcprice_request_seconds", "Time to the end of the answer.", ["route"], buckets=_SECONDS, registry=registry
        )
        self.paths = Counter("mcprice_paths", "Paths behind the prices that were answered.", registry=registry)
        ProcessCollector(registry=registry)
        registry.register(self)

    def observe(self, route: str, status: int, seconds: float) -> None:
        self._requests.labels(route, status).inc()
        self._latency.labels(route).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        scheduler, backend = self._scheduler, self._scheduler.backend
        yield GaugeMetricFamily("mcprice_requests_active", "Requests running or waiting.", self._admission.active)
        yield GaugeMetricFamily("mcprice_tasks_waiting", "Tasks queued for a worker.", scheduler.tasks_waiting)
        yield GaugeMetricFamily("mcprice_tasks_running", "Tasks handed to workers.", scheduler.tasks_running)
        yield GaugeMetricFamily("mcprice_workers", "Warm workers, spare ones included.", backend.workers)
        yield CounterMetricFamily("mcprice_tasks", "Tasks that workers have finished.", scheduler.tasks_done)
        yield CounterMetricFamily("mcprice_task_retries", "Tasks run again after a loss.", scheduler.tasks_retried)
        yield CounterMetricFamily("mcprice_worker_restarts", "Workers lost or stopped.", backend.restarts)
