"""The file that holds a network's state."""

import gzip
import io
import json
from pathlib import Path

import pytest

from sfcd import api
from sfcd.formats import backup
from tests.support.scenarios import arrival, departure, town

RECORDS = {b"head": b'{"format":2}', 'live/é\r\n"'.encode(): b'{"format": 2}', b"of/a later release": b"{}"}
WHOLE = backup.encode(backup.Backup("town", "2026-03-01T03:00:00.000Z", RECORDS))


def read(data):
    return backup.read(io.BytesIO(data), "town.backup")


@pytest.mark.parametrize(
    "copy",
    [
        WHOLE,
        gzip.compress(WHOLE),
        WHOLE.decode().encode("utf-8-sig"),
        WHOLE.decode().replace("\n", "\r\n").encode("utf-16"),
    ],
    ids=["plain", "gzip", "bom", "powershell"],
)
def test_any_records_come_back_byte_for_byte(copy):
    assert read(copy) == ("town", "2026-03-01T03:00:00.000Z", RECORDS)


@pytest.mark.parametrize("whole", [WHOLE, gzip.compress(WHOLE)], ids=["plain", "gzip"])
def test_a_file_that_is_cut_anywhere_is_refused(whole):
    for length in range(len(whole)):
        with pytest.raises(api.BadInput, match=r"^town\.backup"):
            read(whole[:length])


def test_a_file_that_is_altered_anywhere_is_refused():
    flipped = [WHOLE[:at] + bytes([WHOLE[at] ^ bit]) + WHOLE[at + 1 :] for at in range(len(WHOLE)) for bit in (1, 128)]
    lines = WHOLE.splitlines(keepends=True)
    thinned = [b"".join(lines[:at] + lines[at + 1 :]) for at in range(len(lines))]
    for altered in [*flipped, *thinned, WHOLE + WHOLE, WHOLE + lines[1]]:
        with pytest.raises(api.BadInput, match=r"^town\.backup"):
            read(altered)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "is empty"),
        (json.dumps(town()).encode(), "is not a backup"),
        (WHOLE[:-100], "is cut short"),
        (WHOLE.replace(b"head", b"tail"), "checksum does not match"),
        (WHOLE.replace(b'"format":1', b'"format":2'), "use the newer sfcd"),
    ],
    ids=["empty", "scenario", "cut", "altered", "newer"],
)
def test_a_refusal_names_its_cause(data, words):
    with pytest.raises(api.BadInput, match=words):
        read(data)


@pytest.mark.parametrize("name", ["town.backup", "town.backup.gz"])
def test_a_replay_saves_the_state_after_its_last_event(name):
    # A replay flushes its engine now and then, and what it stored by then must be deleted too.
    waiting = [departure("nobody")] * 1000
    events = [arrival("stays"), arrival("leaves"), *waiting, departure("leaves"), {"type": "drain", "node": "c1"}]
    *_, last = api.replay(api.load(town()), events, save_state=name)
    state = backup.load_state(Path(name))
    assert (list(state.live), state.drained, state.head.seq) == (["stays"], {"c1": True}, last["seq"])
