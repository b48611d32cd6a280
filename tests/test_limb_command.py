"""`myoimp limb`, against closed forms and OpenSim's own answers."""

import sys
from pathlib import Path

import numpy as np
import pytest

from impedance_bringup.cli import main
from nms_torque import Limb, NmsModel, TorqueEstimator
from nms_torque.paths import Paths

opensim = pytest.importorskip("opensim", reason="OpenSim has no wheels for this Python")


@pytest.fixture(scope="module")
def hinge(tmp_path_factory):
    """A rod on a gimbal, and a straight muscle from 0.2 m above it to 0.05 m along it."""
    opensim.Logger.removeFileSink()
    model, zero = opensim.Model(), opensim.Vec3(0)
    rod = opensim.Body("rod", 2.0, opensim.Vec3(0, -0.15, 0), opensim.Inertia(0.01))
    joint = opensim.GimbalJoint("ball", model.getGround(), zero, zero, rod, zero, zero)
    for index, name in enumerate(("side", "spin", "bend")):
        coordinate = joint.upd_coordinates(index)
        coordinate.setName(name)
        coordinate.setRangeMin(0.2 if name == "bend" else -0.5)
        coordinate.setRangeMax(2.2 if name == "bend" else 0.5)
    joint.upd_coordinates(2).setDefaultValue(1.0)
    joint.upd_coordinates(2).setDefaultLocked(True)
    model.addBody(rod)
    model.addJoint(joint)
    for name, body in (("flexor", rod), ("idle", model.getGround())):
        muscle = opensim.Millard2012EquilibriumMuscle(name, 600, 0.1, 0.12, 0.1)
        muscle.addNewPathPoint("origin", model.getGround(), opensim.Vec3(0, 0.2, 0))
        muscle.addNewPathPoint("insertion", body, opensim.Vec3(0, -0.05, 0))
        model.addForce(muscle)
    model.finalizeConnections()
    path = tmp_path_factory.mktemp("osim") / "hinge.osim"
    model.printToXML(str(path))
    return path


@pytest.fixture
def limb(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        assert main(["limb", "--out=limb.yaml", *map(str, words)]) == status
        return None if status else Limb.load("limb.yaml")

    return run


def test_a_locked_hinge_follows_the_law_of_cosines(limb, hinge, capsys, monkeypatch):
    made = limb(hinge, "--coordinates=bend", "--muscles=flexor,idle", "--table=table.csv")
    assert "warning: idle: crosses none" in capsys.readouterr().err
    table = np.genfromtxt("table.csv", delimiter=",", names=True)
    length = np.sqrt(0.0425 + 0.02 * np.cos(table["bend"]))
    assert table["bend"][[0, -1]] == pytest.approx([0.2, 2.2])
    np.testing.assert_allclose(table["flexor_length"], length, atol=5e-4)
    np.testing.assert_allclose(
        table["flexor_bend_arm"], 0.01 * np.sin(table["bend"]) / length, atol=1e-3
    )
    (muscle,) = made.muscles
    assert (muscle.max_force, muscle.tendon_length, muscle.pennation) == (600, 0.12, 0.1)
    weight = Paths(made).gravity(0, np.array([[1.0]]))
    assert weight == pytest.approx(2 * 9.81 * 0.15 * np.sin(1.0), rel=1e-3)
    assert Path("limb.png").stat().st_size > 10_000 and not Path("opensim.log").exists()

    monkeypatch.setitem(sys.modules, "opensim", None)
    estimator = TorqueEstimator(NmsModel.unfitted(Limb.load("limb.yaml")))
    assert estimator.process([0.0], [[1.0]], [[1.0]]).torque[0, 0] > 5
    limb(hinge, "--coordinates=bend", status=2)
    assert "myoimpedance[opensim]" in capsys.readouterr().err


def test_joints_in_two_planes_get_a_grid_of_heights(limb, hinge):
    made = limb(hinge, "--coordinates=side,bend", "--range=bend=30:90", "--pose=spin=0")
    assert not made.segments and made.joints[1].range == pytest.approx(np.radians([30, 90]))
    side, bend = 0.3, 1.0
    expected = (
        2 * 9.81 * 0.15 * np.array([np.sin(side) * np.cos(bend), np.cos(side) * np.sin(bend)])
    )
    found = [Paths(made).gravity(joint, np.array([[side, bend]]))[0] for joint in range(2)]
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["--coordinates=bent"], "choose among bend"),
        (["--coordinates=bend", "--muscles=flexer"], "choose among flexor"),
        (["--coordinates=bend", "--muscles=idle"], "add one that does"),
        (["--coordinates=bend", "--range=bend=90:10"], "lowest first"),
        (["--coordinates=bend", "--range=bend=nan:10"], "NAME=LOW:HIGH"),
        (["--coordinates=bend", "--range=side=0:10"], "not among the chosen"),
        (["--coordinates=bend", "--pose=bend=10"], "has no pose"),
        (["--coordinates=bend", "--table=limb.yaml"], "choose another path"),
        (["--coordinates=bend", "--out=other.osim"], "choose another path"),
        (["--coordinates=,"], "at least one"),
    ],
)
def test_bad_options_get_a_remedy_and_no_file(limb, hinge, capsys, words, remedy):
    limb(hinge, *words, status=2)
    assert remedy in capsys.readouterr().err.splitlines()[-1]
    assert not list(Path().iterdir())


def test_no_recording_is_replaced(limb, hinge):
    Path("trial.csv").write_text("time,emg\n0,1\n")
    for option in ("--out", "--table"):
        limb(hinge, "--coordinates=bend", option, "trial.csv", status=2)
    assert Path("trial.csv").read_text() == "time,emg\n0,1\n"


def test_a_file_that_is_no_model_is_refused(limb, hinge, capsys):
    for content in (b"", b"time,emg\n0,1\n", hinge.read_bytes()[:3000]):
        Path("bad.osim").write_bytes(content)
        limb("bad.osim", "--coordinates=bend", status=2)
        assert "error: bad.osim: " in capsys.readouterr().err


def test_wrapping_and_moving_points_match_opensim(limb, data_dir):
    for file, coordinates, muscles in (
        ("arm26", ["r_elbow_flex"], ["BIClong", "TRIlong", "BRA"]),
        ("gait2392", ["ankle_angle_r", "knee_angle_r"], ["med_gas_r", "vas_lat_r", "tib_ant_r"]),
    ):
        path = data_dir / "opensim_models" / f"{file}.osim"
        made = limb(path, "--coordinates", ",".join(coordinates), "--muscles", ",".join(muscles))
        model = opensim.Model(str(path))
        state, truth = model.initSystem(), []
        joints = [model.getCoordinateSet().get(name) for name in made.joint_names]
        low, high = np.array([joint.range for joint in made.joints]).T
        poses = np.random.default_rng(5).uniform(low, high, (60, len(joints)))
        for pose in poses:
            for joint, angle in zip(joints, pose, strict=True):
                joint.setValue(state, angle)
            for muscle in map(model.getMuscles().get, muscles):
                truth += [
                    muscle.getLength(state),
                    *(muscle.computeMomentArm(state, j) for j in joints),
                ]
        length, arm = Paths(made).at(poses)
        errors = np.vstack([length[None], arm]).T - np.reshape(truth, (60, 3, -1))
        assert np.sqrt(np.mean(errors**2, axis=0)).max() < 1e-3
