"""What OSM says of a VDU in the same words in its older model and in SOL006."""

from collections.abc import Iterable, Mapping

from sfcd.formats.etsi.model import MEGABYTES
from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes


def physical_units(vdus: Mapping[str, Field], notes: Notes) -> tuple[str, ...]:
    names = tuple(name for name, vdu in vdus.items() if vdu["pdu-type"])
    notes.about("VDU", "left out physical units", *names)
    for name in names:
        vdus[name].pass_over()
    return names


def interface_mbps(interfaces: Iterable[Field], vdu: str, notes: Notes) -> float | None:
    """The fastest one's. OSM's templates write 0 for none."""
    rates = (interface["virtual-interface"]["bandwidth"].amount({"": 1e-6}) for interface in interfaces)
    if mbps := max(filter(None, rates), default=None):
        notes.about("VDU", "assumed that an interface's bandwidth is in bits a second", vdu)
    return mbps


def vm_size(
    cpu: float | None, memory_gb: float | None, numa_policy: Field, vdu: str, notes: Notes
) -> tuple[float | None, float | None]:
    """Returns a VM's cpu and memory: as stated, or what its NUMA nodes add up to if that is more.

    OSM's releases differ in which of the two holds, so the larger is booked.
    """
    nodes = list(numa_policy["node"])
    numa_cpu = sum(map(_numa_cpus, nodes))
    numa_gb = sum(node["memory-mb"].amount(MEGABYTES) or 0 for node in nodes)
    if (cpu and numa_cpu and cpu != numa_cpu) or (memory_gb and numa_gb and memory_gb != numa_gb):
        notes.about("VDU", "took the larger of a VM's own size and that of its NUMA nodes", vdu)
    return max(cpu or 0, numa_cpu) or cpu, max(memory_gb or 0, numa_gb) or memory_gb


def _numa_cpus(node: Field) -> int:
    paired = node["paired-threads"]
    pairs = max(paired["num-paired-threads"].count(0), len(list(paired["paired-thread-ids"])))
    paired["paired-thread-ids"].pass_over()
    return max(2 * pairs, node["num-cores"].count(0), node["num-threads"].count(0), len(list(node["vcpu"])))
