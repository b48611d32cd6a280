"""The figures of docs/methods/aic-up.md and docs/adapting.md, on all 18 people of myo_cohort.

Every model is calibrated on a person's first session. Name `CONTROLLERS` to run others.
"""

import io
import os
import sys
from collections import defaultdict
from contextlib import redirect_stderr
from itertools import groupby
from pathlib import Path

import numpy as np

from aic_up_controller.method import BASELINE, METHOD
from emg_processing import envelope, estimate
from emg_processing.adapting import AdaptSettings
from impedance_core.recording import Channel, Recording
from impedance_core.scores import r_squared

CONTROLLERS = {
    "gated": (METHOD, "gated"),
    "baseline": (BASELINE, "gated"),
    "pooled": (METHOD, "pooled"),
}
RATE, FLEXION, EXTENSION, RADIAL, ULNAR, FIST = 200, 1, 2, 3, 4, 7
STEADY = slice(2 * RATE, 9 * RATE // 2)  # of the 5 s of a cue


def angle(labels, up=FLEXION):
    return 0.8 * (labels == up) - 0.8 * (labels == up + 1)


def recording(rows):
    labels = rows[:, 8]
    columns = {f"emg{n}": rows[:, n] for n in range(8)}
    columns |= {
        "flexion": angle(labels),
        "deviation": angle(labels, RADIAL),
        "fist": labels == FIST,
    }
    channels = (Channel(name, "", RATE, values.astype(float)) for name, values in columns.items())
    return Recording("myo", "npz", tuple(channels))


def joined(person, session, labels):
    return np.vstack([person[f"{session}-{label}"] for label in labels]).astype(float)


def steady(labels, wanted):
    """The sample numbers of each steady stretch of these labels."""
    runs = (
        np.array(list(run))
        for key, run in groupby(range(len(labels)), labels.__getitem__)
        if key in wanted
    )
    return [run[STEADY] for run in runs if len(run) >= STEADY.stop]


def per_sample(estimates, count, name):
    """An output at each sample, held between frames."""
    if name not in estimates.columns():
        return np.full(count, np.nan)
    frame = np.searchsorted(estimates.time, (np.arange(count) + 0.5) / RATE) - 1
    return estimates[name][frame.clip(0)]


def output(method, model, rows, name="q"):
    frames = envelope(recording(rows).table(model.channels), model.preprocessing)
    return per_sample(method.estimator(model).estimate(frames.time, frames.values), len(rows), name)


def split(person, session, labels=(FLEXION, EXTENSION, FIST)):
    """Return all files up to the end of their first holds, and each file from 2 s after that."""
    files = [joined(person, session, [label]) for label in labels]
    ends = [np.argmax((rows[:-1, 8] > 0) & (rows[1:, 8] == 0)) + 1 for rows in files]
    cues = np.vstack([rows[:end] for rows, end in zip(files, ends, strict=True)])
    return cues, [rows[end + 2 * RATE :] for rows, end in zip(files, ends, strict=True)]


def later_session(method, model, person, session):
    """Adapt on the first holds, and score the rest."""
    cues, parts = split(person, session)
    rows, in_fists = np.vstack(parts), np.repeat([False, False, True], list(map(len, parts)))
    adapted = method.adapt(
        model, [recording(cues)], AdaptSettings(target="flexion", cocontraction="fist")
    )
    for stage, used in (("before", model), ("adapted", adapted.model)):
        with redirect_stderr(io.StringIO()) as said:
            found = estimate(used, recording(rows))
        q, k = (per_sample(found, len(rows), name) for name in ("q", "stiffness"))
        fist, r2 = rows[:, 8] == FIST, r_squared(angle(rows[~in_fists, 8]), q[~in_fists])
        # The baseline has no stiffness to fail on.
        soft = np.median(k[fist]) < 2 * np.median(k[in_fists & ~fist])
        usable = r2 >= 0.6 and np.median(np.abs(q[fist])) <= 0.2 and not soft
        yield stage, r2, usable, bool(adapted.warnings) or "warning:" in said.getvalue()


def steps(run, rows):
    """Splice a quiet rest to each hold, at full effort and at 40% of its amplitude."""
    rests, holds = steady(rows[:, 8], [0]), steady(rows[:, 8], [FLEXION, EXTENSION])
    rest = rows[sorted(rests, key=lambda at: rows[at, :8].std())[len(rests) // 4]]
    parts = [np.sqrt(1 - e**2) * rest + e * rows[at] for at in holds for e in (0, 0.4, 0, 1)]
    q = run(np.vstack(parts)).reshape(len(holds), 4, -1)
    mean = np.mean(q * np.sign(angle(rows[[at[0] for at in holds], 8]))[:, None, None], axis=0)
    _, part, low, full = mean[:, RATE:].mean(axis=1)
    rise = np.r_[(mean[3] - low) / (full - low), 1]
    times = {f"step to {p}% (ms)": 1000 / RATE * np.argmax(rise >= p / 100) for p in (50, 90)}
    return times | {"angle at 40% amplitude, of the full one": (part - low) / (full - low)}


def after_a_hold(run, rows, fists):
    """Splice each hold to 5 s of fists, with no rest between, and score the last half."""
    fist = np.vstack([fists[at] for at in steady(fists[:, 8], [FIST])[:2]])
    holds = steady(rows[:, 8], [FLEXION, EXTENSION])
    ends = [run(np.vstack([rows[at], fist]))[-len(fist) // 2 :] for at in holds]
    return np.abs(ends).mean()


def control(method, model, person):
    def run(rows, name="q"):
        return output(method, model, rows, name)

    rows, fists = joined(person, 2, (FLEXION, EXTENSION)), joined(person, 2, [FIST])
    labels, q, fist = rows[:, 8], run(rows), fists[:, 8] == FIST
    cue, holds, k = angle(labels), steady(labels, [FLEXION, EXTENSION]), run(fists, "stiffness")
    faults = defaultdict(list)
    for turn, label in ((1, FLEXION), (-1, EXTENSION)):
        busiest = np.arange(9) == rows[labels == label, :8].std(axis=0).argmax()
        noise = np.random.default_rng(0).normal(0, 20, (len(rows), 1))
        faults["turned by one electrode"].append(np.c_[np.roll(rows[:, :8], turn, 1), labels])
        faults["busiest channel dead"].append(rows * ~busiest)
        faults["busiest channel noisy"].append(rows + noise * busiest)
    return {
        "R²": r_squared(cue, q),
        "angle in a hold (rad)": np.median([np.median(q[at] * np.sign(cue[at])) for at in holds]),
        "SD in a hold (rad)": np.median([q[at].std() for at in holds]),
        "SD at rest (rad)": np.median([q[at].std() for at in steady(labels, [0])]),
        "|q| in a fist (rad)": np.median(np.abs(run(fists)[fist])),
        "|q| in a fist straight after a hold (rad)": after_a_hold(run, rows, fists),
        "K in a fist over K at rest": np.median(k[fist]) / np.median(k[~fist]),
        **steps(run, rows),
        **{
            f"R², {n}": np.mean([r_squared(cue, run(x)) for x in both])
            for n, both in faults.items()
        },
    }


def calibrated(method, fit, person, labels, target):
    settings = method.settings(emg="emg*", target=target, cocontraction="fist", method=fit)
    return method.calibrate([recording(joined(person, 1, labels))], settings)


def two_joints(person):
    moves = (FLEXION, EXTENSION, RADIAL, ULNAR)
    model = calibrated(METHOD, "gated", person, (*moves, FIST), "flexion,deviation")
    rows = joined(person, 2, moves)
    q = np.array([output(METHOD, model, rows, f"q_{name}") for name in model.targets])
    cues = np.array([angle(rows[:, 8], up) for up in (FLEXION, RADIAL)])
    return {
        "two joints: R² of flexion": r_squared(cues[0], q[0]),
        "two joints: R² of deviation": r_squared(cues[1], q[1]),
        "two joints: |q| while the other is cued (rad)": np.abs(q[cues[::-1] != 0]).mean(),
    }


def report(name):
    (method, fit), people, sessions = CONTROLLERS[name], [], defaultdict(list)
    for path in sorted(Path(os.environ["MYOIMP_DATA"], "myo_cohort").glob("*.npz")):
        person = dict(np.load(path))
        model = calibrated(method, fit, person, (FLEXION, EXTENSION, FIST), "flexion")
        people.append(
            control(method, model, person) | (two_joints(person) if name == "gated" else {})
        )
        for session in (2, 3):
            for stage, *result in later_session(method, model, person, session):
                sessions[stage].append(result)
    print(f"{name}: median (lower to upper quartile) of {len(people)} people")
    for measure in people[0]:
        quartiles = np.percentile([each[measure] for each in people], [50, 25, 75])
        print("  {}: {:.3f} ({:.3f} to {:.3f})".format(measure, *quartiles))
    for stage, results in sessions.items():
        r2, usable, warned = map(np.array, zip(*results, strict=True))
        print(
            f"  later sessions, {stage}: {usable.sum()} of {len(r2)} usable, median R² "
            f"{np.median(r2):.2f}, {np.sum(r2 < 0)} below 0"
        )
        if stage == "adapted":
            for kind, among in (("R² < 0.3", r2 < 0.3), ("unusable", ~usable), ("usable", usable)):
                print(f"    warned, of the {kind}: {warned[among].sum()} of {among.sum()}")


if __name__ == "__main__":
    with redirect_stderr(io.StringIO()):  # the filters' note, for every recording
        for controller in sys.argv[1:] or ("gated", "baseline"):
            report(controller)
