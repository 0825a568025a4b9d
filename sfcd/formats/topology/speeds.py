"""Speeds as people label links: 4x10 Gbps, 2,5G, 1-20 Gbit/s, STM-16, OC-192c, 100GBASE-LR4."""

import re
from itertools import pairwise
from typing import NamedTuple

from sfcd.formats import limits
from sfcd.formats.numbers import number

MBPS_IN = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
#: For each step of a hierarchy's number.
_SYNCHRONOUS = {"stm": 155.52, "oc": 51.84, "sts": 51.84}
_STEPS = {"stm": (1, 4, 16, 64, 256), "oc": (1, 3, 9, 12, 18, 24, 36, 48, 96, 192, 768)}
_CARRIERS = {"T1": 1.544, "DS1": 1.544, "E1": 2.048, "E3": 34.368, "T3": 44.736, "DS3": 44.736}
_GIGABITS = {"": 1, "ten": 10, "twentyfive": 25, "forty": 40, "hundred": 100, "fourhundred": 400}
_COUNTS = {"half": 0.5, "single": 1, "dual": 2, "double": 2, "twin": 2, "pair": 2, "triple": 3, "quad": 4} | {
    word: i for i, word in enumerate(("one", "two", "three", "four", "five", "six", "seven", "eight"), 1)
}
#: In Mbps. "2 155 Mbps" is likelier two of these than one of 2,155.
_LINE_RATES = ("100", "155", "622")

