# What releases have made public: see docs/compatibility.md. Add to it; never remove or change.

# Signatures under `echolimb`. A default of ... is not pinned.
calls:
  train: "recordings, output, *, recipe=None, estimator=None, jobs=None, progress=..."
  evaluate: "model, recordings, *, report=None, csv=None, overwrite=False, progress=..."
  compare:
    "recordings, *, recipe=None, study='modalities', values=(), people=False, jobs=None,
    report=None, csv=None, overwrite=False, progress=..."
  calibrate: "model, recording, output, *, overwrite=False, progress=..."
  replay: "recording, model, *, rig=None, faults=(), progress=..."
  extract_features: "recordings, *, recipe=None, progress=..."
  wrap_onnx: "graph, features, output, *, labels=None, logits=False, predict=None"
  Decoder.load: "path"
  Decoder.decode: "signals"
  Decoder.stream: ""
  DecoderStream.push: "samples"
  Recording.open: "path"
  Recording.from_arrays:
    "streams, *, rate_hz=None, labels=None, trials=None, targets=None, units=None, simulated=False"
  Recording.save: "path, *, overwrite=False"
  Recording.read: "stream"
  Recording.blocks: "streams=None"
  StreamSpec:
    "*, name, kind, channels, rate_hz, unit='', role='signal', dtype='float32', scale=1.0,
    offset=0.0, clip=None, channel_names=(), echo=None"
  StreamSpec.physical: "data"
  StreamSpec.stored: "values"
  EchoSpec: "*, samples, sampling_hz, transducer_hz, delay_us=0.0, is_envelope=False"
  EchoSpec.depth_mm: ""
  Block: "stream, data, times_ns, arrival_ns, lost=0, device_ns=None, lead_off=0"
  Driver: "name, kind, settings, build, emulate=None"
  JointSpec:
    "*, name, min_deg, max_deg, max_speed_deg_s, closing=0, control='position', max_torque_nm=None,
    timeout_ms=None"
  Command: "actuator, position_deg, torque_nm=()"
  Feedback:
    "actuator, time_ns, position_deg, speed_deg_s=(), current_a=(), force_n=(), temperature_c=(),
    limited=(), fault='', held_deg=()"
  DeviceError: "fault, cause, fix=''"
  ClockFit: ""
  ClockFit.observe: "device_ns, arrival_ns"
  ClockFit.to_host: "device_ns"
  Actuator.send: "command"
  Haptic.vibrate: "strength"
  SignalSource.sample: "spec, times_ns"
  Buses.now_ns: ""
  Buses.sleep: "seconds"
  Buses.serial: "port, baud"
  Buses.spi: "bus, device, mode, speed_hz"
  Buses.i2c: "bus"
  Buses.input_line: "pin, pull_up=False"
  Buses.output_line: "pin, high"

members:
  Decoder: "load decode stream window_shapes streams labels targets"
  DecoderStream: "push"
  Intent:
    "label confidence probabilities values effort start_ns time_ns degraded without advice problem"
  Target: "name unit low high"
  Recording: "open from_arrays save read blocks streams labels trials spans duration_s simulated"
  Span: "start_ns end_ns label trial"
  StreamSpec:
    "name kind channels rate_hz unit role dtype scale offset clip channel_names echo physical
    stored"
  EchoSpec: "samples sampling_hz transducer_hz delay_us is_envelope depth_mm"
  Block: "stream data times_ns arrival_ns lost device_ns lead_off"
  Scores: "decisions accuracy labels confusion support precision recall f1 targets"
  Evaluation:
    "decisions accuracy labels confusion support precision recall f1 targets undecided degraded
    unknown_labels notes simulated"
  Training: "windows features cross_validation by_trial"
  Features: "values names labels trials time_s targets label_names target_names simulated"
  Comparison: "study recipe recordings protocol unit conditions statistics notes simulated"
  Calibration:
    "refusal accuracy nrmse turn_electrodes carried_over ignored faulty_channels simulated"
  ReplaySummary:
    "duration_s decisions commands command_digest moving_s events position_deg monitor notes
    simulated"
  Driver: "name kind settings build emulate"
  Settings: ""
  Board: "open identity fileno read close"
  Actuator: "open identity fileno send poll read close"
  Haptic: "open identity vibrate close"
  SignalSource: "sample"
  Buses: "now_ns sleep serial spi i2c input_line output_line"
  ClockFit: "observe to_host"
  JointSpec: "name min_deg max_deg max_speed_deg_s closing control max_torque_nm timeout_ms"
  Command: "actuator position_deg torque_nm"
  Feedback:
    "actuator time_ns position_deg speed_deg_s current_a force_n temperature_c limited fault
    held_deg"
  EcholimbError: ""
  InputError: ""
  DeviceError: "fault cause fix"

