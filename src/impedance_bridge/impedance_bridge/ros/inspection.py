"""Whether a robot's controller would obey: it is active, and set up as its preset assumes."""

from typing import Any

from impedance_bridge.ros.calls import ParameterReader
from impedance_bridge.ros.controllers import Controller, Crisp, Forward
from impedance_bridge.ros.manager import Manager


class Inspection:
    """Call `problem` regularly. `tool` is the link whose pose the bridge is given, if known.

    Attributes:
        manager: the controller manager, unless `manager` is "none".
    """

    def __init__(self, node: Any, controller: Controller, manager: str, tool: str) -> None:
        self._node, self._controller, self._tool = node, controller, tool
        self._readers: dict[str, ParameterReader] = {}
        self._unnamed = isinstance(controller, Crisp) and not controller.name
        self.manager = None
        if manager != "none" and type(controller) is not Controller:
            beside = "".join((*controller.nodes, "")[0].rpartition("/")[:2])
            self.manager = Manager(node, self._full(manager or f"{beside}controller_manager"))

    @property
    def replays_targets(self) -> bool:
        """Whether a CRISP controller is inactive: once active, it takes the last target sent."""
        controller, states = self._controller, self.manager.states if self.manager else {}
        if not (isinstance(controller, Crisp) and controller.name):
            return False
        if states.get(self._full(controller.name), "active") == "active":
            return False
        return all(states[name] != "active" for name in self._obeying(controller.publishers[0]))

    def problem(self, now: float, frame: str) -> str:
        """Return why commands with targets in `frame` would not be obeyed, or ""."""
        if self.manager:
            self.manager.poll(now)
        found = [self._controller.problem(now), self._shared_stiffness()]
        if self.manager:
            found.append(self.manager.problem(map(self._full, self._controller.nodes)))
        found += [self._mismatch(now, name, frame) for name in self._controller.nodes]
        return next(filter(None, found), "")

    def _full(self, name: str) -> str:
        return str(self._node.resolve_topic_name(name, only_expand=True))

    def _obeying(self, publisher: Any) -> list[str]:
        """Return the manager's controllers that subscribe to a publisher's topic."""
        readers = self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        names = {f"{reader.node_namespace.rstrip('/')}/{reader.node_name}" for reader in readers}
        return sorted(names & self.manager.states.keys()) if self.manager else []

    def _shared_stiffness(self) -> str:
        """Every instance of CRISP obeys the stiffness topic, even one meant to be limp."""
        controller = self._controller
        if not (isinstance(controller, Crisp) and self.manager and self.manager.states):
            return ""
        topic, obeying = (
            controller.publishers[-1].topic_name,
            self._obeying(controller.publishers[-1]),
        )
        if len(obeying) > 1:
            return (
                f"{' and '.join(obeying)} all obey {topic}; "
                "give all but one another variable_stiffness.topic"
            )
        if obeying and self._unnamed:
            controller.name = obeying[0]
        if obeying != [self._full(controller.name or "none")]:
            return f"{controller.name or 'a controller'} must subscribe to {topic}"
        return ""

    def _mismatch(self, now: float, name: str, frame: str) -> str:
        controller = self._controller
        if not controller.SETTINGS:
            return ""
        if name not in self._readers:
            self._readers[name] = ParameterReader(self._node, name, controller.SETTINGS)
        reader = self._readers[name]
        if not reader.poll(now):
            needed = reader.present or isinstance(controller, Forward)
            known = self.manager and self._full(name) in self.manager.states
            return f"the parameters of {name} have not been read yet" if needed or known else ""
        found = list(controller.mismatches(name, reader.values, frame))
        if self._tool and (theirs := reader.values.get(controller.TOOL, "")) not in (
            "",
            self._tool,
        ):
            found.append(f"{controller.TOOL} is {theirs}, but the bridge's tool is {self._tool}")
        return f"{name}: {found[0]}" if found else ""
