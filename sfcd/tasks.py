"""Runs the long-lived parts of a service side by side."""

import asyncio
from collections.abc import Coroutine
from typing import Any


async def race(
    *runners: Coroutine[Any, Any, object],
    closing_seconds: float | None = None,
    knock_on: tuple[type[BaseException], ...] = (),
) -> None:
    """Runs them until one ends, cancels the others, and ends as that one did.

    It waits `closing_seconds` at most for the others to end. An error of a `knock_on` type only follows from another
    runner's error, so that one is raised in its place.
    """
    tasks = [asyncio.create_task(runner) for runner in runners]
    try:
        finished, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=closing_seconds)
    errors = [error for task in tasks if task.done() and not task.cancelled() and (error := task.exception())]
    if any(task.exception() for task in finished):
        raise min(errors, key=lambda error: isinstance(error, knock_on))