# --flag=DEFAULT takes a value, * may be repeated, ! is required, and :WORD is one of the choices.
commands:
  demo: "-o --output= --force --json"
  console:
    "--rig= --model= --emulate --attach --socket= --folder= --port= --network --duration= --json"
  record:
    "--rig=! -o --output=! --labels= --range=* --trials= --hold-s= --trial-s= --rest-s=
    --reaction-s= --order= --order:listed --order:shuffled --duration= --emulate --fast --source=
    --seed=0 --force --json"
  import:
    "SRC... -o --output=! --map= --rate= --unit=* --emg=* --target=* --signal=* --time-column=
    --time-unit= --time-unit:s --time-unit:ms --time-unit:us --time-unit:ns --label-column=
    --trial-column= --events= --files=* --join= --join:time --join:sequence --amode=* --lines=
    --sampling-hz= --transducer-hz= --delay-us= --settings=* --sheet= --encoding= --decimal=
    --decimal:point --decimal:comma --trim= --trim-start-s= --trim-end-s= --keep-label=*
    --keep-trial=* --force --json"
  simulate:
    "--recipe=default --seed=0 --person=0 --trials= --hold-s= --trial-s= --shift-mm=0.0
    --mains-hz=50.0 -o --output=! --force --json"
  track:
    "VIDEO_OR_FOLDER -o --output= --grid= --marks= --upper= --lower= --block= --fascicle=
    --aponeurosis= --region= --mm-per-pixel= --rate= --merge= --start= --overlay= --force --json"
  info: "FILE --json"
  plot: "REC -o --output= --from=0.0 --to= --stream=* --force --json"
  export: "REC -o --output=! --stream=* --force --json"
  train: "REC... --recipe= -o --output=! --jobs= --json"
  calibrate: "MODEL REC -o --output=! --force --json"
  recipes: "[NAME] --json"
  evaluate: "MODEL REC... --report= --csv= --force --json"
  compare:
    "REC... --recipe= --study=modalities --study:modalities --study:channels --study:segment
    --study:window --study:shift --values= --people --jobs= --report= --csv= --force --json"
  assess: ""
  assess control: "REC --model=! --rig= --json"
  assess motion: "[REC] --model=! --rig= --trials= --emulate --fast --seed=0 --json"
  assess tac:
    "--model=! --rig=! --trials=8 --tolerance=0.05 --dwell-s=1.0 --timeout-s=15.0 --pair=* --emulate
    --fast --seed=0 --json"
  replay:
    "REC --model=! --rig= --speed= --fault=* --from=0.0 --to= --monitor --against= --real --yes -o
    --output= --force --json"
  scenario: "SCENARIO... --junit= --json"
  campaign: "REC... --model=! --rig= --runs=1000 --seed=0 --jobs=-1 --junit= --json"
  doctor: "--rig=! --model= --emulate --move --duration=3 --json"
  run:
    "--rig=! --model=! --emulate --source= -o --output= --duration= --black-box= --calibrations=
    --force --json"
  control:
    "VERB VERB:status VERB:release VERB:stop VERB:reset VERB:arm VERB:disarm VERB:calibrate
    VERB:load [MODEL] --socket= --json"
  deploy: ""
  deploy console: "HOST --ssh=ssh --json"
  deploy fetch: "HOST --ssh=ssh --json -o --output=! --force"
  deploy flash: "BUNDLE TARGET --pi= --pi:zero2 --pi:3 --pi:4 --pi:5 --dry-run --json"
  deploy pack:
    "--rig=! --model=! -o --output=echolimb-bundle.zip --os=* --os:bookworm --os:trixie
    --machine=aarch64 --machine:aarch64 --machine:x86_64 --wheels= --with=* --emulate --force
    --json"
  deploy push: "HOST --ssh=ssh --json [BUNDLE] --model="
  deploy rollback: "HOST --ssh=ssh --json"
  deploy status: "HOST --ssh=ssh --json"
  deploy uninstall: "HOST --ssh=ssh --json --purge"
  bench: "--model= --duration=12 --json"

