"""Small files in vendors' layouts, with known values."""

import json
import struct

import edfio
import ezc3d
import h5py
import numpy as np
import scipy.io

SIGNAL = (np.arange(600).reshape(200, 3) * 37 % 101 - 50).astype(float)
WULPUS_SETTINGS = {
    "meas_period": 20000,
    "sampling_freq": 8000000,
    "pulse_freq": 2250000,
    "num_txrx_configs": 3,
}


def matlab_v5(path, variables, **options):
    scipy.io.savemat(path, variables, **options)
    return path


def matlab_v73(path, variables):
    def store(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            for key, inner in value.items():
                store(node, key, inner)
            kind = "struct"
        elif isinstance(value, str):
            node, kind = (
                group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"),
                "char",
            )
        elif getattr(value, "dtype", None) == np.dtype(object):
            refs = group.file.require_group("#refs#")
            links = [[store(refs, str(len(refs)), item).ref] for item in value]
            node, kind = group.create_dataset(name, data=links, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    return path


def rec_session():
    data = np.stack([SIGNAL, -SIGNAL], axis=2)
    names = np.array(["Open Hand", "Faust ü"], object)
    return {
        "recSession": {
            "sF": 100,
            "cT": 0.6,
            "rT": 0.4,
            "nR": 2,
            "mov": names,
            "cmt": "Jane Doe",
            "tdata": data,
        }
    }


def edf(path):
    ranges = {"physical_range": (-100, 100), "digital_range": (-100, 100)}
    signals = [
        edfio.EdfSignal(SIGNAL[:, 0], 100, label="EMG left", physical_dimension="mV", **ranges),
        edfio.EdfSignal(SIGNAL[:20, 1], 10, label="Knee", physical_dimension="deg", **ranges),
    ]
    notes = [edfio.EdfAnnotation(0.5, 0.25, "open"), edfio.EdfAnnotation(1.0, None, "rest")]
    edfio.Edf(signals, patient=edfio.Patient(name="Jane_Doe"), annotations=notes).write(path)
    return path


def c3d(path):
    file = ezc3d.c3d()
    parameters = file["parameters"]
    parameters["POINT"]["RATE"]["value"] = [10]
    parameters["POINT"]["LABELS"]["value"] = ["wrist"]
    parameters["ANALOG"]["RATE"]["value"] = [100]
    parameters["ANALOG"]["LABELS"]["value"] = ["Jane:EMG1", "Jane:EMG2", "Force.X"]
    file["data"]["points"] = np.ones((4, 1, 20))
    file["data"]["analogs"] = SIGNAL.T[None]
    file.add_event([0, 0.5], label="open")
    file.write(str(path))
    return path


def xdf(path):
    def chunk(tag, stream, body):
        content = struct.pack("<H", tag) + (struct.pack("<I", stream) if stream else b"") + body
        return struct.pack("<BI", 4, len(content)) + content

    def header(stream, kind, count, rate_hz, form):
        fields = {
            "name": "Jane",
            "type": kind,
            "channel_count": count,
            "nominal_srate": rate_hz,
            "channel_format": form,
        }
        text = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        return chunk(2, stream, f"<info>{text}</info>".encode())

    def samples(stream, rows):
        stamped = b"".join(struct.pack("<Bd", 8, time_s) + values for time_s, values in rows)
        return chunk(3, stream, struct.pack("<BI", 4, len(rows)) + stamped)

    path.write_bytes(
        b"XDF:"
        + chunk(1, 0, b"<info><version>1.0</version></info>")
        + header(1, "EMG", 3, 100, "float32")
        + header(2, "Markers", 1, 0, "string")
        + samples(1, [(70 + n / 100, row.astype("<f4").tobytes()) for n, row in enumerate(SIGNAL)])
        + samples(2, [(70.5, b"\x01\x04open"), (71.0, b"\x01\x04rest")])
    )
    return path


def wulpus(folder, shots, first_counter=0, padding=0):
    """Each shot's samples all hold its number plus one."""
    shots = np.array(shots)
    arrays = {
        "data_arr": np.tile(shots + 1, (400, 1)).astype("i2"),
        "acq_num_arr": (shots + first_counter).astype("u2"),
        "tx_rx_id_arr": (shots % 3).astype("u1"),
    }
    padded = {
        name: np.pad(a, [(0, 0)] * (a.ndim - 1) + [(0, padding)]) for name, a in arrays.items()
    }
    np.savez(folder / "data_0.npz", **padded)
    (folder / "uss_config.json").write_text(json.dumps(WULPUS_SETTINGS))
    return folder / "data_0.npz"


def un0rick(path, lines):
    data = [0x81]
    for number, line in enumerate(lines):
        for code in np.asarray(line, int) + 512:
            data += [0x80 | number % 4 << 5 | int(code) >> 7, int(code) & 0x7F]
    document = {
        "data": [*data, 0, 0, 0, 0],
        "timings": {"t4": 5000, "Fech": 32.0},
        "parameters": {"PeriodAcq": 1e6},
    }
    path.write_text(json.dumps(document))
    return path


def discover(*, separator=", ", has_times=True):
    """sEMG at 1000 Hz from two sensors, and one axis of acceleration at 250 Hz."""
    channels = [
        ("Avanti Sensor 1 (70001)", "EMG 1", "mV", 1000, SIGNAL[:, 0] / 4),
        ("", "ACC X", "G", 250, SIGNAL[:50, 2]),
        ("Avanti Sensor 2 (70002)", "EMG 1", "mV", 1000, SIGNAL[:, 1] / 4),
    ]
    columns = []
    for sensor, name, unit, rate_hz, values in channels:
        own = [["", "", f"{name} ({unit})", f"{rate_hz}.0000 Hz", f"{1 / rate_hz} s", *values]]
        if has_times:
            own.insert(
                0, ["", "", f"{name} Time Series (s)", "", "", *(np.arange(len(values)) / rate_hz)]
            )
        own[0][:2] = sensor, sensor and "sensor mode: 65"
        columns += own
    for heading, value in (
        ("Type", "Marker"),
        ("Name", "m1"),
        ("Label", "open"),
        ("Time (s)", 0.05),
    ):
        columns.append(["", "", heading, "", "", value])
    rows = [
        ["Application:", "Trigno Discover (2.1.0.7)"],
        ["Date/Time:", "1/2/2025 3:04:05 PM"],
        ["Collection Length (seconds):", "0.2"],
        *(
            [str(column[row]) if row < len(column) else "" for column in columns]
            for row in range(205)
        ),
    ]
    text = "".join(separator.join(row) + "\r\n" for row in rows)
    return text.replace(".", ",") if ";" in separator else text


def openbci(indices):
    heading = "Sample Index, EXG Channel 0, Accel Channel 0, Timestamp, Marker Channel"
    rows = [
        f"{index % 256}, {index}.5, 0.1, 1557936053329, {3 * (index == 250)}" for index in indices
    ]
    return "\n".join(["%OpenBCI Raw EXG Data", "%Sample Rate = 250 Hz", heading, *rows, ""])
