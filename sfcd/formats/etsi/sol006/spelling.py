"""One key for each field, however an edition or an encoding spells it."""

#: By each spelling that means the same wherever it stands: the one that the readers ask for.
_SYNONYMS = {
    "affinity-type": "type",
    "affinityorantiaffinity": "type",
    "affinity-or-antiaffinity": "type",
    "affinity-or-anti-affinity": "type",
    "affinity-scope": "scope",
    "affinity-or-anti-affinity-group-id": "affinity-or-anti-affinity-group",
    "cp-profile-id": "cp-profile",
    "flavor": "flavour",
    "flavor-id": "flavour-id",
    "max-bit-rate-requirements": "max-bitrate-requirements",
    "min-bit-rate-requirements": "min-bitrate-requirements",
    "bit-rate-requirements": "bitrate-requirements",
    "os-container-desc-id": "os-container-desc",
    "position-desc-id": "position-desc",
    "virtual-compute-descriptor": "virtual-compute-desc",
    "virtual-storage-descriptor": "virtual-storage-desc",
}


def usual_key(key: str) -> str:
    """Returns a key without its module's prefix, in lower case and with hyphens."""
    plain = key.rpartition(":")[2].replace("_", "-").lower()
    return _SYNONYMS.get(plain, plain)


def identity(value: str) -> str:
    """Returns the name of a YANG identity or enum, without its module's prefix and in lower case."""
    return value.rpartition(":")[2].lower()
