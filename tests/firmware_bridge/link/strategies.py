"""Frames, and the damage that a cable does to them."""

from hypothesis import strategies as st

from firmware_bridge.devices.link.framing import SYNC, Frame, encode_frame

noise = st.lists(st.binary(max_size=60) | st.sampled_from([SYNC, SYNC[:2]]), max_size=6).map(
    b"".join
)
frames = st.builds(Frame, st.integers(0, 255), st.integers(0, 0xFFFF), noise)


@st.composite
def damaged(draw):
    """A frame with a stretch replaced, dropped or added to, or cut short for good."""
    sent = encode_frame(1, 2, draw(noise) + bytes(draw(st.sampled_from([0, 5000]))))
    start = draw(st.integers(0, 12) | st.integers(0, len(sent)))
    return sent[:start] + draw(noise) + sent[start + draw(st.sampled_from([0, 1, 3, 9999])) :]


whole = frames.map(lambda frame: encode_frame(*frame))
nested = whole.map(lambda inner: encode_frame(9, 9, inner))
traffic = st.lists(noise | damaged() | whole | nested, max_size=8).map(b"".join)
