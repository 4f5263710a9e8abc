"""The tissue under each transducer: layers, and the reflectors in them, which muscles move."""

from dataclasses import dataclass

import numpy as np

from firmware_bridge.streams import Array
from runtime.wearer.anatomy import MUSCLE_COUNT, Anatomy, sensor_angles_rad
from runtime.wearer.chance import generator

DEEPEST_MM = 90.0

# Under the fat: three layers of muscle, a bone that shades part of the beam, and the far side.
_EDGES_BELOW_FAT_MM = np.array([0.0, 7.5, 15.0, 24.0, 40.0])
_FASCIA, _APONEUROSIS, _BONE = 1, 3, 4  # which edges these are, counting the skin as 0
_EDGE_STRENGTHS = (2.5, 1.8, 5.5, 13.0, 3.0)  # against speckle of RMS 1
_BONE_SHADOW = 0.42
_SEPTA = 30  # thin sheets in the muscle, which flash as they turn to face the beam
_SEPTUM_STRENGTH = 1.8
_SCATTERERS_PER_WAVELENGTH = 3

_BULGE = 0.19  # a layer's strain when the muscles in it are at their shortest
_SQUEEZE = 0.3  # the share of that which the neighbours give up
_MUSCLE_REACH_MM = 10.0
# Fibres slide and turn as they work. That changes their echoes as a move across the beam would.
_SLIDE_MM = 32.0
_DARKENING = 0.45  # a contracted muscle reflects less
_SPECKLE_WIDTH_MM = 8.0  # moving this far across the beam brings other scatterers into it
_SHEET_WIDTH_MM = 18.0


@dataclass(frozen=True, slots=True)
class Reflectors:
    """Points along each beam. Each array has shape (channels, points)."""

    depth_mm: Array
    strength: Array
    # Across the beam, strength goes as steady + (1 - steady) * cos(phase + rad_per_mm * offset).
    steady: Array
    phase: Array
    rad_per_mm: Array
    slope: Array  # mm deeper for each mm across