# The top-level keys of --json. These run in order, in one folder.
json:
  simulate --recipe wave.yaml -o a.mcap:
    "output simulated recipe seed person shift_mm duration_s streams labels targets trials notes"
  simulate --recipe wave.yaml --seed 1 --trials 1 -o b.mcap:
    "output simulated recipe seed person shift_mm duration_s streams labels targets trials notes"
  train a.mcap -o a.onnx:
    "output recipe simulated labels targets windows features cross_validation by_trial chosen
    window_sweep notes"
  info a.mcap: "type simulated source duration_s cut_short streams labels trials targets"
  info a.onnx: "type simulated recipe digest features streams labels targets"
  info cyton:
    "type description boards actuators haptics limits grips gestures targets buttons control safety"
  recipes: "recipes"
  evaluate a.onnx b.mcap:
    "decisions accuracy labels confusion support precision recall f1 simulated undecided degraded
    unknown_labels notes"
  compare a.mcap: "study recipe recordings simulated protocol unit conditions statistics notes"
  calibrate a.onnx b.mcap -o b.onnx:
    "output simulated refusal accuracy nrmse turn_electrodes carried_over ignored faulty_channels
    notes"
  assess control b.mcap --model a.onnx:
    "cues scored_s raw processed wrong_movement_cut added_delay_ms added_delays_ms simulated"
  assess motion b.mcap --model a.onnx: "raw processed control simulated"
  replay b.mcap --model a.onnx --to 1:
    "duration_s decisions commands command_digest moving_s events notes position_deg simulated
    monitor"
  replay b.mcap --model a.onnx --to 1 --against a.onnx:
    "first second agreement disagreements joints"
  scenario checks.yaml: "passed failed simulated tests"
  export b.mcap -o b.npz: "output written simulated"
  import b.npz -o c.mcap:
    "output formats files simulated duration_s streams labels label_durations_s trials left_out
    notes"
  plot b.mcap: "output simulated"
  record --rig cyton --emulate --fast --duration 1 -o d.mcap:
    "output simulated duration_s labels trials takes planned_takes redone lost notes"
  doctor --rig cyton --emulate --duration 1: "ok simulated sections"
  run --rig wulpus-ads1299-hand --model a.onnx --emulate --duration 0.1:
    "duration_s decisions commands command_digest moving_s events notes position_deg simulated
    overruns latency_ms work_ms real_time memory_locked"

# The console's POST api/NAME, with the keys that each takes.
actions:
  arm: ""
  disarm: ""
  release: ""
  reset: ""
  reconnect: ""
  direct: "direction"
  record: "labels ranges trials hold_s trial_s rest_s"
  take: "key"
  assess: "kind rounds"
  finish: ""
  train: "recordings"
  recalibrate: "recording"
  cancel: ""
  use: "model"
  tune: "tuning"
