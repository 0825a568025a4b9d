"""The size of one instance of a VDU: its VM or its containers, and its volumes."""

from sfcd.formats.etsi import model
from sfcd.formats.etsi.osm_additions import vm_size
from sfcd.formats.etsi.sol006.spelling import identity
from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes

_CPUS_IN = {"": 1e-3, "m": 1e-3}


class Sizes:
    """The compute, storage and container descriptors of one VNFD, which its VDUs refer to."""

    def __init__(self, vnfd: Field, notes: Notes) -> None:
        kinds = ("virtual-compute-desc", "virtual-storage-desc", "os-container-desc")
        self._described = {kind: vnfd[kind].by("id") for kind in kinds}
        self._notes = notes

    def of(self, vdu: Field) -> dict[str, float]:
        name = vdu["id"].text
        cpu, memory, storage = [], [], []
        for compute in self._used(vdu, "virtual-compute-desc"):
            cpus, gigabytes = vm_size(
                compute["virtual-cpu"]["num-virtual-cpu"].amount(),
                compute["virtual-memory"]["size"].amount(model.GIGABYTES),
                compute["virtual-memory"]["numa-node-policy"],
                name,
                self._notes,
            )
            cpu.append(cpus)
            memory.append(gigabytes)
            storage += [self._volume(disk, name) for disk in compute["virtual-disk"]]
        storage += [self._volume(volume, name) for volume in self._used(vdu, "virtual-storage-desc")]
        for container in self._used(vdu, "os-container-desc"):
            self._notes.about("VDU", "assumed that a container's sizes are in milli-CPUs, MB and GB", name)
            cpu.append(_request(container, "cpu").amount(_CPUS_IN))
            memory.append(_request(container, "memory").amount(model.MEGABYTES))
            storage.append(_request(container, "ephemeral-storage").amount(model.GIGABYTES))
        return model.resources(cpu=cpu, memory_gb=memory, storage_gb=storage)

    def _used(self, vdu: Field, kind: str) -> list[Field]:
        found = []
        for reference in vdu[kind]:
            name = (reference["id"] or reference).text
            if name not in self._described[kind]:
                raise reference.refusal(f"names no {kind} of this VNFD")
            found.append(self._described[kind][name])
        return found

    def _volume(self, volume: Field, vdu: str) -> float | None:
        kind = identity(volume["type-of-storage"].text)
        if kind in ("object", "object-storage") or volume["object-storage-data"]:
            volume.pass_over()
            self._notes.about("VDU", "left out object storage, which is on no server", vdu)
            return None
        if volume["per-vnfc-instance"].text.lower() == "false":
            self._notes.about("VDU", "counted a shared volume for each instance", vdu)
        # Edition 2.6.1 has the size on the volume itself.
        data = volume.first("block-storage-data", "file-storage-data") or volume
        return data["size-of-storage"].amount(model.GIGABYTES)


def _request(container: Field, resource: str) -> Field:
    """Returns what a container requests, or else its limit."""
    return container.first(
        f"requested-{resource}-resources", f"requested-{resource}-resource", f"{resource}-resource-limit"
    )
