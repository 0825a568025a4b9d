"""The adapter's Prometheus metrics. Labels come from fixed lists."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(f"sfcd_grant_{name}", meaning, registry=registry)

        self.requests = Counter(
            "sfcd_grant_requests", "Grant requests, by answer.", ["operation", "status"], registry=registry
        )
        self.seconds = Histogram("sfcd_grant_seconds", "How long a grant request took.", registry=registry)
        self.displaced = Counter(
            "sfcd_grant_displaced", "Decisions that a running VNF could not follow.", ["type"], registry=registry
        )
        self.ready = gauge("ready", "1 while connected to the bus.")
        self.vnfm_up = gauge("vnfm_up", "0 while a VNF manager in the settings cannot be subscribed to or asked.")
        self.vnfs = gauge("vnfs", "VNF instances that have VMs.")
        self.operations = gauge("open_operations", "Granted operations whose end the VNF manager has yet to tell.")
        self.unfollowed = gauge("unfollowed_vnfs", "VNFs that no VNF manager in the settings knows.")
        self.unsettled = gauge("unsettled_vnfs", "VNFs whose booking waits to be confirmed or corrected.")
        self.partial = gauge("partial_vnfs", "VNFs booked only in part, since a server or a route is down.")

    def exposition(self) -> bytes:
        return generate_latest(self._registry)
