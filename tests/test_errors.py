"""Bad input: status 2, one line that names the place, and nothing written."""

import numpy as np
import pytest

from impedance_bringup.cli import main

CALIBRATE = "calibrate aic-up {tmp}/emg.txt --out {tmp}/out"
RUN = "run aic_up_tracking out:={tmp}/out speed:=max"
MODEL = "{samples}/aic_up_model_v1.yaml"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("inspect {tmp}/absent.csv", "absent.csv"),
        ("calibrate aic-up {tmp}/absent.csv --emg a --target b --out {tmp}/out", "absent.csv"),
        (CALIBRATE + " --rate 200 --emg ch[1-2] --target angle", "'angle'"),
        (CALIBRATE + " --emg ch[1-2] --target ch3", "--rate"),
        (CALIBRATE + " --rate -5 --emg ch[1-2] --target ch3", "rate"),
        (CALIBRATE + " --rate 200 --emg ch[1-2] --target ch3 --map 0=0", "label 1"),
        (CALIBRATE + " --rate 200 --emg ch[1-2]", "--target"),
        ("estimate " + MODEL + " {tmp}/emg.txt --rate 200 --out {tmp}/out", "'emg1'"),
        ("estimate {tmp}/emg.txt {tmp}/emg.txt --rate 200 --out {tmp}/out", "emg.txt"),
        ("estimate {tmp}/emg.txt " + MODEL + " --out {tmp}/out", "the model first"),
        ("run", "required: protocol;"),
        ("calibrate", "required: METHOD;"),
        ("inspect {tmp}/emg.txt --rte 200", "myoimp inspect --help"),
        (RUN + " --seed 3", "name:=value"),
        (RUN + " model:={tmp}", "a folder, not a model"),
        (RUN + " model:={samples}", "aic_up_model_v1.yaml"),
        ("replay {tmp}", "not a session"),
        ("report {tmp}/absent", "not a session"),
        ("run aic_up_trackin", "aic_up_tracking"),
        (RUN + " seed=3", "name:=value"),
        (RUN + " sed:=3", "no argument 'sed'"),
        (RUN + " seed:=three", "parameter seed"),
        (RUN + " size:=huge", "short, paper"),
        (RUN + " plant.timeout:=-1", "plant: parameter timeout"),
        (RUN + " plant.hold_stiffness:=nan", "plant: parameter hold_stiffness"),
        (RUN + " model:={tmp}/absent.yaml", "absent.yaml"),
        (RUN + " source:=file file:={tmp}/absent.csv model:=" + MODEL, "absent.csv"),
        (RUN + " source:=file file:={tmp}/emg.txt model:=" + MODEL, "with rate:=HZ"),
        (RUN + " source:=file file:={tmp}/emg.txt rate:=200 model:=" + MODEL, "'emg1'"),
    ],
)
def test_one_line_and_no_output(command, words, tmp_path, capfd, samples, needs_ros):
    noise = np.random.default_rng(0).normal(0, 20, (2000, 2))
    np.savetxt(tmp_path / "emg.txt", np.c_[noise, np.arange(2000) // 500 % 2], "%d", ",")
    assert main([word.format(tmp=tmp_path, samples=samples) for word in command.split()]) == 2
    lines = [line for line in capfd.readouterr().err.splitlines() if not line.startswith("note:")]
    assert len(lines) == 1 and lines[0].startswith("error: ") and words in lines[0], lines
    assert not (tmp_path / "out").exists()
