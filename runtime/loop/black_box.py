"""Keeps a run's last minutes in memory, and saves them as a recording when something goes wrong."""

import contextlib
import os
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Self

import msgspec

from firmware_bridge.streams import NS_PER_S
from runtime.control.messages import Event, Inputs, Outputs, Request, Step
from runtime.loop import journal
from runtime.recording.block_codec import decode_block, encode_block
from runtime.recording.contents import Header
from runtime.recording.writer import write_recording
from runtime.rig.settings import SafetySettings
from runtime.safety.states import MOVING_STATES, State
from runtime.safety.supervisor import NO_TROUBLE

KEPT_S = 120
MAX_FOLDER_BYTES = 256 << 20
HOLDS_APART_S = 300  # a loose cable can cause a hold every second, and each save wears the card

_USUAL_KEPT_BYTES = round(SafetySettings().black_box_mib * 2**20)
_AFTER_NS = NS_PER_S  # what came next is saved too
_ENTRY_BYTES = 150  # Python's own cost of keeping a step
_STEPS_BETWEEN_PAUSES = 10
_CLOSE_WITHIN_S = 30.0
_NAME = re.compile(r"(\d{6,})-\d{8}T\d{6}Z-(holding|fault|stopped)\.mcap")
_LEFT_OVER = re.compile(rf"\.{_NAME.pattern}\.[0-9a-f]+\.part")
_LEFT_OVER_AFTER_S = 3600


def default_folder(environment: Mapping[str, str] = os.environ) -> Path:
    if service := environment.get("STATE_DIRECTORY"):
        return Path(service.split(":")[0]) / "faults"
    return (
        Path(environment.get("XDG_STATE_HOME") or "~/.local/state").expanduser() / "echolimb/faults"
    )


class _Packed(msgspec.Struct, array_like=True):
    """Steps are kept as bytes: their size is then known, and the collector has none to search."""

    was_armed: bool
    blocks: list[tuple[str, bytes]]
    note: journal.StepNote
    outputs: Outputs