_NUMBER = r"(?:(?<!/)\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?(?!\d)|\d+(?:[.,]\d+)*|\.\d+)"
_BITS = r"(?:b(?:its?)?(?:\s?/\s?s(?:ec)?|ps|s)?)"
_RATE = re.compile(
    rf"""
    (?<![a-z\d.,])
    (?:(?P<times>\d+)\s?[x*]\s? | (?P<count>{"|".join(_COUNTS)})(?:\sof)?(?:\san?|\s[x*]|\stimes)?[\s-](?!hundred))?
    (?:
        (?P<hierarchy>stm|oc|sts)[\s-]?(?P<step>\d+)c?
      | (?-i:(?P<carrier>[TE]-?[13]|DS-?[13]))(?![-/]\d)
      | (?P<base>\d+)\s?base(?:-?[a-z]+\d*)?
      | (?:(?P<low>{_NUMBER})(?:/\d+)*\s?(?:-|to|/|or)\s?)?(?P<number>{_NUMBER})[\s-]?
        (?P<unit>
            (?:kilo|mega|giga|tera|[kmgt]){_BITS} | g(?:base(?:-?[a-z]+\d*)?|be|e|ig[ae]?)? | megs? | (?-i:[kKMT])
          | bps | bits?/s
        )(?:\s?ethernet)?
      | (?P<fast>fast[\s-]?ethernet|(?-i:FE))(?![\s-]?\d+/)
      | (?P<word>{"|".join(_GIGABITS)})[\s-]?(?:gigabit(?:[\s-]?ethernet)?|gig-?e|gbe|(?-i:GE))(?![\s-]?\d+/)
    )
    (?:\s?[x*]\s?(?P<times_after>\d+))?(?![a-z\d])
    """,
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
#: A port's name, a word for the medium, or punctuation. Anything else beside a rate may change what it means.
_HARMLESS = re.compile(
    r"""
    \b(?:
        [a-z]{2,20}-?\d+(?:/\d+)+ | e\d+[-/]\d+ | (?:eth|ethernet|swp|ens|eno)\d+ | q?sfp(?:\+|28)? | full[\s-]duplex
      | links?|lines?|circuits?|trunk|uplink|backbone|leased|dark|fib(?:re|er)|optical|copper|wavelength|lambda
      | ethernet|lag|lacp|sdh|sonet|pos|atm|[cd]?wdm|mpls|ip|[lmw]an|speed|bandwidth|capacity
    )(?!\w)
    | [\s()\[\],;:/=.-]
    """,
    re.IGNORECASE | re.VERBOSE,
)
_EITHER_MARK = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")


class Speed(NamedTuple):
    mbps: float
    #: What had to be assumed, if the label leaves room for doubt.
    doubt: str = ""


def says_more(words: str) -> bool:
    """Whether they might qualify a speed that they stand beside."""
    return bool(_HARMLESS.sub("", words))


def read_speed(label: str) -> Speed | None:
    label = " ".join(
        label[: limits.NAME_CHARACTERS].replace("\xd7", "x").replace("\u2013", "-").replace("_", " ").split()
    )
    matches = list(_RATE.finditer(label))
    try:
        rates = list(map(_rate, matches))
    except ValueError:
        return None
    if not rates or re.match(r"-[\d.]", label):
        return None
    doubt = next((rate.doubt for rate in rates if rate.doubt), "")
    is_sum = all(label[a.end() : b.start()].strip() == "+" for a, b in pairwise(matches))
    rest = label[: matches[0].start()] + " " + label[matches[-1].end() :] if is_sum else _RATE.sub(" ", label)
    is_repeated = not is_sum and len({match[0] for match in matches}) < len(matches)
    if not doubt and (is_repeated or says_more(rest)):
        doubt = "took the speed in a label that says more"
    each = [rate.mbps for rate in rates]
    if is_sum:
        mbps = sum(each)
    # As in "STM-16 (2.5 Gbps)", where one is the other rounded.
    elif max(each) <= 1.05 * min(each):
        mbps = each[0]
    else:
        mbps, doubt = min(each), "took the lowest of a label's speeds"
    return Speed(mbps, doubt) if mbps <= limits.AMOUNT else None


def _rate(match: re.Match[str]) -> Speed:
    if match["hierarchy"]:
        one = _synchronous(match["hierarchy"].lower(), int(match["step"]))
    elif match["carrier"]:
        one = Speed(_CARRIERS[match["carrier"].replace("-", "")], "took what may be a name for a T or E carrier")
    elif match["base"] or match["fast"]:
        one = Speed(float(match["base"] or 100))
    elif match["number"]:
        before = match.string[: match.start()].rstrip()
        one = _figure(match["number"], match["unit"], follows_word=before[-1:].isalpha())
        if match["low"]:
            one = Speed(min(one, _figure(match["low"], match["unit"])).mbps, "took the lower end of a range of speeds")
    else:
        one = Speed(1e3 * _GIGABITS[match["word"].lower()])
    if match["count"]:
        one = Speed(one.mbps * _COUNTS[match["count"].lower()], "took a word for the number of links")
    return Speed(one.mbps * float(match["times"] or 1) * float(match["times_after"] or 1), one.doubt)


def _synchronous(hierarchy: str, step: int) -> Speed:
    if hierarchy == "stm" and not step:
        return Speed(_SYNCHRONOUS["oc"])
    if not step:
        raise ValueError("SONET has no step 0")
    is_standard = step in _STEPS.get(hierarchy, _STEPS["oc"])
    return Speed(_SYNCHRONOUS[hierarchy] * step, "" if is_standard else "took a step that SDH and SONET do not have")


def _figure(digits: str, unit: str, follows_word: bool = False) -> Speed:
    prefix, decimal_mark, doubt = unit[0].lower().replace("b", ""), None, ""
    # What stands before a space may be a count, or end a name.
    if (last := digits.partition(" ")[2]) and not last.startswith("0"):
        if prefix in ("g", "t") or last in _LINE_RATES:
            digits, doubt = last, "took the speed in a label that says more"
        elif follows_word:
            doubt = "took a space for a separator of thousands"
    if either := _EITHER_MARK.fullmatch(digits):
        # Links run at 2,488 Gbps and at 1.544, 1,544 and 10.000 Mbps, but not at thousands of Gbps.
        mark, is_round = either[1], digits.endswith("00")
        is_decimal = prefix in ("g", "t") or (prefix == "m" and mark == "." and not is_round)
        decimal_mark = mark if is_decimal else ".,".replace(mark, "")
        if is_decimal != (mark == ".") or (mark == "," and not is_round):
            doubt = f"took {mark!r} for {'a decimal mark' if is_decimal else 'a separator of thousands'}"
    if re.fullmatch(r".B(/s|ps)?", unit):
        doubt = "took a capital B for bits, not bytes"
    return Speed(number(digits, decimal_mark) * MBPS_IN[prefix], doubt)
