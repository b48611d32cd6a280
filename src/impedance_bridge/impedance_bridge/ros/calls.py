"""Services of a robot's nodes, called without ever waiting for them."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from impedance_core.messages import ros_class

_PATIENCE_S = 1.0


class Question:
    """Asks a service again and again, one request at a time."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self._call: Any = None
        self._asked_at = -math.inf

    def poll(self, now: float, period_s: float, **request: Any) -> Any:
        """Return an answer that has come, or None. Ask if the last request is `period_s` old."""
        if self._call is None:
            if now - self._asked_at >= period_s and self.client.service_is_ready():
                self._call = self.client.call_async(self.client.srv_type.Request(**request))
                self._asked_at = now
        elif self._call.done():
            answer, self._call = self._call.result(), None
            return answer
        elif now - self._asked_at > _PATIENCE_S:
            self.client.remove_pending_request(self._call)
            self._call = None
        return None


class ParameterReader:
    """Follows some parameters of a node, each asked alone: one unknown name voids a request.

    Attributes:
        values: those that it has, by name.
    """

    def __init__(self, node: Any, owner: str, names: Sequence[str]) -> None:
        kind = ros_class("rcl_interfaces/srv/GetParameters")
        self._question = Question(node.create_client(kind, f"{owner}/get_parameters"))
        self._names, self._answers = names, 0
        self.values: dict[str, Any] = {}

    @property
    def present(self) -> bool:
        """Whether the node is running."""
        return bool(self._question.client.service_is_ready())

    def poll(self, now: float) -> bool:
        """Go on reading. Return whether every parameter has been asked for."""
        from rclpy.parameter import parameter_value_to_python

        if not self.present:
            self.values, self._answers = {}, 0
        name, read = (
            self._names[self._answers % len(self._names)],
            self._answers >= len(self._names),
        )
        if answer := self._question.poll(now, read / len(self._names), names=[name]):
            self._answers += 1
            self.values.pop(name, None)
            if answer.values and answer.values[0].type:
                self.values[name] = parameter_value_to_python(answer.values[0])
        return read


class ParameterWriter:
    """Sets parameters of the node `owner` through `client`, at up to 20 Hz."""

    SERVICE = "rcl_interfaces/srv/SetParametersAtomically"

    def __init__(self, client: Any, owner: str) -> None:
        self._client, self._owner = client, owner
        self._calls: deque[tuple[float, Any]] = deque()
        self._sent_at = -math.inf

    def send(self, now: float, values: Mapping[str, Any]) -> None:
        """Set these, unless it is too soon."""
        from rclpy.parameter import Parameter

        if now - self._sent_at >= 0.05 and self._client.service_is_ready():
            listed = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
            self._sent_at, request = now, self._client.srv_type.Request(parameters=listed)
            self._calls.append((now, self._client.call_async(request)))

    def problem(self, now: float) -> str:
        """Return why the last values did not arrive or the next would not, or ""."""
        while self._calls:
            sent_at, call = self._calls[0]
            if not call.done() and now - sent_at < _PATIENCE_S:
                break
            self._calls.popleft()
            if not call.done():
                self._client.remove_pending_request(call)
                return f"{self._owner} does not answer"
            if not call.result().result.successful:
                return f"{self._owner} refuses the gains: {call.result().result.reason}"
        return "" if self._client.service_is_ready() else f"{self._owner} is not running"
