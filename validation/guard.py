"""How often the guard stops on real EMG, and what mishaps do to each simulated protocol.

Each session of myo_cohort is judged by the levels that a model takes from its flexion, extension
and fist. Where the check finds anything, the default AIC-UP is calibrated on those, to learn which
channels it can do without. The thresholds were chosen on the first twelve people. A hold is ended
as soon as it can be, and every stretch of withheld frames counts as a stop.
"""

import logging
import os
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from aic_up_controller import Trial, calibrate
from emg_processing import PRESETS, EnvelopeStream
from emg_processing.guard import EmgCheck, Guard

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

RATE_HZ, TUNED_ON = 200.0, 12
NAMES = tuple(f"emg{number}" for number in range(8))


def stops(frames, findings, spare):
    causes = []

    def note(_stamp, state, cause):
        if state in ("hold", "dropout") and not stopped:
            causes.append(cause.partition(" ")[0])

    guard = Guard(note)
    guard.watch(NAMES, spare, len(NAMES) // 4 * bool(spare))
    for index, (frame, found) in enumerate(zip(frames, findings, strict=True)):
        stopped = guard.state in ("hold", "dropout")
        guard.judge(40_000_000 * index, frame, found)
        if guard.state == "hold" and not guard.obstacle():
            guard.resume()
    return causes


def nuisance(paths):
    hours, found, plain = 0.0, {"default": Counter(), "no spare": Counter()}, PRESETS["ferrante"]
    for person in map(np.load, paths):
        for session in (1, 2, 3):
            files = [person[f"{session}-{label}"].astype(float) for label in range(8)]
            cued, spare = np.vstack([files[label] for label in (1, 2, 7)]), None
            ends, envelopes = EnvelopeStream(plain, RATE_HZ, 8).process(cued[:, :8])
            chain = plain.normalised(np.zeros(8), np.percentile(envelopes, 99.5, 0))
            for emg in (file[:, :8] for file in files):
                hours += len(emg) / RATE_HZ / 3600
                rows, frames = EnvelopeStream(chain, RATE_HZ, 8).process(emg)
                findings = EmgCheck(chain, RATE_HZ, 8).process(emg, rows)
                if not findings.any():
                    continue
                if spare is None:
                    label = cued[ends, 8]
                    cues = 0.8 * (label == 1) - 0.8 * (label == 2), 1.0 * (label == 7)
                    spare = calibrate([Trial(envelopes, *cues)], NAMES, plain).spare_channels
                found["default"].update(stops(frames, findings, spare))
                found["no spare"].update(stops(frames, findings, ()))
    return hours, found


def cohort():
    paths = sorted((Path(os.environ["MYOIMP_DATA"]) / "myo_cohort").glob("*.npz"))
    for group, people in (("tuned on", paths[:TUNED_ON]), ("held out", paths[TUNED_ON:])):
        hours, found = nuisance(people)
        for spare, counts in found.items():
            print(
                f"{group}, {len(people)} people, {hours:.1f} h, {spare} model: "
                f"{counts.total()} stops, {counts.total() / hours:.2f} per hour {dict(counts)}"
            )


def mishaps():
    from guard_rig import MISHAPS, PROTOCOLS, Rig, model_for

    logging.disable()
    print("degrees moved in the next second / seconds until the plant is told to stop")
    print(f"| protocol | {' | '.join(MISHAPS)} |")
    torque = ("nms_admittance", {"protocol.conditions": "torque"})
    for protocol, given in (*((protocol, {}) for protocol in PROTOCOLS), torque):
        found = Rig(protocol, model_for(protocol), given=given).run()
        cells = (
            f"{found[name].moved:.0f}° / {found[name].stopped_s:.2f}" if name in found else ""
            for name in MISHAPS
        )
        print(f"| `{protocol}`{', by torque' * bool(given)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    for part in (cohort, mishaps):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
