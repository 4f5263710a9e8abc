"""All that a page can ask for. Each action is a struct, so nothing unchecked gets any further."""

import secrets
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from firmware_bridge.errors import InputError
from runtime.console.assessing import Assessing, Kind
from runtime.console.fitting import Fitting
from runtime.console.takes import Takes
from runtime.console.tuning import Tuning
from runtime.cueing.plan import Request
from runtime.cueing.recorder import Action as Key
from runtime.loop.directing import Direction, Name
from runtime.rig.file import Rig

FileName = Annotated[str, Meta(max_length=1000)]


class Action(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    async def do(self, fitting: Fitting) -> None:
        raise NotImplementedError


class Arm(Action, frozen=True):
    async def do(self, fitting: Fitting) -> None:
        fitting.cues.refuse_if_busy()
        if fitting.station.owes_stop:
            raise InputError("STOP was pressed. Reset it first.")
        await fitting.station.orders.tell("arm")


class Disarm(Action, frozen=True):
    async def do(self, fitting: Fitting) -> None:
        await fitting.station.orders.tell("disarm")


class Release(Action, frozen=True):
    async def do(self, fitting: Fitting) -> None:
        await fitting.station.orders.tell("release")


class Reset(Action, frozen=True):
    """Clearing a stop does not by itself let the limb move."""

    async def do(self, fitting: Fitting) -> None:
        orders = fitting.station.orders
        fitting.station.owes_stop = False
        await orders.tell("disarm")
        await orders.tell("reset")


class Reconnect(Action, frozen=True):
    async def do(self, fitting: Fitting) -> None:
        fitting.restart()


class Direct(Action, frozen=True):
    direction: Direction

    async def do(self, fitting: Fitting) -> None:
        description = fitting.station.description
        if not (description and description.has_wearer):
            raise InputError("There is no virtual wearer to ask.")
        fitting.cues.refuse_if_busy()
        await fitting.station.orders.tell("wearer", **msgspec.to_builtins(self.direction))


class Record(Action, frozen=True):
    labels: Annotated[tuple[Name, ...], Meta(max_length=64)] = ()
    ranges: dict[Name, tuple[float, float]] = msgspec.field(default_factory=dict)
    trials: int = 3
    hold_s: float = 4.0
    trial_s: float = 20.0
    rest_s: float = 2.0

    async def do(self, fitting: Fitting) -> None:
        request = Request(**msgspec.structs.asdict(self), seed=secrets.randbits(16))
        await fitting.cues.begin(lambda description: Takes(fitting.folder, request, description))


class Take(Action, frozen=True):
    key: Literal["redo", "pause", "resume"]

    async def do(self, fitting: Fitting) -> None:
        if not isinstance(takes := fitting.cues.activity, Takes):
            raise InputError("Nothing is being recorded.")
        if self.key == "redo":
            takes.act(Key.REDO)
        else:
            takes.pause(self.key == "pause")


class Assess(Action, frozen=True):
    kind: Kind
    rounds: Annotated[int, Meta(ge=1, le=10)] = 1

    async def do(self, fitting: Fitting) -> None:
        seed = secrets.randbits(16)
        await fitting.cues.begin(
            lambda d: Assessing(
                self.kind, self.rounds, seed, d, Rig(d.rig_text, "rig").keys.control
            )
        )


class Finish(Action, frozen=True):
    async def do(self, fitting: Fitting) -> None:
        await fitting.cues.end()


class Train(Action, frozen=True):
    recordings: Annotated[list[FileName], Meta(min_length=1, max_length=50)]

    async def do(self, fitting: Fitting) -> None:
        fitting.train(self.recordings)


class Recalibrate(Action, frozen=True):
    recording: FileName

    async def do(self, fitting: Fitting) -> None:
        await fitting.recalibrate(self.recording)


class Cancel(Action, frozen=True):
    async def do(self, fitting: Fitting) -> None:
        fitting.cancel()


class Use(Action, frozen=True):
    model: FileName

    async def do(self, fitting: Fitting) -> None:
        await fitting.use(self.model)


class Tune(Action, frozen=True):
    tuning: Tuning

    async def do(self, fitting: Fitting) -> None:
        fitting.tune(self.tuning)


ACTIONS = {kind.__name__.lower(): kind for kind in Action.__subclasses__()}
