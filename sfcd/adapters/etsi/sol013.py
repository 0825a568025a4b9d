"""What ETSI GS NFV-SOL 013 asks of every API: versions, media types and filters."""

import re
from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Any, TypeAlias

import orjson
from aiohttp import web

from sfcd.adapters.etsi.sol003 import Problem
from sfcd.model.names import hint, quoted

Handler: TypeAlias = Callable[[web.Request], Awaitable[web.StreamResponse]]

JSON = "application/json"
#: By the start of the path. The first and the last are those of SOL003 3.3.1, and the other is that of 2.6.1.
_VERSIONS = {"/grant/v1": "1.4.0", "/vnfpkgm/v1": "1.3.0", "/vnfpkgm/v2": "2.1.0"}

_VALUE = r"'(?:[^']|'')*'|[^,)']*"
_CONDITION = rf"\((\w+),([\w/]+)((?:,(?:{_VALUE}))+)\)"
_OPERATORS = ("eq", "neq", "in", "nin", "cont", "ncont")


def json_response(value: object, status: int = 200, **headers: str) -> web.Response:
    return web.Response(body=orjson.dumps(value), status=status, content_type=JSON, headers=headers)


def origin(request: web.Request, url: str | None) -> str:
    """Returns what links start with: the configured `url`, or else the address that the client used."""
    return url or f"{request.scheme}://{request.host}"


def version_at(path: str) -> str | None:
    """Returns the version of the API that a path belongs to. One with no major version gets the newest."""
    path = path.removesuffix("/api_versions")
    versions = (
        version
        for prefix, version in _VERSIONS.items()
        if f"{path}/".startswith(f"{prefix}/") or path == prefix.rpartition("/")[0]
    )
    return max(versions, default=None)


def version_routes(url: str | None) -> list[web.RouteDef]:
    async def api_versions(request: web.Request) -> web.Response:
        api = request.path.removesuffix("/api_versions")
        versions = [version for prefix, version in _VERSIONS.items() if prefix.startswith(api)]
        listed = [{"version": version, "isDeprecated": False} for version in versions]
        return json_response({"uriPrefix": origin(request, url) + api, "apiVersions": listed})

    apis = {*_VERSIONS, *(prefix.rpartition("/")[0] for prefix in _VERSIONS)}
    return [web.get(f"{api}/api_versions", api_versions) for api in sorted(apis)]


def check_version(request: web.Request) -> None:
    """Any version with our major number is served, since those differ only by optional fields. So is none."""
    ours, theirs = version_at(request.path), request.headers.get("Version")
    if not (ours and theirs) or request.path.endswith("/api_versions"):
        return
    if theirs.partition(".")[0] != ours.partition(".")[0]:
        raise Problem(406, f"this API has the version {ours}, and cannot serve {quoted(theirs)}")


def media_type(request: web.Request, *offered: str) -> str:
    """Returns the first of these that the client accepts. Raises a Problem of 406 if there is none."""
    is_accepted = {}
    for entry in (",".join(request.headers.getall("Accept", ())) or "*/*").lower().split(","):
        pattern, *parameters = (part.strip() for part in entry.split(";"))
        is_accepted[pattern] = not any(re.fullmatch(r"q=0(\.0*)?", parameter) for parameter in parameters)
    for kind in offered:
        closest_first = (kind, f"{kind.partition('/')[0]}/*", "*/*")
        if next((is_accepted[pattern] for pattern in closest_first if pattern in is_accepted), False):
            return kind
    raise Problem(406, f"this is served as {offered[0]}, which the Accept header rules out")


def attribute_filter(expression: str, attributes: Collection[str]) -> Callable[[Mapping[str, Any]], bool]:
    """Reads a filter such as `(eq,vnfdId,x);(neq,usageState,IN_USE)`, and returns its test of a document."""
    if expression and not re.fullmatch(rf"{_CONDITION}(;{_CONDITION})*", expression):
        raise Problem(400, "the filter must be (OPERATOR,ATTRIBUTE,VALUE), or several with ; between them")
    conditions = []
    for operator, attribute, listed in re.findall(_CONDITION, expression):
        if operator not in _OPERATORS:
            raise Problem(400, f"the filter's operator {quoted(operator)} is none of {', '.join(_OPERATORS)}")
        if attribute not in attributes:
            raise Problem(400, f"the filter cannot test {quoted(attribute)}{hint(attribute, attributes)}")
        values = [_unquoted(value) for value in re.findall(rf",({_VALUE})", listed)]
        conditions.append((operator, attribute, values))
    return lambda document: all(_holds(operator, document[name], values) for operator, name, values in conditions)


def _unquoted(value: str) -> str:
    return value[1:-1].replace("''", "'") if value.startswith("'") else value


def _holds(operator: str, actual: str, values: list[str]) -> bool:
    is_found = any(value in actual for value in values) if operator.endswith("cont") else actual in values
    return not is_found if operator.startswith("n") else is_found
