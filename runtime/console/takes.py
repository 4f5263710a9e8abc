"""A cued recording in the console: the recorder's core, fed with another process's blocks."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import msgspec

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Block
from runtime.console.folder import DataFolder
from runtime.console.remote_wearer import RemoteWearer
from runtime.console.scope import Scope
from runtime.control.messages import DeviceStatus
from runtime.cueing.obeying import Obeying
from runtime.cueing.output_file import OutputFile
from runtime.cueing.plan import Request, make_plan
from runtime.cueing.recorder import Action, Phase, Recorder
from runtime.loop.display import Description
from runtime.recording.contents import Header


class Takes:
    def __init__(self, folder: DataFolder, request: Request, description: Description) -> None:
        streams = self._streams = description.streams
        if not any(spec.role == "signal" for spec in streams):
            raise InputError("This rig's boards give no muscle signal. Add a board that does.")
        self.name = folder.fresh_name("recording", ".mcap")
        self.recorder = Recorder(make_plan(request, streams), streams, attended=True)
        self.wearer = RemoteWearer()
        simulated = description.simulated_signals
        source = "recorded in the console" + ", from emulated boards" * simulated
        header = Header(streams=tuple(streams), simulated=simulated, source=source)
        self._file = OutputFile(folder.path(self.name), header, overwrite=False, needs_span=True)
        self._obey = Obeying(self.wearer) if description.has_wearer else None
        self._actions: list[Action] = []
        self._wants_pause: bool | None = None
        self._notices: deque[str] = deque(maxlen=3)

    @property
    def is_done(self) -> bool:
        return self.recorder.status.phase == Phase.DONE

    def act(self, action: Action) -> None:
        self._actions = [*self._actions[-8:], action]

    def pause(self, is_paused: bool = True) -> None:
        """Unlike the recorder's action, asking twice does not undo it."""
        self._wants_pause = is_paused

    def step(self, now_ns: int, blocks: Sequence[Block], devices: Sequence[DeviceStatus]) -> None:
        actions, self._actions = self._actions, []
        if self._wants_pause not in (None, self.recorder.status.phase == Phase.PAUSED):
            actions.append(Action.PAUSE)
        self._wants_pause = None
        output = self.recorder.step(now_ns, blocks, devices, actions)
        self._file.put(output.blocks, output.spans, may_wait=False)
        self._notices += output.notices
        if self._obey:
            self._obey(now_ns, output.status)

    def miss(self, now_ns: int) -> None:
        """Steps were dropped on their way here, so the take under way must not count."""
        names = tuple(spec.name for spec in self._streams)
        self.step(now_ns, (), [DeviceStatus("console", "behind", "it missed some signal", names)])
        self.step(now_ns, (), [DeviceStatus("console", streams=names)])

    def close(self) -> dict[str, Any]:
        """Waits for the disk. Returns what a page says of the finished recording."""
        self._file.__exit__(None)
        return {
            "name": self.name if self._file.is_kept else None,
            "kept": len(self.recorder.spans),
            "planned": len(self.recorder.plan.cues),
            "trials": len({span.trial for span in self.recorder.spans}),
        }

    def shown(self, scope: Scope) -> dict[str, Any]:
        status, plan = self.recorder.status, self.recorder.plan
        traces = status.cue.traces if status.cue else ()
        return msgspec.structs.asdict(status) | {
            "planned": len(plan.cues),
            "trials": plan.cues[-1].trial,
            "measured": [scope.latest(trace.stream, trace.channel) for trace in traces],
            "notices": list(self._notices),
        }
