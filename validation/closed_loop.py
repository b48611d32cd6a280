"""The real-EMG figures of docs/protocols/aic_up_reaching.md and aic_up_two_joints.md.

Each of the 18 people of myo_cohort is calibrated on their first session. The model is adapted on
the first holds of a later session, and its other holds make the simulated participant's EMG.
Name some of `PARTS` to run only those; JOBS limits the number of processes.
"""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from wrists import (
    CONTROLLERS,
    EXTENSION,
    FIST,
    FLEXION,
    RADIAL,
    ULNAR,
    calibrated,
    recording,
    split,
)

from emg_processing.adapting import AdaptSettings
from impedance_core import topics
from impedance_core.console import collecting
from impedance_core.errors import RunError
from impedance_protocols.parallel import Workers, each
from impedance_protocols.repeated_measures import wilcoxon_p
from impedance_protocols.study import participant, wired
from impedance_protocols.wrist.two_joints_report import means

PEOPLE = sorted(Path(os.environ["MYOIMP_DATA"], "myo_cohort").glob("*.npz"))
REPEATS, TARGETS = 2, 4


def trials_of(protocol, path, controller, labels, target, sessions, given):
    """Return each session's trials, and whether it ran to its end. `given` overrides all."""
    person, (method, fit), runs = dict(np.load(path)), CONTROLLERS[controller], []
    model = calibrated(method, fit, person, labels, target)
    cues = {"target": target, "cocontraction": "fist"}
    for session in sessions:
        first, later = split(person, session, labels)
        holds, trials, finished = recording(np.vstack(later)), [], False
        with tempfile.TemporaryDirectory() as folder:
            files = {"model": f"{folder}/model.yaml", "holds": f"{folder}/holds.csv"}
            adapted = method.adapt(model, [recording(first)], AdaptSettings(**cues))
            adapted.model.save(files["model"])
            columns = {"time": holds.channels[0].time} | {c.name: c.values for c in holds.channels}
            pd.DataFrame(columns).to_csv(files["holds"], index=False)
            graph = wired(participant(protocol, PEOPLE.index(path), files | cues | given))
            graph.watch(topics.TRIALS.name, trials.append)
            with suppress(RunError):  # the guard holds
                graph.start()
                finished = True
        runs.append(([trial.content for trial in trials], finished))
    return runs


def reach(job):
    path, controller = job
    given = {"protocol.repeats": str(REPEATS)}
    given["controller"] = "baseline" if controller == "baseline" else "aic_up"
    labels = (FLEXION, EXTENSION, FIST)
    with collecting():
        return trials_of("aic_up_reaching", path, controller, labels, "flexion", (2, 3), given)


def reaching():
    rates, times = {}, {}
    for controller in ("gated", "baseline"):
        people = each(controller, reach, [(path, controller) for path in PEOPLE])
        stopped = sum(not finished for runs in people for _, finished in runs)
        print(f"reaching, {controller}: the guard ended {stopped} of {2 * len(people)} sessions")
        for block in ("free", "perturbed"):
            own = [[t for ts, _ in runs for t in ts if t["block"] == block] for runs in people]
            # A trial that never came counts as failed.
            rate = np.array([100 * sum(t["success"] for t in ts) for ts in own]) / 2
            rates[controller, block] = rate = rate / (REPEATS * TARGETS)
            times[controller, block] = [np.mean([t["time_to_reach"] for t in ts]) for ts in own]
            low, median, high = np.percentile(rate, [25, 50, 75])
            print(
                f"  {block}: success {median:.0f}% ({low:.0f} to {high:.0f}), mean "
                f"{rate.mean():.0f}%; time {np.median(times[controller, block]):.1f} s"
            )
            print("    by person:", *rate.round().astype(int))
    for block in ("free", "perturbed"):
        for name, values in (("success", rates), ("time", times)):
            p = wilcoxon_p(*(np.array(values[each, block]) for each in ("gated", "baseline")))
            print(f"  {block}, {name}: p = {p:.3f}")


def point(path, **given):
    cues = (FLEXION, EXTENSION, RADIAL, ULNAR, FIST), "flexion,deviation"
    # The recordings' cues are ±0.8 rad in both joints.
    given.setdefault("protocol.reach", "0.55,0.55")
    with collecting():
        runs = trials_of("aic_up_two_joints", path, "gated", *cues, [2], given)
    return scored(*runs[0])


def point_afresh(path):
    """Calibrate in the run, on circles made of the very holds that then steer."""
    return point(path, model="", **{"protocol.reach": "0.55,0.25"})


def point_synthetic(seed):
    graph, trials = wired(participant("aic_up_two_joints", seed, {"size": "paper"})), []
    graph.watch(topics.TRIALS.name, trials.append)
    with collecting():
        graph.start()
    return scored([trial.content for trial in trials], True, targets=24)


def scored(trials, finished, targets=8):
    success = sum(trial.get("success", 0) for trial in trials) / targets
    return means(trials) | {"success": success, "ended by the guard": not finished}


def two_joints(kind="real", work=point, people=PEOPLE):
    people = pd.DataFrame(each("two joints", work, people)).astype(float)
    print(f"two joints, {kind} EMG: median (lower to upper quartile) of {len(people)} people")
    for name, values in people.items():
        quartiles = values.quantile([0.5, 0.25, 0.75])
        print(f"  {name}: {{:.2f}} ({{:.2f}} to {{:.2f}}),".format(*quartiles), end=" ")
        print(f"mean {values.mean():.2f} of {values.count()}")


PARTS = {
    "reaching": reaching,
    "two-joints": two_joints,
    "two-joints-afresh": lambda: two_joints("calibrated in the run on real", point_afresh),
    "two-joints-synthetic": lambda: two_joints("synthetic", point_synthetic, range(8)),
}

if __name__ == "__main__":
    with Workers(int(os.environ.get("JOBS", "0"))).in_use():
        for name in sys.argv[1:] or PARTS:
            PARTS[name]()
