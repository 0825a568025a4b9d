"""Makes a chain of descriptors: chooses flavours and levels, and gives each VDU instance a function."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sfcd.formats import limits
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.etsi.catalog import read_descriptors
from sfcd.formats.etsi.draft import Assumptions, Draft, Instance
from sfcd.formats.etsi.model import Constituent, Descriptor, Flavour
from sfcd.formats.etsi.references import note_strangers
from sfcd.formats.etsi.wiring import Wiring
from sfcd.formats.notes import Notes
from sfcd.formats.scenario.chains import read_chain
from sfcd.model.chain import Chain
from sfcd.model.names import hint, quoted, slug


@dataclass(frozen=True, kw_only=True)
class ChainOptions(Assumptions):
    """The flags of `sfcd import-chain`."""

    name: str | None = None
    descriptor: str | None = None
    flavour: str | None = None
    level: str | None = None


class ImportedChain(NamedTuple):
    name: str
    chain: Chain
    #: Every value that was assumed, and everything that was left out.
    notes: list[str]


def import_chain(paths: Iterable[Path], options: ChainOptions) -> ImportedChain:
    notes = Notes()
    descriptors = read_descriptors(paths, notes)
    # What could not be read may be why a descriptor is missing.
    unread = list(notes)
    top = _top(descriptors, options.descriptor, notes)
    deployment = _Deployment(descriptors, Draft(options, notes), unread)
    deployment.add(top, Constituent(()), _Asked(options.flavour, options.level), ())
    for kind, asked in (("flavour", options.flavour), ("level", options.level)):
        if asked and asked not in (known := deployment.offered[kind]):
            advice = hint(asked, known) if known else "; it has none"
            raise BadInput(Fault(f"{quoted(top.name or top.id)} has no {kind} {quoted(asked)}{advice}", top.file))
    name = options.name or slug(top.name or top.id) or "imported"
    if not (spec := deployment.draft.spec())["functions"]:
        raise BadInput(Fault(f"{quoted(name)} has no VDU instance at this flavour and level", top.file), *notes)
    if isinstance(chain := read_chain(name, spec, most_complaints=5), list):
        raise BadInput(*(Fault(complaint.message, top.file) for complaint in chain))
    return ImportedChain(name, chain, list(notes))


def vnf_chain(
    flavour: Flavour,
    vdus: Mapping[str, str],
    level: str | None = None,
    has_gateway: bool = True,
    assumed: Assumptions | None = None,
) -> dict[str, Any]:
    """The chain of just these instances. `vdus` has each function's VDU, by the function's name."""
    draft = Draft(assumed or Assumptions(), Notes())
    instances: dict[str, list[Instance]] = {}
    for name, vdu in vdus.items():
        instances.setdefault(vdu, []).append(draft.add_function(name, vdu, flavour.vdus[vdu].resources))
    Wiring(draft, flavour, flavour.level(level), instances).join(has_gateway)
    return draft.spec()


def _top(descriptors: list[Descriptor], asked: str | None, notes: Notes) -> Descriptor:
    """The service that no other holds, or else the one VNF."""
    if asked:
        tops = [d for d in descriptors if d.id == asked] or [d for d in descriptors if d.name == asked]
        if not tops:
            raise BadInput(f"there is no descriptor {quoted(asked)}{hint(asked, [d.id for d in descriptors])}")
        return max(tops, key=lambda descriptor: descriptor.is_service)
    flavours = (flavour for descriptor in descriptors for flavour in descriptor.flavours.values())
    used = {name for flavour in flavours for member in flavour.constituents.values() for name in member.references}
    services = [d for d in descriptors if d.is_service]
    unused = [d for d in descriptors if used.isdisjoint([d.id, *d.aliases])]
    tops = [d for d in unused if d.is_service] or services or descriptors
    if len(tops) > 1:
        ids = ", ".join(quoted(descriptor.id) for descriptor in tops[:10])
        raise BadInput(f"there are {len(tops)} descriptors that no service joins; choose with --descriptor from {ids}")
    notes.about("VNF", "left out what the service does not use", *(d.id for d in unused if d is not tops[0]))
    return tops[0]


class _Asked(NamedTuple):
    """Each is for the outermost descriptors that have one of that name."""

    flavour: str | None
    level: str | None


class _Deployment:
    def __init__(self, descriptors: list[Descriptor], draft: Draft, unread: list[str]) -> None:
        self._unread = unread
        self.draft, self._notes, self._descriptors = draft, draft.notes, descriptors
        #: The names that could have been asked for.
        self.offered: dict[str, set[str]] = {"flavour": set(), "level": set()}
        self._added = 0

    def add(self, descriptor: Descriptor, profile: Constituent, asked: _Asked, within: tuple[str, ...]) -> Instance:
        """`within` names the constituents that it is an instance of, from the inside out."""
        self._added += 1
        if len(within) > limits.SERVICE_NESTING:
            message = f"services hold themselves, or nest over the limit of {limits.SERVICE_NESTING} levels"
            raise BadInput(Fault(message, descriptor.file))
        if self._added > limits.FUNCTIONS * limits.SERVICE_NESTING:
            raise BadInput(Fault(f"has more VNFs than the limit of {limits.FUNCTIONS} functions", descriptor.file))
        name = self._choose("flavour", descriptor, descriptor.flavours, asked.flavour, profile.flavour)
        name = name or self._default("flavour", descriptor, descriptor.flavours, next(iter(descriptor.flavours)))
        flavour = descriptor.flavours[name]
        level = self._choose("level", descriptor, flavour.levels, asked.level, profile.level)
        level = level or self._default("level", descriptor, flavour.levels, flavour.level())
        self.draft.steps.spend(flavour.size, descriptor.file)
        for note in flavour.notes:
            self._notes.say(note)
        note_strangers(flavour, self._notes)
        if level and (unlisted := [vdu for vdu in flavour.vdus if vdu not in flavour.levels[level].counts]):
            self._notes.about("VDU", "assumed the least number of instances, which the level does not give", *unlisted)
        asked = _Asked(None if asked.flavour == name else asked.flavour, None if asked.level == level else asked.level)
        instances: dict[str, list[Instance]] = {}
        for member, count in flavour.counts(level).items():
            if not count:
                self._notes.about("member", "left out what has no instance at this level", member)
            for i in range(count):
                place = (member if count == 1 else f"{member}-{i + 1}", *within)
                if vdu := flavour.vdus.get(member):
                    instance = self.draft.add_function("@".join(place), member, vdu.resources)
                else:
                    inner = flavour.constituents[member]
                    instance = self.add(self._find(inner, descriptor), inner, asked, place)
                instances.setdefault(member, []).append(instance)
        return Wiring(self.draft, flavour, level, instances).join(has_gateway=not within)

    def _choose(
        self, kind: str, descriptor: Descriptor, known: Mapping[str, object], asked: str | None, stated: str
    ) -> str:
        self.offered[kind].update(filter(None, known))
        if asked and asked in known:
            return asked
        if stated and stated not in known:
            if len(known) > 1:
                message = f"has no {kind} {quoted(stated)}, which the service names{hint(stated, known)}"
                raise BadInput(Fault(f"{quoted(descriptor.id)} {message}", descriptor.file))
            self._notes.say(
                f"{descriptor.id} has no {kind} {quoted(stated)}, which the service names; took what it has"
            )
        return stated if stated in known else ""

    def _default(self, kind: str, descriptor: Descriptor, known: Mapping[str, object], default: str) -> str:
        if len(known) > 1:
            taken = f"the {kind} {default}" if default else "the least number of each member"
            choices = ", ".join(known)
            self._notes.say(f"assumed {taken} of {descriptor.name or descriptor.id}; --{kind} chooses from {choices}")
        return default

    def _find(self, member: Constituent, service: Descriptor) -> Descriptor:
        others = [descriptor for descriptor in self._descriptors if descriptor is not service]
        for name in member.references:
            if found := [d for d in others if d.id == name] or [d for d in others if name in d.aliases]:
                return min(found, key=lambda descriptor: descriptor.is_service)
        name = next(iter(member.references), "")
        if name == service.id:
            raise BadInput(Fault(f"lists the service {quoted(name)} among its own members", service.file))
        advice = hint(name, [descriptor.id for descriptor in others])
        raise BadInput(
            Fault(f"needs the descriptor {quoted(name)}, which is in none of the paths given{advice}", service.file),
            *self._unread,
        )
