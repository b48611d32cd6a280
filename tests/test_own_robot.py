"""Arms from URDFs: reading, kinematics against a peer, simulation, pictures, and keeping clear."""

import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from robot_stand_ins import IIWA, KR16, iiwa
from scipy.spatial.transform import Rotation

from impedance_bridge import Bridge, Limits
from impedance_bridge.clearance import Clearance
from impedance_core.arm import Arm
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints
from impedance_core.session.config import load_config
from impedance_core.session.folder import create
from impedance_core.session.graph import resolve
from impedance_core.urdf import Description, find_file, read_mesh
from impedance_protocols.study import participant, wired
from impedance_protocols.wrist.simulated import quick_model
from impedance_viz.layout import Layout
from impedance_viz.nodes.markers import Markers
from impedance_viz.robot import Robot
from sim_plant.nodes.puma_joint import PumaJointPlant
from sim_plant.puma_arm import MAX_DAMPING, MAX_STIFFNESS, PumaArm
from sim_plant.puma_joint import DrivenArm
from sim_plant.puma_model import URDF, doubts

PENDULUM = """<robot name="p"><link name="base"/>
<link name="rod"><visual><origin xyz="0.25 0 0"/><geometry><box size="0.5 0.04 0.1"/></geometry>
</visual></link><link name="end"/>
<joint name="hinge" type="revolute"><parent link="base"/><child link="rod"/><axis xyz="0 1 0"/>
<limit lower="-3" upper="-0.2" effort="50" velocity="1"/></joint>
<joint name="weld" type="fixed"><parent link="rod"/><child link="end"/><origin xyz="0.5 0 0"/>
</joint></robot>"""


def written(folder, text):
    (folder / "arm.urdf").write_text(text)
    return str(folder / "arm.urdf")


def test_kinematics_agree_with_the_robotics_toolbox():
    peer, arm = pytest.importorskip("roboticstoolbox").models.DH.Puma560(), Arm(str(URDF), "link6")
    for q in np.random.default_rng(0).uniform(-1, 1, (5, 6)):
        pose, expected = arm.pose(q), peer.fkine(q)
        np.testing.assert_allclose(pose[:3], expected.t, atol=1e-6)
        np.testing.assert_allclose(Rotation.from_quat(pose[3:]).as_matrix(), expected.R, atol=1e-6)
        np.testing.assert_allclose(arm.jacobian(q), peer.jacob0(q), atol=1e-6)
    assert arm.dexterity(np.array([0, 0.7, -3, 0, 0, 0])) < 1e-9 < 0.1 < arm.dexterity(arm.home)


def test_a_link_without_mass_is_a_solid_and_a_joint_counts_from_where_it_can_swing(tmp_path):
    arm = Arm(written(tmp_path, PENDULUM), "end")
    assert doubts(arm) == [
        "arm.urdf gives no mass for rod, so each is taken as its hull full of water"
    ]
    plant = DrivenArm(arm, ["joint1"])
    (drive,) = plant.drives
    assert drive.inertia == pytest.approx(0.12 + 2.0 * (0.5**2 / 3 + 0.1**2 / 12), rel=1e-4)
    for _ in range(20):
        drive.command(9.0, 0.0, 0.0, 100.0, 10.0, 0.1)
        plant.advance(0.1, [-5.0])
    # The reference stops 0.1 rad short of the limit, and the push deflects it by torque / K.
    assert drive.q == pytest.approx(1.3 - 0.05, abs=1e-3)
    assert drive.torque == pytest.approx(5 - 2 * 9.81 * 0.25 * np.cos(drive.q - 1.6), abs=0.01)
    layout = Layout(arm=arm.description.name, tool="end", joint=["joint1"])
    robot = Robot(layout.robot, layout.tip, layout.aliases)
    np.testing.assert_allclose(robot.move({"joint1": 0.6}), [0.5 * np.cos(1), 0, 0.5 * np.sin(1)])


