"""Finds the API server and the credentials for it, in a kubeconfig or in the pod. Any fault is a BadInput."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import AfterValidator, Base64Bytes, BaseModel, ConfigDict, Field, ValidationError, ValidationInfo

from sfcd.formats import text, tree
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.values import SPARSE
from sfcd.model.names import hint, quoted

#: Where Kubernetes mounts a pod's service account.
SERVICE_ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")
_UNSUPPORTED = ("auth-provider", "username", "as", "as-groups", "as-uid")


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context or "", path)


def _program(command: str, info: ValidationInfo) -> str:
    """A bare name is looked up in PATH."""
    return str(_beside_the_file(Path(command), info).absolute()) if os.sep in command else command


_File = Annotated[Path, AfterValidator(_beside_the_file)]


class _Entry(BaseModel):
    model_config = ConfigDict(
        alias_generator=lambda name: name.replace("_", "-"),
        validate_by_name=True,
        coerce_numbers_to_str=True,
        extra="allow",
    )


class Server(_Entry):
    server: str = Field(pattern=r"^https?://[^\s/@]+(/\S*)?$")
    certificate_authority: _File | None = None
    certificate_authority_data: Base64Bytes | None = None
    insecure_skip_tls_verify: bool = False
    tls_server_name: str | None = None
    proxy_url: str | None = Field(None, pattern="^https?://")


class Variable(_Entry):
    name: str
    value: str = ""


class Plugin(_Entry):
    """A program that prints credentials, as cloud providers' clusters have."""

    command: Annotated[str, AfterValidator(_program)]
    args: list[str] = []
    env: list[Variable] = []
    api_version: str = Field("client.authentication.k8s.io/v1", alias="apiVersion")
    provide_cluster_info: bool = Field(False, alias="provideClusterInfo")


class User(_Entry):
    token: str | None = None
    token_file: _File | None = Field(None, alias="tokenFile")
    client_certificate: _File | None = None
    client_certificate_data: Base64Bytes | None = None
    client_key: _File | None = None
    client_key_data: Base64Bytes | None = None
    exec: Annotated[Plugin, SPARSE] | None = None


class _Context(_Entry):
    cluster: str
    user: str = ""
    namespace: str = "default"


class Access(NamedTuple):
    server: Server
    user: User
    namespace: str


Entry = TypeVar("Entry", bound=_Entry)


def find_access(file: Path | None, context: str | None) -> Access:
    """Uses `file`, or else those in KUBECONFIG, the pod's service account, or ~/.kube/config."""
    if file:
        return read_kubeconfigs([file], context)
    if listed := [Path(path) for path in os.environ.get("KUBECONFIG", "").split(os.pathsep) if path]:
        return read_kubeconfigs([path for path in listed if path.exists()] or listed, context)
    if "KUBERNETES_SERVICE_HOST" in os.environ and not context:
        return in_cluster(SERVICE_ACCOUNT)
    default = Path.home() / ".kube" / "config"
    if not default.exists():
        raise BadInput("there is no kubeconfig, and this is no pod; name one with --kubeconfig")
    return read_kubeconfigs([default], context)


def in_cluster(account: Path) -> Access:
    host = os.environ["KUBERNETES_SERVICE_HOST"]
    port = os.environ.get("KUBERNETES_SERVICE_PORT", "443")
    if not (account / "token").exists():
        raise BadInput(f"this pod has no token in {account}; set automountServiceAccountToken")
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    server = Server(server=f"https://{address}", certificate_authority=account / "ca.crt")
    user = User.model_validate({"tokenFile": account / "token"})
    return Access(server, user, text.read(account / "namespace").strip())


def read_kubeconfigs(paths: Sequence[Path], context_name: str | None = None) -> Access:
    """As with kubectl, the first file to define a name or the current context wins."""
    files = {path: _document(path) for path in paths}
    current = (document.get("current-context") for document in files.values())
    context_name = context_name or next(filter(None, current), None)
    if not context_name:
        raise BadInput(Fault("has no current-context; choose one with the setting kube_context", str(paths[0])))

    context = _entry(files, "context", str(context_name), _Context)
    server = _entry(files, "cluster", context.cluster, Server)
    user = _entry(files, "user", context.user, User) if context.user else User()
    for key in _UNSUPPORTED:
        if key in (user.model_extra or ()):
            advice = "use a token, a client certificate or an exec plugin"
            raise BadInput(f"the kubeconfig's user {quoted(context.user)} has {quoted(key)}; {advice}")
    return Access(server, user, context.namespace)


def _document(path: Path) -> dict[str, Any]:
    value = tree.read(path).value or {}
    if not isinstance(value, dict):
        raise BadInput(Fault("is no kubeconfig", str(path)))
    return value


def _entry(files: dict[Path, dict[str, Any]], kind: str, name: str, shape: type[Entry]) -> Entry:
    known = {}
    for path, document in reversed(files.items()):
        entries = document.get(f"{kind}s")
        for entry in entries if isinstance(entries, list) else ():
            if isinstance(entry, dict):
                known[str(entry.get("name"))] = path, entry.get(kind) or {}
    if name not in known:
        raise BadInput(Fault(f"has no {kind} {quoted(name)}{hint(name, known)}", str(next(iter(files)))))

    path, stated = known[name]
    if isinstance(stated, dict):
        stated = {key: value for key, value in stated.items() if value not in (None, "")}
    try:
        return shape.model_validate(stated, context=path.parent)
    except ValidationError as error:
        # The value is not repeated, since it may be a secret.
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"])) or kind
        message = f"{kind} {quoted(name)} has no usable {quoted(field)}: {first['msg']}"
        raise BadInput(Fault(message, str(path))) from None
