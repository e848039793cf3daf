"""Writes the raw streams to the station's folder from a thread of its own, and keeps the folder within its budget."""

import os
import shutil
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from hil.live.dating import now_s
from hil.output.files import Outputs
from hil.station.agenda import TRAINING_S
from hil.station.clock import midnight_before
from hil.station.folder import Folder, make_durable
from hil.station.recordings import Recorded, Stream, new_path, packed, recordings
from mustard.errors import InputError
from mustard.gpstime import DAY_S

_SYNC_STEP_S = 2.0
_MOST_UNSYNCED_S = 600.0
"""Of the stream's time, of which a replay brings hours in a second."""
_LARGEST_PIECE_BYTES = 1 << 18
_LARGEST_FILE_BYTES = 1 << 30
_FILES_IN_BUDGET = 10
"""A file is ended early at this fraction of the budget, so that there is always an older one to delete."""
_HEADROOM = 0.05
"""The share of the budget that is left for the next calibration."""
_MOST_WAITING_BYTES = 4 << 20
"""What is kept in memory while the disk takes nothing."""
_LEAST_FREE_BYTES = 200e6


@dataclass
class _Piece:
    stream: Stream
    time_s: float
    data: bytearray


class _File:
    def __init__(self, outputs: Outputs, path: Path, time_s: float) -> None:
        self.path, self.day_s, self.size_bytes = path, midnight_before(time_s), 0
        self._stack = ExitStack()
        path.parent.mkdir(exist_ok=True)
        self._descriptor = self._stack.enter_context(outputs.recording(path)).fileno()

    @property
    def is_deleted(self) -> bool:
        return not os.fstat(self._descriptor).st_nlink

    def append(self, member: bytes) -> None:
        """All of it, or nothing."""
        try:
            done = 0
            while done < len(member):
                done += os.pwrite(self._descriptor, member[done:], self.size_bytes + done)
            os.fsync(self._descriptor)
            if not self.size_bytes:
                make_durable(self.path, self.path.parent)
        except OSError:
            os.ftruncate(self._descriptor, self.size_bytes)
            raise
        self.size_bytes += len(member)

    def close(self) -> None:
        self._stack.close()


