"""An advisory in a few sentences."""

from collections import Counter
from collections.abc import Iterable

from sfcd.model.capacity import Row
from sfcd.model.failures import RiskGroup, describe_domain
from sfcd.model.names import counted
from sfcd.model.outcome import MONEY_SCALE, Advisory, Contingency
from sfcd.model.units import plain

_NAMED_IN_A_SUMMARY = 4


def money(millionths: int) -> float:
    return plain(millionths, MONEY_SCALE)


def summary(advisory: Advisory) -> str:
    """Returns what to buy, what that achieves, and what is still amiss."""
    return " ".join([_outcome(advisory), *caveats(advisory.warnings)])


def caveats(warnings: Iterable[str]) -> list[str]:
    """Returns the warnings as one sentence, or as none if there are none."""
    distinct = list(dict.fromkeys(warnings))
    return [f"Note that {_listed(distinct, _NAMED_IN_A_SUMMARY)}."] if distinct else []


def resizing(advisories: Iterable[Advisory]) -> list[str]:
    """Returns a sentence on the additions that count only with a `capacity` event, if there are any."""
    totals = {each.row: total for advice in advisories for each in advice.additions if (total := advice.set_to(each))}
    resized = [f"{row} to {plain(total):,}" for row, total in totals.items()]
    return [f"What was resized needs a capacity event too: set {_listed(resized, 4)}."] if resized else []


def _outcome(advisory: Advisory) -> str:
    if advisory.status == "not_needed":
        whatever = "" if advisory.contingencies is None else f", whichever {_kinds(advisory.contingencies)} fails"
        return f"Nothing needs to be added: the demand fits{whatever}."
    sentences = []
    if additions := advisory.additions:
        if len(additions) <= _NAMED_IN_A_SUMMARY:
            parts = [f"{plain(amount):,} {row}" for row, amount, _ in additions]
        else:
            totals, places = Counter[str](), Counter(row.resource for row, _, _ in additions)
            for row, amount, _ in additions:
                totals[row.resource] += amount
            parts = [f"{plain(totals[name]):,} {name} in {counted(places[name], 'place')}" for name in sorted(totals)]
        fit = "fits" if advisory.placed == 1 else "fit"
        sentences.append(f"Add {_listed(parts, 8)}, at a price of {money(advisory.cost):,}.")
        sentences.append(f"Then {counted(advisory.placed, 'chain')} {fit}.")
        sentences += resizing([advisory])
        if advisory.moves_instead:
            sentences.append(f"Or move {counted(advisory.moves_instead, 'chain')}, and buy nothing.")
        if cheaper := advisory.with_moves:
            price = f"pay {money(cheaper.cost):,}" if cheaper.cost else "buy nothing"
            sentences.append(f"Or move {counted(cheaper.moves, 'chain')}, and {price}.")
        if advisory.bound == 0 < advisory.cost:
            sentences.append("It is not proven that anything is needed; more time may find that less is.")
    if rows := advisory.unrepairable:
        chains = counted(sum(row.chains for row in rows), "chain")
        sentences.append(f"{chains} still cannot be placed, such as {rows[0].chain_class}: {rows[0].rejection.detail}.")
    if losses := advisory.losses:
        domain, _, (lost, *_), _ = losses[0]
        sentences.append(
            f"Chains are still lost in {counted(len(losses), 'failure')}, such as {lost.chain_class} "
            f"if {describe_domain(domain)} fails: {lost.rejection.detail}."
        )
    elif advisory.contingencies is not None:
        sentences.append(f"No one {_kinds(advisory.contingencies)}'s failure loses a chain that is placed.")
    return " ".join(sentences)


def _kinds(contingencies: Iterable[Contingency]) -> str:
    """Returns the kinds of thing that fail, as in `server or site`."""
    kinds = (
        domain.label if isinstance(domain, RiskGroup) else "server" if isinstance(domain, str) else "link"
        for domain, *_ in contingencies
    )
    return " or ".join(dict.fromkeys(kinds)) or "server"


def conflict_summary(rows: tuple[Row, ...]) -> str:
    if len(rows) == 1:
        return f"{rows[0]} is too small, whatever else is added"
    names = [str(row) if isinstance(row.element, str) else row.where for row in rows]
    return f"at least one of these must grow: {_listed(names, 12)}"


def _listed(parts: list[str], most: int) -> str:
    parts = parts if len(parts) <= most else [*parts[: most - 1], f"{len(parts) - most + 1} more"]
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
