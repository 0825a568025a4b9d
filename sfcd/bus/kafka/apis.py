"""A broker that lacks a request which sfcd needs: an old one, a controller, or a service that imitates Kafka."""

from aiokafka import errors

from sfcd.bus.interface import BusError

#: What aiokafka raises when a broker lists no such request, or no version of it that both know.
UNSUPPORTED = (errors.IncompatibleBrokerVersion, NotImplementedError)


class MissingApi(BusError):
    """It is no refusal, since a broker can be upgraded while the daemon waits."""


def missing_api(broker: str, request: object) -> MissingApi:
    name = type(request).__name__.removesuffix("Request")
    return MissingApi(
        f"Kafka at {broker} lacks the {name} API, in the versions that sfcd can use; "
        "check that it is a broker, not a controller, and that it has transactions"
    )
