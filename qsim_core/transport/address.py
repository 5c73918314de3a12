"""HOST:PORT as users type it."""

import ipaddress
import re
from typing import NamedTuple

from qsim_core.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:50051"

_FORM = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9_.-]+)):([0-9]{1,5})")


class Address(NamedTuple):
    """A host and a port, written HOST:PORT."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        match = _FORM.fullmatch(text.strip())
        if not match or int(match[3]) > 65535:
            raise InputError(
                f"{text!r} is not an address; "
                f"write HOST:PORT with a port up to 65535, as in {DEFAULT_ADDRESS}"
            )
        return cls(match[1] or match[2], int(match[3]))

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
