"""Makes a descriptor of a VNFD or an NSD."""

from sfcd.formats import limits
from sfcd.formats.etsi.model import Descriptor
from sfcd.formats.etsi.sol006.service import service_flavour
from sfcd.formats.etsi.sol006.vnf import vnf_flavour
from sfcd.formats.fields import Field


def descriptor(given: Field, is_service: bool) -> Descriptor:
    read = service_flavour if is_service else vnf_flavour
    flavours = given["df"].by("id") or {"": given["df"]}
    if len(flavours) > limits.FLAVOURS:
        raise given["df"].refusal(f"is over the limit of {limits.FLAVOURS} flavours")
    return Descriptor(
        id=given["id"].name,
        is_service=is_service,
        flavours={name: read(given, df) for name, df in flavours.items()},
        name=(given["product-name"] or given["name"]).text,
        provider=(given["provider"] or given["designer"]).text,
        managers=tuple(manager.text for manager in given["vnfm-info"]),
        software_version=given["software-version"].text,
        version=given["version"].text,
        file=given.tree.file,
    )
