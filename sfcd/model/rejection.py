"""Why a request is turned away."""

from enum import StrEnum
from typing import NamedTuple


class Reason(StrEnum):
    NO_CAPACITY = "no_capacity"
    DELAY_UNREACHABLE = "delay_unreachable"
    NO_ELIGIBLE_SERVER = "no_eligible_server"
    NO_DIVERSE_ROUTES = "no_diverse_routes"
    NO_SLOT = "no_slot"
    OVER_BUDGET = "over_budget"
    SEARCH_LIMIT = "search_limit"
    UNKNOWN_CHAIN = "unknown_chain"
    UNKNOWN_GATEWAY = "unknown_gateway"
    ID_IN_USE = "id_in_use"
    UNKNOWN_ID = "unknown_id"
    INVALID_PLACEMENT = "invalid_placement"
    STALE = "stale"
    TOO_MANY = "too_many"


class Rejection(NamedTuple):
    reason: Reason
    detail: str
