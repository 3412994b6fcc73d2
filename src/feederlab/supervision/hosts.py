"""The keys that spread a federation over several machines. docs/hosts.md describes them for users."""

from collections.abc import Collection, Iterator
from ipaddress import IPv4Address
from typing import Annotated

from pydantic import Field, field_validator

from feederlab.core.errors import suggestion
from feederlab.core.spec import OneOrMore, Spec

HostName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]


class Hosts(Spec):
    place: dict[HostName, OneOrMore[str]] = Field(default_factory=dict)
    """The federates of each other host. The rest stay on the one that exports."""
    address: IPv4Address = IPv4Address("127.0.0.1")
    """Where the broker listens. The others reach loopback through a tunnel."""
    port: Annotated[int, Field(ge=1024, le=65000)] | None = None

    @field_validator("address")
    @classmethod
    def _of_one_interface(cls, address: IPv4Address) -> IPv4Address:
        if address.is_unspecified or address.is_multicast:
            raise ValueError(f"give the address at which the other hosts reach this one, not {address}")
        return address

    def problems(self, movable: Collection[str]) -> Iterator[tuple[str, str]]:
        """Each host whose federates are wrong, and why."""
        placed: dict[str, str] = {}
        for host, names in self.place.items():
            for name in names:
                if name not in movable:
                    hint = suggestion(name, movable) or f"; those that can are {', '.join(movable)}"
                    yield host, f"{name!r} is not a federate that can run on another host{hint}"
                elif name in placed:
                    yield host, f"{name!r} is already on {placed[name]!r}"
                placed[name] = host
