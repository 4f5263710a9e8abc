"""LibEMG's side of `speed`, in its own environment: it times its decisions when asked to.

Each line in is a feature group and a count; each line out is that many times, in nanoseconds.
"""

import contextlib
import json
import sys
import time

import numpy as np

GROUPS = {"hudgins": "HTD", "tdpsd": "TDPSD", "ls9": "LS9"}


def trained(group, windows, labels):
    from libemg.emg_predictor import EMGClassifier
    from libemg.feature_extractor import FeatureExtractor

    extractor, classifier = FeatureExtractor(), EMGClassifier("LDA")
    names = extractor.get_feature_groups()[group]
    features = extractor.extract_features(names, windows)
    classifier.fit({"training_features": features, "training_labels": labels})
    return lambda window: classifier.run(extractor.extract_features(names, window))


def main():
    arrays = np.load(sys.argv[1])
    with contextlib.redirect_stdout(sys.stderr):
        decoders = {k: trained(g, arrays["training"], arrays["labels"]) for k, g in GROUPS.items()}
    windows = arrays["windows"][:, None]
    for line in sys.stdin:
        name, count = line.split()
        decode, taken_ns = decoders[name], []
        for index in range(int(count)):
            window = windows[index % len(windows)]
            started_ns = time.thread_time_ns()
            decode(window)
            taken_ns.append(time.thread_time_ns() - started_ns)
        print(json.dumps(taken_ns), flush=True)


if __name__ == "__main__":
    main()
