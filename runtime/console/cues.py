"""Fetches the devices' steps, for the scope and for a recording or a test that is under way.

While cues are given the limb is disarmed, and it stays so until somebody arms it.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable
from typing import Any

import msgspec

from firmware_bridge.errors import EcholimbError, InputError
from runtime.console.assessing import Assessing
from runtime.console.folder import DataFolder
from runtime.console.scope import Scope
from runtime.console.station import Contact, Station
from runtime.console.takes import Takes
from runtime.loop.display import Batch, Description
from runtime.recording.block_codec import decode_block
from runtime.safety.states import MOVING_STATES

_FETCH_EVERY_S = 0.04
_UNSEEN_AFTER_S = 3.0


class Cues:
    def __init__(self, station: Station, folder: DataFolder, on_change: Callable[[], None]) -> None:
        self.scope = Scope(())
        self.activity: Takes | Assessing | None = None
        self.recorded: dict[str, Any] | None = None  # the outcome of the last of each
        self.assessed: dict[str, dict[str, Any]] = {}  # by kind
        self.problem = ""
        self._station = station
        self._folder = folder
        self._on_change = on_change
        self._seen_s: dict[str, float] = {}

    def note_view(self, view: str) -> None:
        if view in ("place", "record"):
            self._seen_s[view] = time.monotonic()

    async def begin(self, make: Callable[[Description], Takes | Assessing]) -> None:
        self.refuse_if_busy()
        await self._station.orders.tell("disarm")
        self.refuse_if_busy()
        assert self._station.description
        self.activity, self.problem = make(self._station.description), ""

    def refuse_if_busy(self) -> None:
        if self.activity:
            what = "recording" if isinstance(self.activity, Takes) else "test"
            raise InputError(f"A {what} is under way, and the limb is held still. Finish it first.")

    async def interrupt(self) -> None:
        """A recording waits; a test, which is timed, ends."""
        if isinstance(self.activity, Takes):
            self.activity.pause()
        else:
            await self.end()

    async def end(self) -> None:
        """What was finished is kept."""
        activity, self.activity = self.activity, None
        try:
            if isinstance(activity, Takes):
                self.recorded = await asyncio.to_thread(activity.close)
            elif activity:
                results = activity.results()
                self.assessed[results["kind"]] = results
                if activity.is_done:
                    name = self._folder.fresh_name(f"{results['kind']}-test", ".json")
                    await asyncio.to_thread(self._folder.write, name, msgspec.json.encode(results))
        except EcholimbError as error:
            self.problem = str(error)
        self._on_change()
        description = self._station.description
        if activity and description and description.has_wearer:
            activity.wearer.relax()
            with contextlib.suppress(EcholimbError):
                await activity.wearer.send(self._station.orders)

    async def keep(self) -> None:
        """Runs until it is cancelled."""
        while True:
            await asyncio.sleep(_FETCH_EVERY_S)
            contact, description = self._station.contact, self._station.description
            try:
                if contact and description and self._station.frame and self._is_wanted():
                    await self._fetch(contact, description)
            except EcholimbError as error:
                self.scope = Scope(())
                if self.activity:
                    self.problem = f"It ended early, and what was finished is kept. {error}"
                    await self.end()

    def _is_seen(self, view: str) -> bool:
        return time.monotonic() - self._seen_s.get(view, -_UNSEEN_AFTER_S) < _UNSEEN_AFTER_S

    def _is_wanted(self) -> bool:
        return bool(self.activity) or self._is_seen("place") or self._is_seen("record")

    async def _fetch(self, contact: Contact, description: Description) -> None:
        self.scope = Scope(description.streams)
        batch = await contact.steps.ask("steps", Batch)
        while self._is_wanted():
            await asyncio.sleep(_FETCH_EVERY_S)
            batch = await contact.steps.ask("steps", Batch, first=batch.next)
            self._take(batch, description)
            if activity := self.activity:
                if description.has_wearer:
                    await activity.wearer.send(contact.steps)
                frame = self._station.frame
                if frame and frame.status.state in MOVING_STATES:  # armed from elsewhere
                    await contact.steps.tell("disarm")
                if activity.is_done and activity is self.activity:
                    await self.end()
        self.scope = Scope(())

    def _take(self, batch: Batch, description: Description) -> None:
        specs, activity = {spec.name: spec for spec in description.streams}, self.activity
        if isinstance(activity, Takes):
            if batch.missed and batch.steps:
                activity.miss(batch.steps[0].note.time_ns)
            if not self._is_seen("record"):  # a cue that nobody saw would be a wrong label
                activity.pause()
        for step in batch.steps:
            now_ns = step.note.time_ns
            blocks = [decode_block(data, specs[name]) for name, data in step.blocks]
            self.scope.add(now_ns, blocks)
            if isinstance(activity, Takes):
                activity.step(now_ns, blocks, step.note.devices)
            elif activity:
                activity.step(now_ns, step.intents)