class BlackBox:
    def __init__(
        self,
        folder: Path,
        header: Header,
        tell: Callable[[str], None],
        *,
        max_kept_bytes: int = _USUAL_KEPT_BYTES,
        max_folder_bytes: int = MAX_FOLDER_BYTES,
    ) -> None:
        self.kept_bytes = 0
        self.saved: deque[Path] = deque(maxlen=100)
        self._folder = folder
        self._header = header
        self._specs = {spec.name: spec for spec in header.streams}
        self._tell = tell
        self._max_kept_bytes = max_kept_bytes
        self._max_folder_bytes = max_folder_bytes
        self._encode = msgspec.msgpack.Encoder().encode
        self._steps: deque[bytes] = deque()
        self._times_ns: deque[int] = deque()
        self._model_changes: deque[tuple[int, str]] = deque()  # among the kept steps, with digests
        self._context = dict(header.context)  # as it was at the oldest kept step
        self._is_armed = False
        self._cause: Event | None = None
        self._save_at_ns = self._next_hold_ns = 0
        self._jobs: deque[tuple[list[bytes], dict[str, str], Event]] = deque(maxlen=2)
        self._wake = threading.Event()
        self._is_closing = False
        self._thread = threading.Thread(target=self._work, name="black box", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, Exception) and self._steps:
            self._cause = Event(0.0, State.FAULT, f"the controller failed: {error!r}")
        self._hand_over()
        self._is_closing = True
        self._wake.set()
        self._thread.join(_CLOSE_WITHIN_S)

    def __call__(self, step: Step) -> None:
        self._keep(step)
        for event in step.outputs.events:
            self._is_armed = event.state in MOVING_STATES or event.state == State.HOLDING
            if self._is_worth_saving(step.time_ns, event):
                if self._cause is None:
                    self._save_at_ns = step.time_ns + _AFTER_NS
                if self._cause is None or self._cause.state == State.HOLDING:
                    self._cause = event
        if self._cause and step.time_ns >= self._save_at_ns:
            self._hand_over()

    def _keep(self, step: Step) -> None:
        blocks = [(b.stream, encode_block(b, self._specs[b.stream])) for b in step.inputs.blocks]
        packed = _Packed(self._is_armed, blocks, journal.step_note(step), step.outputs)
        # The encoder's buffer may have room to spare, which a copy has not.
        self._steps.append(data := bytes(memoryview(self._encode(packed))))
        self._times_ns.append(step.time_ns)
        self.kept_bytes += len(data) + _ENTRY_BYTES
        if step.outputs.model_digest:
            self._model_changes.append((step.time_ns, step.outputs.model_digest))
        oldest_ns = step.time_ns - KEPT_S * NS_PER_S
        while self._steps and (
            self.kept_bytes > self._max_kept_bytes or self._times_ns[0] < oldest_ns
        ):
            dropped_ns = self._times_ns.popleft()
            self.kept_bytes -= len(self._steps.popleft()) + _ENTRY_BYTES
            self._context[journal.EXCERPT] = "true"
            while self._model_changes and self._model_changes[0][0] <= dropped_ns:
                self._context[journal.MODEL_DIGEST] = self._model_changes.popleft()[1]

    def _is_worth_saving(self, now_ns: int, event: Event) -> bool:
        if event.state != State.HOLDING:
            return event.state in (State.FAULT, State.STOPPED)
        if event.reason in NO_TROUBLE or now_ns < self._next_hold_ns:
            return False
        self._next_hold_ns = now_ns + HOLDS_APART_S * NS_PER_S
        return True

    def _hand_over(self) -> None:
        if self._cause:
            self._jobs.append((list(self._steps), dict(self._context), self._cause))
            self._cause = None
            self._wake.set()

    def _work(self) -> None:
        while self._jobs or not self._is_closing:
            if not self._jobs:
                self._wake.wait()
                self._wake.clear()
                continue
            try:
                path = self._save(*self._jobs.popleft())
            except Exception as error:  # the next fault must still be saved
                self._tell(f"The black box could not be saved ({error}); control goes on.")
            else:
                self.saved.append(path)
                self._tell(f"The black box is saved as {path}")

    def _save(self, steps: list[bytes], context: dict[str, str], cause: Event) -> Path:
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Numbered, since a Pi with no network does not know the date.
        number = max((number for number, _ in self._recordings()), default=0) + 1
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        path = self._folder / f"{number:06}-{stamp}-{cause.state}.mcap"
        header = msgspec.structs.replace(
            self._header,
            source=f"black box, {cause.state}: {cause.reason}",
            context=context,
        )
        self._make_room(min(sum(map(len, steps)), self._max_folder_bytes))
        decoder = msgspec.msgpack.Decoder(_Packed)
        with write_recording(path, header, overwrite=False) as writer:
            for index, data in enumerate(steps):
                journal.write_step(writer, self._unpack(decoder.decode(data), index == 0))
                if index % _STEPS_BETWEEN_PAUSES == 0 and not self._is_closing:
                    time.sleep(0.001)  # leaves the interpreter to the loop
        self._make_room(0, spare=path)
        return path

    def _unpack(self, packed: _Packed, is_first: bool) -> Step:
        note = packed.note
        blocks = [decode_block(data, self._specs[stream]) for stream, data in packed.blocks]
        # The request that armed the run has been forgotten, and a replay needs it.
        requests = (Request.ARM,) * (is_first and packed.was_armed) + note.requests
        inputs = Inputs(blocks, note.feedback, requests, note.devices, note.model)
        return Step(note.time_ns, inputs, packed.outputs)

    def _recordings(self) -> list[tuple[int, Path]]:
        """Ours alone, oldest first. Anything else in the folder is the user's."""
        matches = ((_NAME.fullmatch(path.name), path) for path in self._folder.iterdir())
        return sorted((int(match[1]), path) for match, path in matches if match)

    def _make_room(self, needed_bytes: int, spare: Path | None = None) -> None:
        for path in self._folder.iterdir():  # a power cut during a save leaves these
            with contextlib.suppress(FileNotFoundError):
                age_s = abs(time.time() - path.lstat().st_mtime)
                if _LEFT_OVER.fullmatch(path.name) and age_s > _LEFT_OVER_AFTER_S:
                    path.unlink()
        sizes = {path: path.stat().st_size for _, path in self._recordings()}
        total = sum(sizes.values()) + needed_bytes
        for path, size in sizes.items():
            if total > self._max_folder_bytes and path != spare:
                path.unlink(missing_ok=True)
                total -= size
