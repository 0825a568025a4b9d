"""The VNFs that were granted, as the journal holds them and as the reconciler needs them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import structlog

from sfcd.adapters.etsi.chains import Group, VnfChain
from sfcd.adapters.etsi.deployment import Deployment, Vnf
from sfcd.adapters.etsi.metrics import Metrics
from sfcd.adapters.etsi.packages import Packages
from sfcd.client.channel import Decision
from sfcd.client.errors import Refused, Underbooked
from sfcd.client.journal import Journal, Schema

log = structlog.get_logger()

#: Its answers are the grants. An empty one was rolled back.
JOURNAL = Schema(
    record_type=Vnf,
    format=1,
    application_id=b"sfcg",
    records_table="vnfs",
    answers_table="grants",
    command="sfcd grant",
    setting="grant_journal",
)


class VnfInventory:
    """A VNF instance is one chain, with the instance's id."""

    def __init__(self, journal: Journal[Vnf], packages: Packages, metrics: Metrics) -> None:
        self.journal, self._packages, self._metrics = journal, packages, metrics

    def vnf(self, vnf_id: str) -> Vnf:
        """Returns an empty one for an instance that the journal lacks."""
        return self.journal.records.get(vnf_id) or Vnf()

    def uses(self, vnfd_id: str) -> bool:
        return any(vnf.booked.vnfd == vnfd_id for vnf in self.journal.records.values())

    def chain_of(self, deployment: Deployment, groups: Sequence[Group] = ()) -> VnfChain:
        return VnfChain(deployment, self._packages.flavour(deployment), groups)

    @contextmanager
    def registered(self, vnf_id: str) -> Iterator[None]:
        """Puts an instance in the journal before any event about it, since only those are reconciled after a crash."""
        is_new = vnf_id not in self.journal.records
        if is_new:
            self.journal.write(vnf_id, Vnf())
        try:
            yield
        except (Refused, Underbooked):
            if is_new:
                self.journal.write(vnf_id, None)
            raise

    # The reconciler's `Inventory`

    def chain_ids(self) -> Collection[str]:
        return self.journal.records.keys()

    def workload(self, chain_id: str) -> VnfChain:
        return self.chain_of(self.vnf(chain_id).booked)

    def on_reconciled(self, chain_id: str, hosts: Mapping[str, str]) -> None:
        vnf = self.vnf(chain_id)
        booked = vnf.booked.placed(hosts)
        if not (booked.vnfd or vnf.operation):
            self.journal.write(chain_id, None)
        elif booked != vnf.booked:
            self.journal.write(chain_id, replace(vnf, booked=booked))

    def on_displaced(self, chain_id: str, decision: Decision) -> bool:
        """A VNF manager cannot be told to move a VNF."""
        kind = decision["type"]
        if self.vnf(chain_id).booked.vms:
            log.warning(f"the daemon {kind} a VNF that is still where it was; booking it again", vnf=chain_id)
            self._metrics.displaced.labels(kind).inc()
        return False
