"""The motion test or the Target Achievement Control test, fed with a controller's decisions."""

from collections.abc import Sequence
from typing import Any, Literal

import msgspec

from runtime.assessment.motion_test import MotionTest
from runtime.assessment.player import Player
from runtime.assessment.status import Phase, Status
from runtime.assessment.tac import TacSettings, TacTest
from runtime.console.remote_wearer import RemoteWearer
from runtime.decoding.intent import Intent
from runtime.loop.display import Description
from runtime.model.card import ModelCard
from runtime.rig.settings import ControlSettings

Kind = Literal["motion", "tac"]

_REACHES_A_ROUND = 4


class Assessing:
    def __init__(
        self, kind: Kind, rounds: int, seed: int, description: Description, control: ControlSettings
    ) -> None:
        card = ModelCard(
            recipe="", inputs=(), labels=description.labels, targets=description.targets
        )
        self._kind = kind
        self._simulated = description.simulated_signals or description.simulated_model
        self._test = (
            MotionTest(card.labels, control, rounds, seed)
            if kind == "motion"
            else TacTest(card, control, TacSettings(trials=_REACHES_A_ROUND * rounds, seed=seed))
        )
        self.wearer = RemoteWearer()
        self._player = Player(self.wearer, card) if description.has_wearer else None
        self._status = Status(phase=Phase.REST, number=1, count=1)

    @property
    def is_done(self) -> bool:
        return self._status.phase == Phase.DONE

    def step(self, now_ns: int, intents: Sequence[Intent]) -> None:
        self._status = self._test.step(now_ns, intents)
        if self._player:
            self._player(now_ns, self._status)

    def results(self) -> dict[str, Any]:
        """Of the cues that have ended."""
        test = self._test
        scores = test.results().processed if isinstance(test, MotionTest) else test.results()
        return {
            "kind": self._kind,
            "simulated": self._simulated,
            "is_whole": self.is_done,
            "scores": scores,
        }

    def shown(self) -> dict[str, Any]:
        return msgspec.structs.asdict(self._status) | {"kind": self._kind}
