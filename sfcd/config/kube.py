"""The settings of `sfcd kube`. `Settings` inherits them."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, FilePath

from sfcd.config.fields import Seconds, Words, is_address, setting


def _address(address: str) -> str:
    if address.lower() in ("off", "false"):
        return "off"
    if not is_address(address):
        raise ValueError("must be HOST:PORT, or off")
    return address


def _name(name: str) -> str:
    if not re.fullmatch(r"[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?", name):
        raise ValueError("may hold only lower-case letters, digits, '-' and '.'")
    return name


_Name = Annotated[str, AfterValidator(_name), Words]


class KubeSettings(BaseModel):
    kube_http: Annotated[str, AfterValidator(_address), Words] = setting(
        "127.0.0.1:9466", "Where sfcd kube serves its probes and metrics, or off."
    )
    kube_config: FilePath | None = setting(
        None, "A kubeconfig. By default those in KUBECONFIG, then the pod's service account, then ~/.kube/config."
    )
    kube_context: Annotated[str, Words] | None = setting(None, "The context to use, in place of the current one.")
    kube_lease: _Name = setting("sfcd-kube", "The Lease by which its replicas choose a leader.")
    kube_lease_namespace: _Name | None = setting(None, "That Lease's namespace. By default the pod's or the context's.")
    kube_lease_duration: int = setting(10, "Seconds of a leader's silence before another takes over.", ge=2, le=3600)
    kube_timeout: Seconds = setting(10, "Seconds that the API server or the daemon may take to answer.")
    kube_moves: bool = setting(True, "Carry out the daemon's moves by eviction. With false, no bound pod is evicted.")
    kube_move_timeout: Seconds = setting(30, "Seconds that a move may be held up before it is reported back.")
    kube_unschedulable_timeout: Seconds = setting(
        10, "Seconds that the scheduler may refuse a pinned pod before it is placed again."
    )
    kube_stray_timeout: Seconds = setting(
        10, "Seconds that a gated pod in a managed namespace waits for a ServiceChain to name its workload."
    )
    kube_resync_interval: Seconds = setting(600, "Seconds between rounds that tell the daemon everything again.")
