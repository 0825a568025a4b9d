"""A process that runs solvers, so that one which crashes or overruns can be killed."""

import gc
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, ParamSpec, Self, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class WorkerFailed(RuntimeError):
    """The call gave no answer. The next call starts a new process."""


class WorkerOverran(WorkerFailed):
    """The call was killed at its time limit."""


class Worker:
    """Runs one call at a time in a child process. `close` may come from any thread."""

    def __init__(self, niceness: int = 0) -> None:
        self._niceness = niceness
        self._lock = threading.Lock()
        self._child: tuple[subprocess.Popen[bytes], Connection[Any, Any]] | None = None
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> "tuple[subprocess.Popen[bytes], Connection[Any, Any]]":
        """Starts the process unless it is running, and returns it with its pipe. Raises WorkerFailed after `close`."""
        with self._lock:
            if self._is_closed:
                raise WorkerFailed("the solver process was stopped")
            if self._child is None or self._child[0].poll() is not None:
                ours, theirs = Pipe()
                with theirs:
                    process = subprocess.Popen(
                        [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), str(self._niceness)],
                        pass_fds=[theirs.fileno()],
                        stdin=subprocess.DEVNULL,
                        stdout=subprocess.DEVNULL,
                        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                        start_new_session=True,
                    )
                self._child = process, ours
            return self._child

    def call(self, seconds: float, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Returns what the function returns in the child process.

        Raises WorkerOverran if it takes longer than `seconds`, and WorkerFailed if it raises or the process dies.
        """
        try:
            process, pipe = self.start()
        except OSError as error:
            raise WorkerFailed(f"the solver process could not start: {error}") from error
        overran = threading.Event()

        def kill() -> None:
            overran.set()
            process.kill()

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), kill)
        timer.daemon = True
        timer.start()
        try:
            pipe.send((function, args, kwargs))
            problem, answer = pipe.recv()
        except (EOFError, OSError):
            self.stop()
            if overran.is_set():
                raise WorkerOverran(f"the solver process was killed after {seconds:.3g} s") from None
            raise WorkerFailed(f"the solver process died with status {process.returncode}") from None
        finally:
            timer.cancel()
        if problem:
            raise WorkerFailed(f"the solver failed: {problem}")
        return answer  # type: ignore[no-any-return]

    def stop(self) -> None:
        """Ends the process, and with it any call in progress."""
        with self._lock:
            child = self._child
            self._child = None
        if child:
            process, _ = child
            process.kill()
            process.wait()

    def close(self) -> None:
        """Ends the process for good, so that any later call fails."""
        self._is_closed = True
        self.stop()


def collect_garbage_less_often() -> None:
    """Makes the garbage collector run seldom in this process.

    Searches make millions of small tuples and almost no cycles. Frequent collection doubles their time.
    """
    gc.set_threshold(100_000, 20, 20)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pauses the garbage collector while a large state is built, which it would scan again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _serve(pipe: "Connection[Any, Any]") -> None:
    """Answers calls in the child process, each with (None, its result) or (its error, None)."""
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        # The pipe closes when the parent dies, even by SIGKILL, and no solver may outlive it.
        try:
            with suppress(EOFError, OSError):
                while True:
                    calls.put(pipe.recv())
        finally:
            os._exit(0)

    from sfcd.solve.backends.mip import Program

    # This loads OR-Tools before the first call needs it.
    Program()
    threading.Thread(target=listen, daemon=True).start()
    # An answer cannot be sent once the parent has died, which `listen` may not have noticed yet.
    with suppress(ConnectionError):
        while True:
            function, args, kwargs = calls.get()
            try:
                pipe.send((None, function(*args, **kwargs)))
            except Exception as error:
                pipe.send((repr(error), None))


if __name__ == "__main__":
    collect_garbage_less_often()
    os.nice(int(sys.argv[2]))
    _serve(Connection(int(sys.argv[1])))