class Layers:
    """The layers under a ring of transducers. They depend on the person alone."""

    def __init__(self, anatomy: Anatomy, channels: int) -> None:
        self._anatomy = anatomy
        self._channels = channels
        edges, slides, bulges, slopes = [], [], [], []
        for channel in range(channels):
            rng = self._generator(channel, "layers")
            fat_mm = anatomy.fat_mm * rng.uniform(0.85, 1.15)
            muscle_mm = np.diff(_EDGES_BELOW_FAT_MM) * rng.uniform(0.8, 1.2, 4)
            edges.append([*np.cumsum([0, fat_mm, *muscle_mm]), DEEPEST_MM])
            slides.append(rng.choice([-1, 1], (6, 2 * MUSCLE_COUNT)) * _SLIDE_MM)
            # Fibres lie differently in each layer, so tension thickens some more than others.
            tensed = np.outer(rng.uniform(0.3, 1.5, 6), np.ones(MUSCLE_COUNT))
            bulges.append(_BULGE * np.hstack([tensed, np.ones_like(tensed)]))
            slopes.append(rng.normal(0, 0.025, 7).cumsum() * (np.arange(7) > 0))
        self.edges_mm = np.array(edges)  # (channels, layers + 1)
        self._slides_mm = np.array(slides)
        self._bulges = np.array(bulges)
        self._slopes = np.array(slopes)

    def thickness_mm(self, shape: Array, shift_mm: float) -> Array:
        """From the fascia under the fat to the aponeurosis, for `Body.shape`: (n, channels)."""
        edges = [_FASCIA, _APONEUROSIS]
        deeper_mm, _, _ = self.response(self.edges_mm[:, edges], shift_mm)
        depth_mm = self.edges_mm[:, edges] + shift_mm * self._slopes[:, edges]
        depth_mm = depth_mm + np.tensordot(shape, deeper_mm, 1)
        thickness: Array = depth_mm[..., 1] - depth_mm[..., 0]
        return thickness

    def response(self, depth_mm: Array, shift_mm: float) -> tuple[Array, Array, Array]:
        """What each part of `Body.shape` does to points shaped (channels, points).

        Gives (mm deeper, mm across the beam, log of the gain), each (parts, channels, points).
        """
        tops, thickness = self.edges_mm[:, :-1], np.diff(self.edges_mm)
        angles = sensor_angles_rad(self._channels, shift_mm)[:, None]
        distance = self._anatomy.distance_mm(angles, tops + thickness / 2) / _MUSCLE_REACH_MM
        inside, around = np.exp(-(distance**2) / 2), np.exp(-(distance**2) / 8)
        inside[:, 0] = 0  # fat holds no muscle, and is only pressed
        share = inside / np.maximum(inside.sum(axis=2, keepdims=True), 1) ** 0.5
        around /= np.maximum(around.sum(axis=2, keepdims=True), 1) ** 0.5
        strain = self._bulges * np.tile(share - _SQUEEZE * around, 2)  # (channels, layers, parts)
        darkening = _DARKENING * np.concatenate([share, np.zeros_like(share)], axis=2)
        into_mm = depth_mm[:, :, None] - tops[:, None]  # (channels, points, layers)
        is_in = (into_mm > 0) & (into_mm <= thickness[:, None])
        deeper_mm, across_mm, gain = (
            np.ascontiguousarray(effect.transpose(2, 0, 1), np.float32)
            for effect in (
                into_mm.clip(0, thickness[:, None]) @ strain,
                is_in @ (np.tile(share, 2) * self._slides_mm),
                is_in @ -darkening,
            )
        )
        return deeper_mm, across_mm, gain

    def reflectors(self, wavelength_mm: float, reach_mm: float) -> Reflectors:
        """All that lie within `reach_mm`: edges, septa and enough scatterers to make speckle."""
        count = max(1, round(_SCATTERERS_PER_WAVELENGTH * reach_mm / wavelength_mm))
        beams = [self._beam(channel, count, reach_mm) for channel in range(self._channels)]
        return Reflectors(*np.array(beams, np.float32).transpose(1, 0, 2))

    def _beam(self, channel: int, count: int, reach_mm: float) -> list[Array]:
        rng = self._generator(channel, "reflectors")
        edges_mm = self.edges_mm[channel]
        # An edge is a few sheets close together, so its echo is longer than the pulse.
        sheets_mm = edges_mm[1:-1, None] + rng.uniform(0.8, 1.3, (5, 3)) * [0, 0.6, 1.4]
        sheet_strength = np.outer(_EDGE_STRENGTHS, [1, 0.6, 0.4])
        septa_mm = (np.arange(_SEPTA) + rng.random(_SEPTA)) * DEEPEST_MM / _SEPTA
        septum_strength = _SEPTUM_STRENGTH * rng.rayleigh(0.7, _SEPTA)
        sheets = sheets_mm.size + _SEPTA
        phase = rng.uniform(0, 2 * np.pi, sheets)
        rad_per_mm = rng.normal(0, 1 / _SHEET_WIDTH_MM, sheets)
        # Scatterers are drawn last, so that the rest is the same at every frequency.
        scatterers_mm = (np.arange(count) + rng.random(count)) * reach_mm / count
        depth_mm = np.concatenate([sheets_mm.ravel(), septa_mm, scatterers_mm])
        speckle = rng.normal(0, 0.75, count)
        strength = np.concatenate([sheet_strength.ravel(), septum_strength, speckle])
        strength[depth_mm > edges_mm[_BONE] + 2] *= _BONE_SHADOW
        return [
            depth_mm,
            strength,
            np.repeat([0.7, 0.0], [sheets_mm.size, _SEPTA + count]),
            np.concatenate([phase, rng.uniform(0, 2 * np.pi, count)]),
            np.concatenate([rad_per_mm, rng.normal(0, 1 / _SPECKLE_WIDTH_MM, count)]),
            np.interp(depth_mm, edges_mm, self._slopes[channel]),
        ]

    def _generator(self, channel: int, what: str) -> np.random.Generator:
        """By place, so that rings of 1, 4 and 8 transducers agree where they coincide."""
        return generator(self._anatomy.person, what, 36000 * channel // self._channels)
