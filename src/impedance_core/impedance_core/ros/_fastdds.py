"""Ways round three faults in Fast DDS 3.2. With any other middleware they do nothing."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_GET_FACTORY = "_ZN8eprosima7fastdds3dds24DomainParticipantFactory12get_instanceEv"
_LOOK_UP = "_ZNK8eprosima7fastdds3dds24DomainParticipantFactory19lookup_participantsEj"
_SET_LISTENER = (
    "_ZN8eprosima7fastdds3dds17DomainParticipant12set_listenerEPNS1_25DomainParticipantListenerE"
    "NSt6chrono8durationIlSt5ratioILl1ELl1EEEE"
)
_CALLBACK_WAIT_S = 5


def turn_off_type_lookup() -> None:
    """Use our profile, unless the user has one.

    The type-lookup service can crash a process, or leave topics unmatched, when several processes
    start at once. ROS needs none of it: it matches topics by the type's name.
    """
    if not any(os.environ.get(name) for name in _PROFILE_VARIABLES):
        os.environ[_PROFILE_VARIABLES[0]] = str(Path(__file__).with_name("fastdds.xml"))


def without_shared_memory() -> dict[str, str]:
    """Return variables with which a child process reaches the same peers, by UDP alone.

    A process killed while it writes to a peer's shared memory blocks that for a second. ROS adds
    shared memory whenever it confines discovery itself, so there a profile confines it instead.
    """
    from rclpy.utilities import get_rmw_implementation_identifier

    here, given = Path(__file__).parent, os.environ.get
    profiles = {Path(given(name, "")).parent for name in _PROFILE_VARIABLES if given(name)}
    if "fastrtps" not in get_rmw_implementation_identifier() or profiles - {here}:
        return {}
    confined = given("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    if not confined or given("ROS_STATIC_PEERS") or given("ROS_DISTRO") == "humble":
        return {"FASTDDS_BUILTIN_TRANSPORTS": given("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")}
    if not (profile := here / "loopback_udp.xml").is_file():
        return {}
    return {_PROFILE_VARIABLES[0]: str(profile), "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT"}


@contextmanager
def detaching_on_exit(domain: int, stack: ExitStack) -> Iterator[None]:
    """Have `stack` detach the discovery listener of a participant that is made in this block.

    ROS detaches it with an endless time-out, which overflows in the pip build. If a peer is being
    discovered just then, the process spins for ever. Detaching it first, with a finite time-out,
    leaves ROS nothing to wait for. rclpy has no call for that.
    """
    try:
        library = ctypes.CDLL("libfastdds.so.3.2", os.RTLD_NOLOAD)
        get_factory, look_up, set_listener = (
            library[name] for name in (_GET_FACTORY, _LOOK_UP, _SET_LISTENER)
        )
    except (OSError, AttributeError):
        yield
        return
    get_factory.restype = ctypes.c_void_p
    look_up.argtypes, look_up.restype = (ctypes.c_void_p, ctypes.c_uint32), _Vector
    set_listener.argtypes = (ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long)
    before = look_up(get_factory(), domain).pointers()
    yield
    made = look_up(get_factory(), domain).pointers() - before
    # Only a context's first node makes one. With two, from another thread, ours is not known.
    if len(made) == 1:
        stack.callback(set_listener, made.pop(), None, _CALLBACK_WAIT_S)


class _Vector(ctypes.Structure):
    """A `std::vector` of pointers."""

    _fields_ = tuple((name, ctypes.c_size_t) for name in ("begin", "end", "capacity"))

    def pointers(self) -> set[int]:
        addresses = range(self.begin, self.end, ctypes.sizeof(ctypes.c_size_t))
        return {ctypes.c_size_t.from_address(address).value for address in addresses}