def test_braked_joints_leave_the_weight_as_in_the_whole_arm():
    q = np.where(np.arange(7) == 3, 0.0, iiwa().home)
    whole = PumaArm(arm=iiwa(), home=q)
    (drive,) = DrivenArm(iiwa(), ["joint_a4"], home=q).drives
    assert drive.torque == pytest.approx(whole.torque[3]) and abs(drive.torque) > 1


@pytest.mark.parametrize("urdf", [IIWA, KR16], ids=["iiwa", "kr16"])
def test_the_tool_has_the_commanded_stiffness_even_at_the_largest_gains(urdf):
    plant = PumaArm(10.0, Arm(urdf))
    start, home = plant.pose, plant.q
    for stiffness, damping in (
        (np.repeat([800, 40], 3), np.repeat([150, 4], 3)),
        (MAX_STIFFNESS, MAX_DAMPING),
    ):
        assert plant.command(start, stiffness, damping)
        plant.advance(2.0, (10, -20, 5))
        np.testing.assert_allclose((plant.pose - start)[:3] * stiffness[0], [10, -20, 5], atol=0.1)
    plant.advance(2.0)
    np.testing.assert_allclose(plant.q, home, atol=2e-3)


@pytest.fixture(scope="module")
def wrist_model(tmp_path_factory):
    path = tmp_path_factory.mktemp("own") / "model.yaml"
    quick_model(0).save(path)
    return str(path)


def trials_of(protocol, seed, **given):
    """Run until the first trial with a result, or to the end of `aic_up_tracking`."""
    graph = wired(participant(protocol, seed, given), keep=True)
    graph.watch("task/trials", lambda trial: "rms_error_m" in trial.content and graph.close())
    graph.start()
    graph.close()
    return [trial.content for trial in graph.values["task/trials"]], graph.values


@pytest.mark.parametrize(("urdf", "joint"), [(IIWA, ""), (KR16, "joint_a3")], ids=["iiwa", "kr16"])
def test_aic_up_tracking_runs_on_a_published_arm(wrist_model, urdf, joint):
    (track, *pushes), values = trials_of(
        "aic_up_tracking", 0, robot=urdf, joint=joint, model=wrist_model
    )
    assert track["r2"] > 0.7 and list(values["joint_states"][-1].names) == [joint or "joint2"]
    assert pushes[1]["deflection_rad"] == pytest.approx(pushes[1]["predicted_rad"], rel=0.2)


@pytest.mark.parametrize(("urdf", "joints"), [(IIWA, 7), (KR16, 6)], ids=["iiwa", "kr16"])
def test_tele_impedance_runs_on_a_published_arm(wrist_model, urdf, joints):
    (*_, trial), values = trials_of("tele_impedance", 0, robot=urdf, model=wrist_model)
    assert len(values["joint_states"][-1].names) == joints
    assert "fault" not in {state.content["state"] for state in values["bridge/state"]}
    # A disturbance of 15 N RMS deflects a spring; the surface is 4 to 6 cm short of the target.
    assert trial["rms_error_m"] == pytest.approx(15 / trial["stiffness_disturbance"], rel=0.5)
    assert trial["peak_force_n"] > 0.035 / (1 / trial["stiffness_contact"] + 1 / 5000)


def test_a_session_keeps_the_urdf_that_a_relative_path_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(tmp_path, PENDULUM)
    graph = resolve(load_config("aic_up_tracking"), {"robot": "arm.urdf", "out": "run"})
    assert graph.nodes["plant"].parameters["robot"] == str(tmp_path / "arm.urdf")
    assert (create(graph).path / "robot.urdf").read_text() == PENDULUM


def test_two_driven_joints_follow_their_own_names():
    graph, names = LocalGraph(), ["joint_a4", "joint_a1"]
    graph.add(PumaJointPlant, {"robot": IIWA, "joint": "joint_a4,joint_a1", "speed": "max"})
    for step in range(1, 60):
        stamp = step * 40_000_000
        graph.feed("joint_gains", Joints(stamp, names, np.array([100.0, 200]), np.full(2, 30.0)))
        graph.feed("external_torque", Joints(stamp, ["joint_a1"], effort=np.array([10.0])))
        graph.feed("joint_reference", Joints(stamp, names[::-1], np.array([0.1, -0.3])))
    np.testing.assert_allclose(
        graph.values["joint_states"][-1].pick(names), [-0.3, 0.15], atol=2e-3
    )


