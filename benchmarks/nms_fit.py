"""CPU time and training error of the three torque fits, on two simulated participants.

The data are the training trials of `nms_isometric size:=paper`.
"""

import time

import numpy as np

from impedance_core import topics
from impedance_core.scores import rmse
from impedance_core.session.config import load_config
from impedance_core.session.graph import resolve
from impedance_protocols.study import simulate
from nms_torque import NmsModel, Samples
from nms_torque.fits import fit_genetic, fit_linear, fit_nonlinear
from nms_torque.joint import JointModel


def training_set(seed):
    given = {"size": "paper", "speed": "max", "method": "linear", "seed": str(seed)}
    given |= {"protocol.pause": "0.5", "protocol.out": ""}
    values = simulate(resolve(load_config("nms_isometric"), given), keep=True).values
    limb = NmsModel.model_validate(values[topics.MODEL.name][-1].content["model"]).limb
    frames = values[topics.ENVELOPE.name]
    stamps = np.array([frame.stamp for frame in frames])
    angles = np.array([state.pick(limb.joint_names) for state in values[topics.JOINT_STATES.name]])
    force = np.array([wrench.force[::2] for wrench in values[topics.PERSON_WRENCH.name]])
    envelopes = np.array([frame.position for frame in frames])
    torque = limb.handle_torque(angles, force)
    samples = Samples.from_trial(limb, stamps * 1e-9, envelopes, angles, torque)
    trials = [trial.content for trial in values[topics.TRIALS.name]]
    spans = [np.searchsorted(stamps, t["stamps"]) for t in trials if t["set"] == "training"]
    return limb, Samples.joined([samples[first:end] for first, end in spans]).thinned()


def main():
    print("seed  joint             frames  fit          CPU s  RMSE N·m  time/ga  RMSE/ga")
    for seed in (0, 1):
        limb, samples = training_set(seed)
        for name, torque in zip(limb.joint_names, samples.torque.T, strict=True):
            joint = JointModel(limb, name)
            inputs, results = joint.inputs(samples.excitation, samples.angles), {}
            for label, fit in (
                ("ga", fit_genetic),
                ("nonlinear", fit_nonlinear),
                ("linear", fit_linear),
            ):
                start = time.process_time()
                parameters = fit(joint, inputs, torque)
                seconds = time.process_time() - start
                results[label] = np.array([seconds, rmse(torque, joint.torque(parameters, inputs))])
                ratios = results[label] / results["ga"]
                print(
                    f"{seed:4}  {name:16}  {len(samples):6}  {label:9}  {seconds:7.3f}  "
                    f"{results[label][1]:8.3f}  {ratios[0]:7.4f}  {ratios[1]:7.3f}"
                )


if __name__ == "__main__":
    main()
