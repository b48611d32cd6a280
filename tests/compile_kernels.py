"""Compile the commonest kernels once, or else each of pytest's workers does so at the same time."""

from impedance_core import plugins
from impedance_protocols.study import participant, wired

for name in plugins.found("methods"):
    plugins.load("methods", name).estimator.warm_up()
wired(participant("aic_up_tracking", 0, {}))
