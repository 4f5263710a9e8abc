"""Textbook features and linear models that share no code with the product's decoders."""

from dataclasses import dataclass

import numpy as np
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from firmware_bridge.streams import NS_PER_S
from runtime.recording.reader import Recording
from runtime.wearer.simulate import simulate

WINDOW_MS = 200
SEGMENTS = 20


@dataclass
class Session:
    """One row for each frame whose sEMG window lies inside one span."""

    features: dict
    labels: np.ndarray
    trials: np.ndarray
    targets: dict

    def table(self, names):
        return np.hstack([self.features[name] for name in names])


def session(path, protocol, seed, **options):
    made = simulate(path, protocol, seed, overwrite=True, **options)
    recording = Recording.open(path)
    frame_s, frames = recording.read("amode")
    emg_s, emg = recording.read("emg")
    rows, spans = zip(
        *(
            (row, span)
            for span in recording.spans
            for row in range(
                *frame_s.searchsorted(
                    (span.start_ns / NS_PER_S + WINDOW_MS / 1000, span.end_ns / NS_PER_S)
                )
            )
        ),
        strict=True,
    )
    frame_s, frames = frame_s[list(rows)], frames[list(rows)]

    echo = made.streams[0].echo
    high_pass = signal.butter(2, 0.5 * echo.transducer_hz, "high", fs=echo.sampling_hz)
    level = np.abs(signal.lfilter(*high_pass, frames))
    segments = np.log(
        np.dstack([part.mean(axis=2) for part in np.array_split(level, SEGMENTS, axis=2)])
    )
    windows = emg[emg_s.searchsorted(frame_s)[:, None] - np.arange(WINDOW_MS)]
    mav = np.log(np.abs(windows).mean(axis=1))
    length = np.log(np.abs(np.diff(windows, axis=1)).mean(axis=1))
    features = {
        "amode": segments.reshape(len(rows), -1),
        "amode_one": segments[:, 0],
        "emg": np.hstack([mav, length]),
        "emg_two": np.hstack([part[:, :: emg.shape[1] // 2] for part in (mav, length)]),
        "emg_crossings": np.diff(windows > 0, axis=1).sum(axis=1),
    }
    targets = {}
    for spec in made.streams[2:]:
        times_s, values = recording.read(spec.name)
        targets[spec.name] = np.interp(frame_s, times_s, values[:, 0])
    labels, trials = np.array([(span.label, span.trial) for span in spans]).T
    return Session(features, labels, trials, targets)


def classifier():
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.1)
    return make_pipeline(StandardScaler(), lda)


def held_out(model, data, names, truth):
    folds = LeaveOneGroupOut()
    return cross_val_predict(model, data.table(names), truth, groups=data.trials, cv=folds)


def held_out_accuracy(data, names):
    return np.mean(held_out(classifier(), data, names, data.labels) == data.labels)


def held_out_error(data, names, target):
    """RMSE as a share of the target's range."""
    truth = data.targets[target]
    predicted = held_out(make_pipeline(StandardScaler(), Ridge(10)), data, names, truth)
    return np.sqrt(np.mean((predicted - truth) ** 2)) / np.ptp(truth)


def transfer(trained_on, tested_on, names):
    model = classifier().fit(trained_on.table(names), trained_on.labels)
    return model.score(tested_on.table(names), tested_on.labels)
