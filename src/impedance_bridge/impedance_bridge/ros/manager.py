"""Which controllers of ros2_control are active. One that is not still subscribes to its topics."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

from impedance_bridge.ros.calls import Question
from impedance_core.messages import Diagnostics, ros_class

# The manager's diagnostics come once a second.
_LONGEST_SILENCE_S = 3.0
# A report of the manager that was under way does not undo a transition this recent.
_CROSSING_S = 0.3


class Manager:
    """A `controller_manager`, by its full `name`.

    Its service `list_controllers` is asked where ROS has that type. The pip wheels lack it, and
    there its entry on /diagnostics is read. Either way, a controller's `transition_event` tells of
    a change at once.

    Attributes:
        states: each loaded controller's state, by full name.
        present: whether the manager is running, or was at any time.
    """

    def __init__(self, node: Any, name: str) -> None:
        self._node, self.name = node, name
        self._space, _, self._base = name.rpartition("/")
        self.states: dict[str, str] = {}
        self.present = False
        self._changed_at: dict[str, float] = {}
        self._now = self._heard_at = -math.inf
        self._question = None
        try:
            kind = ros_class("controller_manager_msgs/srv/ListControllers")
            self._question = Question(node.create_client(kind, f"{name}/list_controllers"))
        except ImportError:
            kind = ros_class(Diagnostics.ROS_TYPE)
            node.create_subscription(kind, "/diagnostics", self._on_diagnostics, 100)

    def poll(self, now: float) -> None:
        """Go on asking."""
        self._now = now
        if not self.present:
            nodes = self._node.get_node_names_and_namespaces()
            self.present = (self._base, self._space or "/") in nodes
        if self._question and (answer := self._question.poll(now, 0.25)):
            self._hear({entry.name: entry.state for entry in answer.controller})

    def problem(self, controllers: Iterable[str]) -> str:
        """Return why one of these would not obey, or "". With no manager, nothing is known."""
        if not self.present:
            return ""
        if self._now - self._heard_at > _LONGEST_SILENCE_S:
            hint = "; with several managers, set diagnostic_updater.use_fqn on each"
            hint *= self._question is None and not self._is_the_only_one()
            return f"{self.name} does not say which controllers are active{hint}"
        for name in controllers:
            if name not in self.states:
                return f"{name} is not loaded; {self.name} has {', '.join(self.states) or 'none'}"
            if self.states[name] != "active":
                return f"{name} is {self.states[name]}"
        return ""

    def _on_diagnostics(self, message: Any) -> None:
        title = f"{self.name}: Controllers Activity"
        for status in message.status:
            # By default the entry's name has no namespace, so two arms' entries look alike.
            alike = status.name == title.rpartition("/")[2]
            if status.name == title or (alike and self.present and self._is_the_only_one()):
                self._hear(
                    {
                        entry.key.removesuffix(".state"): entry.value
                        for entry in status.values
                        if "." not in entry.key.removesuffix(".state")
                    }
                )

    def _is_the_only_one(self) -> bool:
        nodes = self._node.get_node_names_and_namespaces()
        return {space for name, space in nodes if name == self._base} <= {self._space or "/"}

    def _hear(self, states: dict[str, str]) -> None:
        self.present, self._heard_at = True, self._now
        before, self.states = self.states, {}
        for short, state in states.items():
            name = f"{self._space}/{short}"
            if name not in self._changed_at:
                self._changed_at[name] = -math.inf
                kind, topic = "lifecycle_msgs/msg/TransitionEvent", f"{name}/transition_event"
                self._node.create_subscription(
                    ros_class(kind), topic, partial(self._on_transition, name), 10
                )
            crossed = self._now - self._changed_at[name] < _CROSSING_S
            self.states[name] = before.get(name, state) if crossed else state

    def _on_transition(self, name: str, event: Any) -> None:
        self.states[name], self._changed_at[name] = event.goal_state.label, self._now
