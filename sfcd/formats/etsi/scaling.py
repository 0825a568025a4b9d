"""A VNF's scaling aspects, from SOL001 and SOL006: how many instances of each VDU a scale level stands for.

Only a grant request can name a scale level. So scaling that cannot be read is left out, and refuses no package.
The limit on look-ups holds here as everywhere.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping

from sfcd.formats.budget import OverBudget
from sfcd.formats.errors import BadInput
from sfcd.formats.etsi.model import Aspect, Scaling
from sfcd.formats.etsi.sol001.tosca import Template
from sfcd.formats.fields import Field


def sol001_scaling(template: Template) -> Scaling:
    return _if_readable(lambda: Scaling(_sol001_aspects(template), _sol001_initial_counts(template)))


def sol006_scaling(df: Field) -> Scaling:
    """`df` is a VNF's deployment flavour."""
    return _if_readable(lambda: Scaling(_sol006_aspects(df)))


def _if_readable(read: Callable[[], Scaling]) -> Scaling:
    try:
        return read()
    except OverBudget:
        raise
    except BadInput as error:
        return Scaling(fault=error.faults[0].message)


def _sol001_initial_counts(template: Template) -> dict[str, int]:
    return {
        vdu: policy.get("initial_delta", "number_of_instances").count(0)
        for policy in template.policies("VduInitialDelta")
        for vdu in template.targets(policy)
    }


def _sol001_aspects(template: Template) -> dict[str, Aspect]:
    deltas: dict[str, dict[str, dict[str, int]]] = defaultdict(dict)
    for policy in template.policies("VduScalingAspectDeltas"):
        of_its_aspect = deltas[policy.get("aspect").text]
        for name, delta in policy.get("deltas").pairs():
            count = policy.resolved(delta, "number_of_instances").count(0)
            of_its_aspect.setdefault(name, {}).update(dict.fromkeys(template.targets(policy), count))
    return {
        name: _aspect(aspect["max_scale_level"], aspect["step_deltas"], deltas[name])
        for policy in template.policies("ScalingAspects")
        for name, aspect in policy.get("aspects").pairs()
    }


def _sol006_aspects(df: Field) -> dict[str, Aspect]:
    return {name: _sol006_aspect(aspect) for name, aspect in df["scaling-aspect"].by("id").items()}


def _sol006_aspect(aspect: Field) -> Aspect:
    details = aspect["aspect-delta-details"]
    deltas = {
        name: {vdu: given["number-of-instances"].count(0) for vdu, given in delta["vdu-delta"].by("id").items()}
        for name, delta in details["deltas"].by("id").items()
    }
    return _aspect(aspect["max-scale-level"], details["step-deltas"], deltas)


def _aspect(max_level: Field, step_names: Field, deltas: Mapping[str, Mapping[str, int]]) -> Aspect:
    """An aspect that names no steps takes its deltas in the order in which they are given."""
    steps = [deltas.get(name.text, {}) for name in step_names] or list(deltas.values())
    return Aspect(max_level.count(len(steps)), tuple(steps))
