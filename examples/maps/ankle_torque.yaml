# https://github.com/PaulT95/Tecchio_et_al_2023 (Tecchio and others)
#   echolimb import Raw_Data --map examples/maps/ankle_torque.yaml -o ankle.mcap
format: 1
description: Ankle dorsiflexion on a dynamometer. Each trial has an UltraTrack and a Spike2 file.
files: ["Fas_Data/{trial}.mat", "{trial}.mat"]
skip: REF_FASCICLE.mat
join: time
streams:
  emg: {columns: EMG_TA}
  torque: {columns: Torque, role: target}
  angle: {columns: Angle, role: target}  # set by the dynamometer, not by the person
  # Spike2 logged each frame's trigger as US; UltraTrack's own times are not the true ones.
  # The files give no units for these two. They are judged from the values.
  fascicle_length: {columns: FL, times: US, unit: mm}
  pennation: {columns: PEN, times: US, unit: rad}
