"""A run's steps as a recording's messages, and back again.

A step is stored as its blocks, then a note on `/steps` with its time and other inputs, then its
outputs. The inputs are all that the core saw, so feeding them to it again repeats the run.
"""

from collections.abc import Iterator, Mapping, Sequence

import msgspec

from firmware_bridge.errors import InputError
from firmware_bridge.joints import Feedback, JointSpec
from firmware_bridge.streams import Block, StreamSpec
from runtime.control.messages import DeviceStatus, Inputs, ModelChange, Request, Step
from runtime.model.file import Model
from runtime.recording.contents import Header
from runtime.recording.reader import Recording
from runtime.recording.writer import RecordingWriter
from runtime.rig.file import Rig

STEPS, INTENTS, COMMANDS, EVENTS = "/steps", "/intents", "/commands", "/events"
# Keys of the header's context.
RIG, MODEL_DIGEST, JOINTS = "rig", "model_digest", "joints"
EXCERPT = "excerpt"  # present if the run's start is missing


class StepNote(msgspec.Struct, frozen=True, omit_defaults=True):
    time_ns: int
    feedback: tuple[Feedback, ...] = ()
    requests: tuple[Request, ...] = ()
    devices: tuple[DeviceStatus, ...] = ()
    dropped: int = 0  # steps missing just before this one, because the disk fell behind
    model: ModelChange | None = None


def run_header(
    rig: Rig,
    model: Model,
    streams: Sequence[StreamSpec],
    joints: Mapping[str, Sequence[JointSpec]],
    simulated: bool,
) -> Header:
    joints_json = msgspec.json.encode(joints).decode()
    context = {RIG: rig.text, MODEL_DIGEST: model.digest, JOINTS: joints_json}
    return Header(streams=tuple(streams), simulated=simulated, source="live run", context=context)


def step_note(step: Step, dropped: int = 0) -> StepNote:
    inputs = step.inputs
    others = (tuple(inputs.feedback), tuple(inputs.requests), tuple(inputs.devices))
    return StepNote(step.time_ns, *others, dropped, inputs.model)


def write_step(writer: RecordingWriter, step: Step, dropped: int = 0) -> None:
    inputs, outputs, now_ns = step.inputs, step.outputs, step.time_ns
    for block in inputs.blocks:
        writer.add_block(block)
    writer.add_note(STEPS, now_ns, step_note(step, dropped))
    for intent in outputs.intents:
        writer.add_note(INTENTS, now_ns, intent)
    for command in outputs.commands:
        writer.add_note(COMMANDS, now_ns, command)
    for event in outputs.events:
        writer.add_note(EVENTS, now_ns, event)


def read_steps(recording: Recording) -> Iterator[tuple[StepNote, Inputs]]:
    decoder = msgspec.json.Decoder(StepNote)
    blocks: list[Block] = []
    for item in recording.messages(topics=(STEPS,)):
        if isinstance(item, Block):
            blocks.append(item)
            continue
        try:
            note = decoder.decode(item.payload)
        except msgspec.DecodeError as error:
            raise InputError(f"{recording.name} has a step that is not valid ({error}).") from error
        yield note, Inputs(blocks, note.feedback, note.requests, note.devices, note.model)
        blocks = []


def recorded_joints(recording: Recording) -> dict[str, tuple[JointSpec, ...]]:
    try:
        text = recording.header.context.get(JOINTS, "")
        return msgspec.json.decode(text, type=dict[str, tuple[JointSpec, ...]])
    except msgspec.DecodeError as error:
        raise InputError(f"{recording.name} has joints that are not valid ({error}).") from error
