"""Decides which requests are served.

The token is the first part of every path. A cookie would also go to every other port of this host.
"""

import ipaddress
import re
import secrets
import socket

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self';"
        " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none';"
        " require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

# It may have to be typed on a phone, so no two look alike. Twenty of them hold 99 bits.
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")


def local_name() -> str:
    """What other devices on its network call this machine, by multicast DNS."""
    return f"{socket.gethostname().lower().partition('.')[0]}.local"


class Guard:
    def __init__(self, *, network: bool) -> None:
        self.token = "-".join("".join(secrets.choice(_LETTERS) for _ in range(5)) for _ in range(4))
        self._network = network
        self._names = {"localhost"}
        # Over plain HTTP from another machine, a browser ignores this one, and logs an error.
        self.headers = _HEADERS | ({} if network else {"Cross-Origin-Opener-Policy": "same-origin"})
        if network:
            own = socket.gethostname().lower()
            self._names |= {own, own.partition(".")[0], local_name()}

    def refusal(self, path: str, host: str, origin: str | None, *, acts: bool) -> str:
        """Empty if the request may be served. One that `acts` must say where it comes from."""
        if not self._is_our_name(host.lower()):
            return "This is not the console's own host name."
        if (acts or origin is not None) and (origin or "").lower() != f"http://{host.lower()}":
            return "This request does not come from the console's own page."
        given = path.removeprefix("/").partition("/")[0].encode(errors="replace")
        if not secrets.compare_digest(given, self.token.encode()):
            return (
                "Open the whole address that 'echolimb console' printed. It is new at each start."
            )
        return ""

    def _is_our_name(self, host: str) -> bool:
        """Another site can point a name of its own at us, but not an address. Any port will do,
        since a tunnel may change it."""
        if not (match := _HOST.fullmatch(host)):
            return False
        name = match[1] or match[2]
        try:
            return ipaddress.ip_address(name).is_loopback or self._network
        except ValueError:
            return name in self._names