def test_meshes_are_found_and_placed_where_the_links_are():
    robot, q = Robot(IIWA), iiwa().home
    robot.move(dict(zip(iiwa().joints, q, strict=True)))
    shapes = list(robot.shapes())
    assert [Path(shape.file).name for shape in shapes] == [
        f"{name}.dae" for name in ("base_link", *(f"link_{n}" for n in range(1, 8)))
    ]
    marker = Markers("world", shapes)._marker(shapes[1]) if find_spec("rclpy") else None
    if marker:
        assert (marker.type, marker.mesh_use_embedded_materials) == (marker.MESH_RESOURCE, True)
        assert marker.mesh_resource == f"file://{shapes[1].file}"
    # The forearm's mesh lies between the elbow and the wrist.
    points = shapes[4].position + read_mesh(Path(shapes[4].file)).vertices @ shapes[4].rotation.T
    elbow, wrist = (Arm(IIWA, f"link_{n}").pose(q[:n])[:3] for n in (4, 6))
    assert np.linalg.norm(points.mean(axis=0) - (0.8 * elbow + 0.2 * wrist)) < 0.06


def test_a_package_is_found_above_the_urdf_or_in_a_sourced_installation(tmp_path, monkeypatch):
    for folder in ("src/arm_description", "install/share/hand"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "a b.stl").touch()
    urdf = tmp_path / "src/lab/urdf/arm.urdf"
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert find_file("package://arm_description/a b.stl", urdf).parent.name == "arm_description"
    assert find_file("package://hand/a b.stl", urdf).parent.name == "hand"
    assert find_file(find_file("package://hand/a b.stl").as_uri()).name == "a b.stl"
    assert find_file("package://absent/a b.stl", urdf) is None
    assert read_mesh(tmp_path / "install/share/hand/a b.stl") is None


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("</robot>", "", "not a readable URDF"),
        ('name="p">', 'xmlns:xacro="http://ros.org/wiki/xacro"><xacro:arm/>', "xacro FILE"),
        ('"revolute"', '"floating"', "fix the base"),
        ('"revolute"', '"fixed"', "no joint of it moves"),
        ('<child link="rod"/>', '<child link="pole"/>', "joint 'hinge' needs a parent link and"),
        ('<parent link="base"/>', '<parent link="end"/>', "do not form one tree"),
        ('"weld"', '"hinge"', "share a name"),
        ('effort="50"', 'effort="5,0"', "effort='5,0'"),
        ('xyz="0.5 0 0"', 'xyz="0.5 nan 0"', "xyz='0.5 nan 0'"),
        ('lower="-3" upper="-0.2"', "", "joint 'hinge' has no range"),
        ("<axis", '<mimic joint="other"/><axis', "is a mimic"),
    ],
)
def test_a_bad_urdf_is_named_with_the_remedy(tmp_path, old, new, words):
    with pytest.raises(InputError, match=f"arm.urdf: .*{words}"):
        Arm(written(tmp_path, PENDULUM.replace(old, new)))


def test_wrong_names_are_answered_with_the_right_ones():
    for make, words in (
        (lambda: Arm(IIWA, "hand"), "set tool:= to one of link_1, "),
        (lambda: iiwa().driven(["elbow"]), "set joint:= to one of joint_a1, "),
        (lambda: iiwa().driven(["joint2", "joint_a2"]), "named twice"),
        (lambda: iiwa().start([0.0] * 6), r"joint_a1 \(-2.97 to 2.97\)"),
        (lambda: Arm("absent.urdf"), "no such file"),
    ):
        with pytest.raises(InputError, match=words):
            make()


