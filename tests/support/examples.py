"""How many examples a property is tried on."""

from hypothesis import settings

#: The Hypothesis profile of `make test`.
QUICK = "quick"


def examples(count):
    """All of them, or a fifth under the quick profile."""
    is_quick = settings.get_current_profile_name() == QUICK
    return max(1, count // 5) if is_quick else count
