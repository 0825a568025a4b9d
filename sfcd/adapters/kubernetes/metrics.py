"""The adapter's Prometheus metrics. Labels come from fixed lists."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

_STATES = ("placed", "waiting", "invalid")


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"sfcd_kube_{name}", meaning, labels, registry=registry)

        def counter(name: str, meaning: str, label: str, *values: str) -> Counter:
            """Each value starts at 0, so that its first rise shows in a rate."""
            metric = Counter(f"sfcd_kube_{name}", meaning, [label], registry=registry)
            for value in values:
                metric.labels(value)
            return metric

        self.ready = gauge("ready", "1 while it follows the cluster and the daemon answers, or it stands by.")
        self.leader = gauge("leader", "1 while it holds the Lease.")
        self.api_server_up = gauge("api_server_up", "1 while the Lease and every watch work.")
        self.daemon_up = gauge("daemon_up", "1 while it leads and the daemon answers.")
        self.chains = gauge("chains", "ServiceChains. A waiting one lacks room or a workload.", "state")
        self.moving = gauge("moving_chains", "Chains with pods that are still to be evicted.")
        self.unsettled = gauge("unsettled_chains", "Chains whose booking waits to be confirmed or corrected.")
        self.gated_pods = gauge("gated_pods", "Pods behind sfcd's gate.")
        self.queued = gauge("queued", "Chains and pods that wait to be looked at.")
        self.released = counter("released_pods", "Pods whose gate was removed.", "kind", "pinned", "stray")
        self.evictions = counter("evictions", "Pods that were evicted.", "cause", "move", "preemption", "unschedulable")
        self.moves = counter("moves", "Moves and preemptions, by their end.", "outcome", "done", "reported_back")
        self.passes = counter("passes", "Looks at a chain or a gated pod.", "outcome", "ok", "error")
        self.pass_seconds = Histogram("sfcd_kube_pass_seconds", "How long such a look took.", registry=registry)
        self._requests = Counter(
            "sfcd_kube_api_requests", "By HTTP status, or 0 if none came.", ["method", "status"], registry=registry
        )
        self.forget_the_term()

    def forget_the_term(self) -> None:
        """A standby reports no chains and no pods, so that a sum over the replicas is right."""
        for gauge in (self.daemon_up, self.moving, self.unsettled, self.gated_pods, self.queued):
            gauge.set(0)
        for state in _STATES:
            self.chains.labels(state).set(0)

    def count_request(self, method: str, status: int) -> None:
        self._requests.labels(method, status).inc()

    def exposition(self) -> bytes:
        return generate_latest(self._registry)
