"""What the flavours of VNFs and of services state alike: links, levels, and affinity."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from sfcd.formats.etsi import model
from sfcd.formats.etsi.model import Bitrate, Port, Rule, VirtualLink
from sfcd.formats.etsi.sol006.spelling import identity
from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes

_US_IN = {"": 1e3, "ms": 1e3}


def virtual_link(link: Field, profile: Field, ports: Iterable[Port], port_mbps: float | None = None) -> VirtualLink:
    """`port_mbps` is the most that its connection points ask for, which counts where the profile has no bit rate."""
    wanted = profile.first("flavour-id", "flavour").text
    flavours = (flavour for flavour in link.first("df", "flavour") if wanted in ("", flavour["id"].text))
    latency = next((flavour["qos"]["latency"].amount(_US_IN) for flavour in flavours), None)
    stated = _bitrate(profile["min-bitrate-requirements"]) or _bitrate(profile["max-bitrate-requirements"])
    return VirtualLink(tuple(ports), stated or model.bitrate(None, port_mbps), latency or None)


def bitrates(entries: Field, *keys: str) -> dict[str, Bitrate | None]:
    """Returns a level's bit rates, by the link that one of `keys` names."""
    return {entry.first(*keys).text: _bitrate(entry["bitrate-requirements"] or entry) for entry in entries}


def counts(entries: Field, key: str) -> dict[str, int]:
    """Returns a level's numbers of instances, by the member that `key` names."""
    # The first drafts name the member under `id`.
    is_draft = all(entry["id"] and not entry[key] for entry in entries)
    named = entries.by("id" if is_draft else key)
    return {name: entry["number-of-instances"].count(1) for name, entry in named.items()}


def rules(df: Field, profiles: Iterable[tuple[Field, Sequence[str]]], notes: Notes) -> Iterator[Rule]:
    """`profiles` has each profile with the members that it stands for, which are several for a Helm chart."""
    groups = df["affinity-or-anti-affinity-group"].by("id")
    targets: dict[str, list[Sequence[str]]] = defaultdict(list)
    for profile, members in profiles:
        yield from (_rule(rule, [members]) for rule in profile["local-affinity-or-anti-affinity-rule"])
        for reference in profile["affinity-or-anti-affinity-group"]:
            group = reference["id"] or reference
            if group.text not in groups:
                raise group.refusal("names no affinity-or-anti-affinity-group of this flavour")
            targets[group.text].append(members)
    yield from (_rule(groups[name], members) for name, members in targets.items())

    for name in (name for name in groups if name not in targets):
        groups[name].pass_over()
        notes.about("group", "left out affinity groups that hold no VDU or VNF", name)
    for profile in df["virtual-link-profile"]:
        for key in ("local-affinity-or-anti-affinity-rule", "affinity-or-anti-affinity-group"):
            if profile[key]:
                profile[key].pass_over()
                notes.about("virtual link", "left out rules on the routes of virtual links", profile["id"].text)


def _rule(rule: Field, targets: Sequence[Sequence[str]]) -> Rule:
    word = re.sub("[-_ ]", "", identity(rule["type"].text))
    if word not in ("affinity", "antiaffinity"):
        raise rule["type"].refusal("must be affinity or anti-affinity")
    return model.rule(word == "antiaffinity", targets, model.scope(rule["scope"].text))


def _bitrate(given: Field) -> Bitrate | None:
    return model.bitrate(given["root"].amount(), given["leaf"].amount())