class Recorder:
    """`add` and `date` never wait for the disk. None of `inputs` is ever deleted."""

    def __init__(self, folder: Folder, budget_bytes: float, inputs: Iterable[Path]) -> None:
        self.budget_bytes = budget_bytes
        self._folder, self._outputs = folder, Outputs(inputs)
        self._file_bytes = min(budget_bytes / _FILES_IN_BUDGET, _LARGEST_FILE_BYTES)
        self._piece_bytes = min(self._file_bytes, _LARGEST_PIECE_BYTES)
        self._time_s: float | None = None
        self._undated: dict[Stream, bytearray] = {}
        self._growing: dict[Stream, _Piece] = {}
        self._waiting: deque[_Piece] = deque()
        self._files: dict[Stream, _File] = {}
        self._sizes_bytes: dict[Recorded, int] = {}
        self._other_bytes = 0
        self._failure = self._shortage = ""
        self._queue_lock, self._disk_lock = threading.Lock(), threading.RLock()
        self._flushed_s, self._is_closed = 0.0, False
        self._urged = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self.recount()

    @property
    def is_failing(self) -> bool:
        return bool(self._failure)

    @property
    def used_bytes(self) -> int:
        return self._other_bytes + sum(self._sizes_bytes.copy().values()) + self._open_bytes

    @property
    def problems(self) -> list[str]:
        crowded = "calibrations and history take over half of --station-disk; raise it, or remove old calibrations"
        return [self._failure, self._shortage, crowded * (self._other_bytes > self.budget_bytes / 2)]

    def start(self) -> None:
        self._thread.start()

    def add(self, stream: Stream, data: bytes) -> None:
        with self._queue_lock:
            self._undated.setdefault(stream, bytearray()).extend(data)

    def date(self, time_s: float) -> None:
        """What has been added since the last call belongs to an epoch of this time."""
        with self._queue_lock:
            self._time_s = time_s
            self._queue(time_s)
        if abs(time_s - self._flushed_s) > _MOST_UNSYNCED_S:
            self._flushed_s = time_s
            self._urged.set()

    def flush(self, is_last: bool = False) -> None:
        """Have all that has come on the disk. Before the first epoch it waits for a date, unless there is much."""
        with self._disk_lock:
            with self._queue_lock:
                if self._time_s or is_last or sum(map(len, self._undated.values())) > _LARGEST_PIECE_BYTES:
                    self._queue(self._time_s or now_s())
                self._growing.clear()
                count = len(self._waiting)
            try:
                for _ in range(count):
                    self._write(self._waiting[0])
                    self._waiting.popleft()
                    self._failure = ""
            except (OSError, InputError) as error:
                cause = error.strerror if isinstance(error, OSError) else error
                self._failure = f"nothing is being recorded in {self._folder.recordings}: {cause}"
                self._forget_the_oldest()

    def recount(self) -> None:
        """After somebody else has written to the folder."""
        with self._disk_lock:
            busy = [file.path for file in self._files.values()]
            self._sizes_bytes = {one: _size_bytes(one.path) for one in recordings(self._folder) if one.path not in busy}
            self._other_bytes = sum(map(_size_bytes, [self._folder.database, *self._folder.calibrations.glob("*")]))

    def close(self) -> None:
        self._is_closed = True
        self._urged.set()
        if self._thread.ident:
            self._thread.join()
        self.flush(is_last=True)
        for file in self._files.values():
            file.close()

    @property
    def _open_bytes(self) -> int:
        return sum(file.size_bytes for file in self._files.copy().values())

    def _run(self) -> None:
        while not self._is_closed:
            self._urged.wait(_SYNC_STEP_S)
            self._urged.clear()
            self.flush()

    def _queue(self, time_s: float) -> None:
        while self._undated:
            stream, data = self._undated.popitem()
            piece = self._growing.get(stream)
            if (
                piece
                and len(piece.data) < self._piece_bytes
                and midnight_before(piece.time_s) == midnight_before(time_s)
            ):
                piece.data += data
            else:
                self._growing[stream] = piece = _Piece(stream, time_s, data)
                self._waiting.append(piece)

    def _forget_the_oldest(self) -> None:
        with self._queue_lock:
            excess_bytes = sum(len(piece.data) for piece in self._waiting) - _MOST_WAITING_BYTES
            self._growing.clear()
            while excess_bytes > 0:
                excess_bytes -= len(self._waiting.popleft().data)

    def _write(self, piece: _Piece) -> None:
        member, file = packed(bytes(piece.data)), self._files.get(piece.stream)
        if file and (
            file.day_s != midnight_before(piece.time_s) or file.size_bytes > self._file_bytes or file.is_deleted
        ):
            self._files.pop(piece.stream).close()
            self.recount()
        self._make_room(len(member), piece.time_s)
        if piece.stream not in self._files:
            path = new_path(self._folder, piece.stream, piece.time_s)
            self._files[piece.stream] = _File(self._outputs, path, piece.time_s)
        self._files[piece.stream].append(member)

    def _make_room(self, needed_bytes: int, time_s: float) -> None:
        """A disk that fills up before the budget does is relieved too, but not of the days that the next fit needs.

        The oldest is the farthest from the stream's time, so that a falsely dated recording does not stay for ever.
        """
        allowed_bytes = max((1 - _HEADROOM) * self.budget_bytes - self._other_bytes, self.budget_bytes / 2)
        for oldest in sorted(self._sizes_bytes, key=lambda one: -abs(one.start_s - time_s)):
            age_s = abs(oldest.start_s - time_s)
            is_over = sum(self._sizes_bytes.values()) + self._open_bytes + needed_bytes > allowed_bytes
            is_spare = age_s > TRAINING_S + DAY_S
            if not is_over and not (is_spare and shutil.disk_usage(self._folder.path).free < _LEAST_FREE_BYTES):
                return
            if self._outputs.may_replace(oldest.path):
                oldest.path.unlink(missing_ok=True)
                del self._sizes_bytes[oldest]
                short = "--station-disk holds less than a day of this stream, which a fit needs; raise it"
                self._shortage = short * (age_s < DAY_S)


def _size_bytes(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0
