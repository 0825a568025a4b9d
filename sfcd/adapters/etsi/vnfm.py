"""One VNF manager's LCM API: the subscription to it, and the records of its operations."""

import re
from typing import Any
from urllib.parse import quote, urlsplit

import structlog

from sfcd.adapters.etsi.oauth import Client
from sfcd.adapters.etsi.sol003 import Problem, Progress, read
from sfcd.adapters.etsi.vnfm_session import Answer, Session, unavailable

log = structlog.get_logger()

#: In place of an operation's end: its instance is gone.
DELETED = Progress.model_validate({"operationState": "DELETED"})

#: In any other state, or with no record, an operation may outlast its instance.
_LIVE_OR_ENDED = ("STARTING", "PROCESSING", "ROLLING_BACK", "COMPLETED", "ROLLED_BACK")
_FILTER = {"notificationTypes": ["VnfLcmOperationOccurrenceNotification", "VnfIdentifierDeletionNotification"]}
_MOST_PAGES = 1000


class Vnfm:
    """Whatever fails is a Problem of 503."""

    def __init__(self, url: str, session: Session) -> None:
        self.url, self._session = url, session
        self._version: str | None = None

    def is_at(self, url: str | None) -> bool:
        return url is not None and _normalised(url) == _normalised(self.url)

    async def subscribe(self, callback: str, client: Client | None, token_url: str) -> None:
        """An earlier subscription may hold an old secret, so it is replaced."""
        for old in await self._subscriptions():
            if isinstance(old, dict) and old.get("callbackUri") == callback:
                await self._call("DELETE", self._url_of("subscriptions", str(old.get("id"))), also=404)
        subscription: dict[str, Any] = {"callbackUri": callback, "filter": _FILTER}
        if client:
            login = {"clientId": client.id, "clientPassword": client.secret, "tokenEndpoint": token_url}
            subscription["authentication"] = {
                "authType": ["OAUTH2_CLIENT_CREDENTIALS"],
                "paramsOauth2ClientCredentials": login,
            }
        # 303 says that just such a subscription is there.
        await self._call("POST", f"{self.url}/subscriptions", subscription, also=303)
        log.info("subscribed", vnfm=self.url, version=self._version, callback=callback)

    async def progress(self, vnf_id: str, operation_id: str) -> Progress | None:
        """Returns None if the manager knows neither the operation nor the instance."""
        record = await self._call("GET", self._url_of("vnf_lcm_op_occs", operation_id), also=404)
        progress = Progress() if record.status == 404 else _progress_in(record, vnf_id)
        if progress.operation_state in _LIVE_OR_ENDED:
            return progress
        instance = await self._call("GET", self._url_of("vnf_instances", vnf_id), also=404)
        if instance.status != 404:
            return progress
        if progress.operation_state:
            return DELETED
        await self._check_address()
        return None

    async def _check_address(self) -> None:
        """A wrong address, or a proxy that has lost its route, answers 404 to everything."""
        for resource in ("subscriptions", "api_versions"):
            answer = await self._session.send("GET", f"{self.url}/{resource}", self._version)
            if answer.status != 404 and answer.status < 500:
                return
        raise unavailable(f"answers only 404 at {self.url}; check vnfm_url")

    async def _subscriptions(self) -> list[Any]:
        """Returns those of every page."""
        first = url = f"{self.url}/subscriptions"
        found = []
        for _ in range(_MOST_PAGES):
            page = await self._call("GET", url)
            found += page.json(list)
            if page.next_query is None:
                return found
            # A link is never followed as it is, since it may name any host. Its query says which page is next.
            url = f"{first}?{page.next_query}"
        raise unavailable(f"lists over the limit of {_MOST_PAGES:,} pages at {first}")

    def _url_of(self, collection: str, member: str) -> str:
        return f"{self.url}/{collection}/{quote(member, safe='')}"

    async def _call(self, method: str, url: str, body: object = None, also: int | None = None) -> Answer:
        """Returns a success, or an answer with the status `also`."""
        version = self._version or await self._choose_version()
        answer = await self._session.send(method, url, version, body)
        # The manager may have been upgraded since the version was chosen.
        if answer.status in (400, 406) and await self._choose_version() != version:
            answer = await self._session.send(method, url, self._version, body)
        if answer.status >= 300 and answer.status != also:
            advice = "; check vnfm_token_url and its credentials" if answer.status in (401, 403) else ""
            raise unavailable(f"answered {answer.status} to {method} {url}{advice}")
        return answer

    async def _choose_version(self) -> str:
        """Takes the version that Tacker has, unless the manager lists only others. Then it takes the newest."""
        parent, _, last = self.url.rpartition("/")
        major = last.removeprefix("v") if re.fullmatch(r"v\d+", last) else None
        offered = await self._versions(self.url)
        if major:
            offered = offered or await self._versions(parent)
            offered = [version for version in offered if version.startswith(f"{major}.")]
        usual = "1.3.0" if major == "1" else f"{major or 2}.0.0"
        self._version = usual if usual in offered else max(offered, key=_numbers, default=usual)
        return self._version

    async def _versions(self, url: str) -> list[str]:
        """Returns none where the manager has no such list."""
        answer = await self._session.send("GET", f"{url}/api_versions", None)
        try:
            listed = [entry["version"] for entry in answer.json(dict)["apiVersions"]]
            return [version for version in listed if re.fullmatch(r"\d{1,9}(\.\d{1,9}){2}(-[!-~]+)?", version)]
        except (Problem, LookupError, TypeError):
            return []


def _progress_in(record: Answer, vnf_id: str) -> Progress:
    try:
        return read(Progress, record.body or b"{}")
    except Problem as problem:
        log.error("an operation's record cannot be read", vnf=vnf_id, error=problem.detail)
        return Progress()


def _numbers(version: str) -> list[int]:
    return [int(number) for number in version.partition("-")[0].split(".")]


def _normalised(url: str) -> object:
    """Tacker's v1 API doubles a slash in its links."""
    try:
        parsed = urlsplit(url)
        port = parsed.port or {"http": 80, "https": 443}.get(parsed.scheme)
        return parsed.scheme, parsed.hostname, port, [part for part in parsed.path.split("/") if part]
    except ValueError:
        return url
