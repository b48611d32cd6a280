"""The URDF, loaded in MuJoCo, against roboticstoolbox-python's Puma 560."""

import mujoco
import numpy as np
import pytest

from sim_plant.puma_model import JOINTS, upper_arm, whole_arm


@pytest.fixture(scope="module")
def peer():
    return pytest.importorskip("roboticstoolbox").models.DH.Puma560().nofriction(viscous=True)


def test_kinematics_inertia_gravity_and_coriolis_match_the_peer(peer):
    model = whole_arm()
    data = mujoco.MjData(model)
    assert tuple(model.joint(i).name for i in range(model.njnt)) == JOINTS
    rng = np.random.default_rng(0)
    inertia, jacobian = np.zeros((6, 6)), np.zeros((6, 6))
    for _ in range(20):
        q, qd = rng.uniform(*model.jnt_range.T), rng.normal(size=6)
        data.qpos[:], data.qvel[:] = q, 0
        mujoco.mj_forward(model, data)
        wrist, pose = data.body("link6"), peer.fkine(q)
        np.testing.assert_allclose(wrist.xpos, pose.t, atol=1e-9)
        np.testing.assert_allclose(wrist.xmat.reshape(3, 3), pose.R, atol=1e-9)
        mujoco.mj_jacBody(model, data, jacobian[:3], jacobian[3:], wrist.id)
        np.testing.assert_allclose(jacobian, peer.jacob0(q), atol=1e-9)
        mujoco.mj_fullM(model, data, inertia)
        np.testing.assert_allclose(inertia, peer.inertia(q), atol=1e-8)
        np.testing.assert_allclose(data.qfrc_bias, peer.gravload(q), atol=1e-8)
        data.qvel[:] = qd
        mujoco.mj_forward(model, data)
        np.testing.assert_allclose(data.qfrc_bias, peer.rne(q, qd, np.zeros(6)), atol=1e-8)


@pytest.mark.parametrize("q", [-1.4, 0.0, 0.7])
def test_upper_arm_has_the_inertia_and_gravity_of_link_2_alone(q):
    model = upper_arm(1.5)
    data = mujoco.MjData(model)
    data.qpos[:] = q
    mujoco.mj_forward(model, data)
    assert model.nv == 1
    assert model.dof_M0[0] == pytest.approx(0.6201, abs=5e-5)
    assert data.qfrc_bias[0] == pytest.approx(11.607 * np.cos(q) - 1.024 * np.sin(q), abs=1e-3)