@pytest.mark.parametrize(
    "urdf",
    sorted(Path(__file__).parents[1].glob("src/*/*/urdf/*.urdf")),
    ids=lambda path: path.stem,
)
def test_our_urdfs_suit_the_reference_parser(urdf):
    if not shutil.which("check_urdf"):
        pytest.skip("needs check_urdf, from liburdfdom-tools")
    done = subprocess.run(["check_urdf", urdf], capture_output=True, text=True, check=True)
    assert f"root Link: {Description(str(urdf)).root} " in done.stdout and not done.stderr


class Loop:
    """The bridge, with the iiwa's URDF, driving the simulated iiwa at 25 Hz."""

    def __init__(self, home=()):
        self.plant, self.now = PumaArm(1.0, iiwa(), home), 0.0
        limits = Limits(target_min=(-5,), target_max=(5,), max_speed=(0.25, 1.0), mass=(8, 0.2))
        self.bridge = Bridge(limits, Clearance(iiwa(), 0.1, 0.06))

    def run(self, seconds, force=(0, 0, 0), shift=0.0):
        for _ in range(round(seconds * 25)):
            self.now += 0.04
            self.bridge.estimate(self.now, self.now, 100.0)
            self.bridge.measure(self.now, self.now, self.plant.pose + shift * np.eye(7)[2])
            self.bridge.measure_joints(self.now, self.now, self.plant.q)
            if command := self.bridge.step(self.now):
                self.plant.command(command.target, command.stiffness, command.damping)
            self.plant.advance(0.04, force)
        return self


def test_a_pose_of_another_tool_or_frame_cannot_be_enabled():
    loop = Loop().run(0.04, shift=0.1)
    assert "0.100 m and 0.00 rad from where its joints put tool0" in loop.bridge.enable(loop.now)
    assert loop.run(0.04).bridge.enable(loop.now) == ""
    loop.bridge.measure_joints(loop.now, loop.now + 1, np.full(7, np.nan))
    assert "lacks an angle" in loop.bridge.reason


def test_the_target_waits_before_a_singularity_and_can_come_back():
    loop = Loop().run(0.04)
    start, bridge = loop.plant.pose, loop.bridge
    bridge.enable(loop.now)
    bridge.aim(start + np.eye(7)[0])
    loop.run(3.5)
    assert (bridge.state, bridge.clearance.obstacle) == ("active", "a singularity")
    assert 0.058 < iiwa().dexterity(loop.plant.q) < 0.08
    bridge.aim(start)
    np.testing.assert_allclose(loop.run(2.0).plant.pose, start, atol=5e-3)
    assert "near a singularity" in loop.run(1.0, (500, 0, 0)).bridge.reason


def test_the_target_waits_before_a_joint_limit():
    loop = Loop().run(0.04)
    loop.bridge.enable(loop.now)
    loop.bridge.aim(loop.plant.pose - 0.35 * np.eye(7)[0])
    loop.run(3.5)
    assert (loop.bridge.state, loop.bridge.clearance.obstacle) == (
        "active",
        "the limit of joint_a4",
    )
    assert loop.plant.q[3] - iiwa().lower[3] == pytest.approx(0.11, abs=0.02)


def test_in_joint_space_the_urdf_narrows_the_box():
    values = {"stiffness_min": 5, "stiffness_safe": 20, "stiffness_max": 300, "mass": 1}
    values |= {"target_min": -9, "target_max": 9, "max_speed": 50, "max_offset": 9}
    limits = Limits(space="joint", joints=["joint_a2"], **{k: (v,) for k, v in values.items()})
    bridge = Bridge(limits, Clearance(iiwa(), 0.1, 0.06, limits.joints))
    for now in np.arange(0, 8, 0.05):
        bridge.estimate(now, now, 50.0)
        bridge.measure(now, now, [0.0])
        bridge.enable(now)
        bridge.aim([3.0])
        target = bridge.step(now).target
    assert target == pytest.approx(2.0942 - 0.1, abs=1e-3)
