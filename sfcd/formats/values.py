"""The kinds of single value that input holds. A refusal's words continue "which ..."."""

import math
import re
from collections.abc import Callable, Collection
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainValidator, ValidationInfo, WithJsonSchema

from sfcd.formats import limits
from sfcd.formats.numbers import number
from sfcd.model.units import SCALE

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_NETWORK_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9._-]{0,199}")
_YEAR_10000 = 253_402_300_800


class UnknownName(ValueError):
    """The hint is left for later, since it is slow to find."""

    def __init__(self, kind: str, name: str, known: Collection[str]) -> None:
        self.kind, self.name, self.known = kind, name, known


def spelling(value: object) -> str | None:
    """A number can be a name too."""
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else repr(value) if isinstance(value, int | float) else None


def _text(value: object) -> str:
    text = spelling(value)
    if text is None:
        raise ValueError("must be text")
    if len(text) > limits.NAME_CHARACTERS:
        raise ValueError(f"is over the limit of {limits.NAME_CHARACTERS} characters")
    if _UNPRINTABLE.search(text):
        raise ValueError("holds a control character")
    return text


def _name(value: object) -> str:
    if not (text := _text(value)).strip():
        raise ValueError("is empty")
    return text


def network_name(value: object) -> str:
    if not _NETWORK_NAME.fullmatch(text := _name(value)):
        raise ValueError("names topics, so it may hold up to 200 letters, digits, '.', '_' and '-' only")
    return text


def _real(value: object) -> float:
    if isinstance(value, str):
        value = number(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        raise ValueError("must be a number")
    if abs(value) > limits.AMOUNT:
        raise ValueError(f"is over the limit of {limits.AMOUNT:.0e}")
    return float(value)


def _priority(value: object) -> float:
    return int(real) if (real := _real(value)).is_integer() else real


def _rate(value: object) -> float:
    if (real := _real(value)) < 0:
        raise ValueError("must not be negative")
    return real


def _amount(value: object) -> float:
    amount = _rate(value)
    if not math.isclose(amount * SCALE, round(amount * SCALE), rel_tol=1e-15, abs_tol=1e-6):
        raise ValueError("is finer than 0.001; round it to three decimals")
    return amount


def _step(value: object) -> float:
    if not round((step := _amount(value)) * SCALE):
        raise ValueError("must be over 0; leave the step out to buy any amount")
    return step


def _metric(value: object) -> float:
    if not round((metric := _amount(value)) * SCALE):
        raise ValueError("must be over 0")
    if metric > limits.METRIC:
        raise ValueError(f"is over the limit of {limits.METRIC:,}")
    return metric


def growth_rate(value: object) -> float:
    """Returns a share by which something grows, which may be given as a percentage. Raises ValueError."""
    if isinstance(value, str):
        # A rate is never in the thousands, so either mark is a decimal mark.
        digits = value.strip().removesuffix("%").replace(",", ".")
        value = number(digits, ".") / (100 if "%" in value else 1)
    if not -1 <= (share := _real(value)) <= limits.GROWTH:
        raise ValueError(f"must be from -1 to {limits.GROWTH:,}; it is a share, so 35% is 0.35")
    return share


def _count(value: object) -> int:
    if not (count := _rate(value)).is_integer():
        raise ValueError("must be a whole number")
    if count > limits.COUNT:
        raise ValueError(f"is over the limit of {limits.COUNT:,}")
    return int(count)


def _position(value: object) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be [longitude, latitude], with decimal points")
    return _real(value[0]), _real(value[1])


def _time(value: Any) -> float:
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            value = _rfc_3339(value)
    if type(value) not in (int, float) or not value >= 0:
        raise ValueError("must be RFC 3339 or Unix seconds, from 1970 on")
    if value >= _YEAR_10000:
        raise ValueError("is past the year 9999; send seconds, not milliseconds")
    return float(value)


def _rfc_3339(text: str) -> float | None:
    try:
        moment = datetime.fromisoformat(re.sub(r"(T\d\d:\d\d):60", r"\1:59", text.strip().upper()))
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def known(kind: str) -> AfterValidator:
    """A reference to one of the names that the validation's context lists under `kind`, if it lists any."""

    def check(name: str, info: ValidationInfo) -> str:
        names = (info.context or {}).get(kind)
        if names is not None and name not in names:
            raise UnknownName(kind, name, names)
        return name

    return AfterValidator(check)


def _without_nulls(value: object) -> object:
    return {key: item for key, item in value.items() if item is not None} if isinstance(value, dict) else value


def sparse(shape: type) -> BeforeValidator:
    """As `SPARSE`, but a key that the shape lacks stays, and so is refused."""

    def without_nulls(value: object) -> object:
        if not isinstance(value, dict):
            return value
        return {key: item for key, item in value.items() if item is not None or key not in shape.__annotations__}

    return BeforeValidator(without_nulls)


def _by(check: Callable[[Any], Any], **schema: object) -> tuple[PlainValidator, WithJsonSchema]:
    return PlainValidator(check), WithJsonSchema(schema)


#: On a mapping: a key with no value is a key left out.
SPARSE = BeforeValidator(_without_nulls)

Text = Annotated[str, *_by(_text, type=["string", "number", "boolean"], maxLength=limits.NAME_CHARACTERS)]
Name = Annotated[str, *_by(_name, type=["string", "number"], minLength=1, maxLength=limits.NAME_CHARACTERS)]
NetworkName = Annotated[str, *_by(network_name, type="string", pattern=f"^{_NETWORK_NAME.pattern}$")]
Priority = Annotated[float, *_by(_priority, type="number", minimum=-limits.AMOUNT, maximum=limits.AMOUNT)]
Rate = Annotated[float, *_by(_rate, type="number", minimum=0, maximum=limits.AMOUNT)]
Amount = Annotated[float, *_by(_amount, type="number", minimum=0, maximum=limits.AMOUNT)]
Step = Annotated[float, *_by(_step, type="number", exclusiveMinimum=0, maximum=limits.AMOUNT)]
Metric = Annotated[float, *_by(_metric, type="number", exclusiveMinimum=0, maximum=limits.METRIC)]
GrowthRate = Annotated[float, *_by(growth_rate, type=["number", "string"], minimum=-1, maximum=limits.GROWTH)]
Count = Annotated[int, *_by(_count, type="integer", minimum=0, maximum=limits.COUNT)]
Position = Annotated[
    tuple[float, float], *_by(_position, type="array", items={"type": "number"}, minItems=2, maxItems=2)
]
Time = Annotated[float, *_by(_time, type=["string", "number"], description="RFC 3339, or Unix seconds.")]
