format: 1
description: Uses every section of a rig.
boards:
  board:
    driver: link
    emulated: true
    emulated_streams:
      - name: amode
        kind: amode
        channels: 1
        rate_hz: 10
        unit: counts
        dtype: int16
        clip: [-2048, 2047]
        echo: {samples: 200, sampling_hz: 8e6, transducer_hz: 2.25e6, delay_us: 9}
      - {name: emg, kind: emg, channels: 3, rate_hz: 500, unit: uV, dtype: int16, scale: 0.25}
  let_go: {driver: button, emulated: true}
actuators:
  hand: {driver: ability_hand, emulated: true}
haptics:
  buzzer: {driver: drv2605l, emulated: true}
limits:
  all: {max_speed_deg_s: 150, max_force_n: 3}
  pinky: {max_deg: 80}
grips:
  hook: {index: 70, middle: 70, ring: 70, pinky: 70}
gestures:
  power: hook
targets:
  angle: {joint: ring, scale: 0.5, offset: 20}
buttons:
  let_go: release
control:
  start_confidence: 0.7
safety:
  rest_ms: 250
