import os
import socket
import time

import pytest

from sfcd.solve.backends.worker import Worker, WorkerFailed, WorkerOverran


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        ((60, os.abort), WorkerFailed, "died with status -6"),
        ((0.2, time.sleep, 600), WorkerOverran, "killed after 0.2 s"),
        ((60, int, "x"), WorkerFailed, "ValueError"),
    ],
)
def test_a_failure_is_reported_and_the_next_call_works(call, error, words):
    with Worker() as worker:
        with pytest.raises(error, match=words):
            worker.call(*call)
        assert worker.call(60, os.getppid) == os.getpid()


@pytest.mark.long
def test_a_worker_whose_answer_nobody_can_read_ends_in_silence(capfd):
    with Worker() as worker:
        process, pipe = worker.start()
        with socket.socket(fileno=os.dup(pipe.fileno())) as ours:
            ours.shutdown(socket.SHUT_RD)
        pipe.send((os.getpid, (), {}))
        assert process.wait(60) == 0
    assert capfd.readouterr().err == ""
