"""What the decoder makes of the wearer at one moment."""

import msgspec


class Intent(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One raw decision, before rejection or voting."""

    time_ns: int = 0  # of the newest sample in it
    start_ns: int = 0  # of the oldest
    label: str | None = None  # None from a model with no gestures, or when there is a `problem`
    confidence: float = 0.0  # the label's probability; 1 from a model with no gestures
    probabilities: dict[str, float] = msgspec.field(default_factory=dict)
    values: dict[str, float] = msgspec.field(default_factory=dict)  # each in its target's unit
    # How far the signal has gone from rest (0) toward the label's typical contraction in training
    # (1), up to 3; exactly 0 when the label is rest. From sEMG amplitude if there is any; if no
    # label is rest, 0 is silence. Without sEMG, from all features, which needs a label rest. With
    # no gestures, 0 is the quietest tenth of training and 1 the mean of its stronger half, and it
    # needs sEMG. None where it cannot be told.
    effort: float | None = None
    degraded: str = ""  # what was left out to make this decision, and why
    without: tuple[str, ...] = ()  # the streams that were left out whole
    advice: str = ""  # for the wearer, such as to calibrate; the decision still stands
    problem: str = ""  # why no decision could be made
