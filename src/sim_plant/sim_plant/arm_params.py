"""How the plants' nodes are told to simulate the user's arm."""

from pydantic import Field

from impedance_core.arm import Arm
from impedance_core.stage import Io, PacedParams
from sim_plant.puma_model import URDF, doubts


class OwnArmParams(PacedParams):
    """With none of these, the plant is the Puma 560 with its published drives."""

    robot: str = Field(default="", description="URDF of a fixed-base arm, in place of the Puma")
    tool: str = Field(default="", description="its tool's link; by default its longest chain's end")
    home: tuple[float, ...] = Field(default=(), description="its starting angles, rad")

    @property
    def own(self) -> bool:
        """Whether any is given."""
        return bool(self.robot or self.tool or self.home)

    def arm(self, io: Io) -> Arm:
        """Read the arm, and say what is simulated and what had to be guessed."""
        arm = Arm(self.robot or str(URDF), self.tool)
        io.log(f"simulating {len(arm.joints)} joints, from {arm.description.root} to {arm.tool}")
        for doubt in doubts(arm):
            io.warn(doubt)
        return arm
