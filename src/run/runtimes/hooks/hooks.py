"""Adjusts a few modules for `tcsign run`, if and when the program imports them.

Connections to the routed hosts go to the proxy, and certifi has its CA.
Python may be as old as 3.6.
"""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from typing import Any

HOOKS_FOLDER = os.path.dirname(os.path.abspath(__file__))
RUN_FOLDER = os.path.dirname(HOOKS_FOLDER)
LOOPBACK = "127.0.0.1"


def read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


# The proxy's port, and a regular expression for each HOST:PORT that is to lead there.
PORT, ROUTED = read(os.path.join(RUN_FOLDER, "redirect")).decode().split()
PROXY = (LOOPBACK, int(PORT))


class Address(str):
    """An address of a routed host. It knows the host, for those who keep only the address."""

    name = ""

    def __reduce__(self) -> "Any":
        # No module holds this class, so pickle could not find it again.
        return str, (str(self),)


def name_of(host: "Any") -> "Any":
    if isinstance(host, (bytes, bytearray)):
        return host.decode("latin-1")
    return host.name if isinstance(host, Address) else host


def address_of(host: "Any", text: str) -> Address:
    address = Address(text)
    address.name = name_of(host)
    return address


def is_routed(host: "Any", port: "Any") -> bool:
    import re

    name, port = name_of(host), name_of(port)
    port = {"http": "80", "https": "443"}.get(str(port), str(port))
    return isinstance(name, str) and bool(re.match(ROUTED, name.lower() + ":" + port))


def redirect_lookups(socket: "Any") -> None:
    """Most libraries connect to what `getaddrinfo` says, which holds the port too."""
    # gevent replaces the functions of `socket`, and calls these.
    native = socket._socket
    real = native.getaddrinfo

    def getaddrinfo(
        host: "Any",
        port: "Any",
        family: int = 0,
        type: int = 0,
        proto: int = 0,
        flags: int = 0,
    ) -> "Any":
        # Some only ask whether the name is an address.
        may_look_up = not flags & socket.AI_NUMERICHOST
        if may_look_up and type != socket.SOCK_DGRAM and is_routed(host, port):
            found = real(LOOPBACK, PROXY[1], family, type, proto)
        elif may_look_up and not port and is_routed(host, 443):
            # The port is not known yet, so this is the real address, if there is one.
            try:
                found = real(host, port, family, type, proto, flags)
            except OSError:
                found = real(LOOPBACK, port, family, type, proto)
        else:
            return real(host, port, family, type, proto, flags)
        return [(*kind, (address_of(host, at[0]), *at[1:])) for *kind, at in found]

    def gethostbyname(host: "Any", real: "Any" = native.gethostbyname) -> "Any":
        if is_routed(host, 443):
            return getaddrinfo(host, None, socket.AF_INET)[0][4][0]
        return real(host)

    native.getaddrinfo = getaddrinfo
    native.gethostbyname = socket.gethostbyname = gethostbyname


def redirect_sockets(socket: "Any") -> None:
    """The others give `connect` a name, or an `Address` with the port that they first meant."""
    redirect_lookups(socket)
    proxy_by_family = {
        socket.AF_INET: PROXY,
        socket.AF_INET6: ("::ffff:" + LOOPBACK, PROXY[1]),
    }

    def redirected(real: "Any") -> "Any":
        def connect(self: "Any", address: "Any") -> "Any":
            is_tcp = self.family in proxy_by_family and self.type & socket.SOCK_STREAM
            is_whole = isinstance(address, tuple) and len(address) >= 2
            if is_tcp and is_whole and is_routed(*address[:2]):
                address = proxy_by_family[self.family]
            return real(self, address)

        return connect

    socket.socket.connect = redirected(socket.socket.connect)
    socket.socket.connect_ex = redirected(socket.socket.connect_ex)


def redirect_uvloop(uvloop: "Any") -> None:
    """It has sockets and look-ups of its own, in C."""
    import socket

    real_lookup = uvloop.Loop.getaddrinfo
    real_connect = uvloop.Loop.create_connection

    async def getaddrinfo(
        self: "Any", host: "Any", port: "Any", **hints: "Any"
    ) -> "Any":
        if is_routed(host, port):
            return socket.getaddrinfo(host, port, **hints)
        return await real_lookup(self, host, port, **hints)

    async def create_connection(
        self: "Any",
        protocol_factory: "Any",
        host: "Any" = None,
        port: "Any" = None,
        **options: "Any",
    ) -> "Any":
        if is_routed(host, port):
            if options.get("ssl") and options.get("server_hostname") is None:
                options["server_hostname"] = name_of(host)
            host, port = PROXY
        return await real_connect(self, protocol_factory, host, port, **options)

    uvloop.Loop.getaddrinfo = getaddrinfo
    uvloop.Loop.create_connection = create_connection


def redirect_aiodns(resolvers: "Any") -> None:
    """Where aiodns is installed, aiohttp looks names up with that, in C."""
    real = resolvers.AsyncResolver.resolve

    async def resolve(
        self: "Any", host: str, port: int = 0, *more: "Any", **named: "Any"
    ) -> "Any":
        if is_routed(host, port):
            return await resolvers.ThreadedResolver().resolve(host, port)
        return await real(self, host, port, *more, **named)

    resolvers.AsyncResolver.resolve = resolve


def trust_our_ca(certifi: "Any") -> None:
    """Makes certifi name a copy of its own roots that has tcsign's CA too."""
    own_roots = getattr(certifi, "where", None)
    if own_roots is None:
        return

    def where() -> "Any":
        roots = own_roots()
        # Each installation of certifi has its own roots, and so its own copy.
        bundle = os.path.join(RUN_FOLDER, str(os.stat(roots).st_ino) + ".pem")
        if not os.path.exists(bundle):
            draft = bundle + os.urandom(8).hex()
            try:
                with open(draft, "wb") as file:
                    file.write(read(os.path.join(RUN_FOLDER, "ca.pem")) + read(roots))
                os.replace(draft, bundle)
            except OSError:
                # This process has outlived `tcsign run`, or is another user's.
                return roots
        return bundle

    for module in certifi, getattr(certifi, "core", certifi):
        module.where = where
        module.contents = lambda: read(where()).decode()


def show_tccli_profile() -> None:
    """tccli prefers the key variables to its own, so our placeholders would hide whom it means."""
    profile = os.environ.get("TCCLI_PROFILE", "default")
    is_settled = profile in ("default", os.environ.get("TCSIGN_OVERRULED_PROFILE"))
    if is_settled or os.environ.get("TENCENTCLOUD_SECRET_KEY") != "placeholder":
        return
    del os.environ["TENCENTCLOUD_SECRET_KEY"]
    has_key = os.path.exists(os.path.expanduser("~/.tccli/" + profile + ".credential"))
    if not has_key and "--profile" not in sys.argv:
        sys.stderr.write(
            "tcsign: TCCLI_PROFILE names a profile that has no key, and tcsign's may be "
            "another account's; sign in as that profile, or unset the variable\n"
        )


def skip_assumed_role(credential: "Any") -> None:
    """tccli would assume its profile's role, which tcsign has already done."""
    real = credential.STSAssumeRoleCredential

    def assume(id: str, key: str, arn: str, *more: "Any", **named: "Any") -> "Any":
        if arn == os.environ["TCSIGN_ASSUMED_ROLE"]:
            return credential.Credential("AKIDplaceholder", "placeholder")
        return real(id, key, arn, *more, **named)

    credential.STSAssumeRoleCredential = assume


def adjust_tccli(_: "Any") -> None:
    import importlib.util

    show_tccli_profile()
    if "TCSIGN_ASSUMED_ROLE" in os.environ and importlib.util.find_spec("tencentcloud"):
        skip_assumed_role(importlib.import_module("tencentcloud.common.credential"))


class Installer:
    """Installs the hooks in the process that unpickles it."""

    def __reduce__(self) -> "Any":
        path = os.path.join(HOOKS_FOLDER, "sitecustomize.py")
        return exec, (read(path), {"__file__": path, "__name__": "tcsign"})


def hook_workers(spawn: "Any") -> None:
    """multiprocessing passes `-E`, `-I` and `-S` on to the processes that it starts."""
    real = spawn.get_preparation_data
    if sys.flags.ignore_environment or sys.flags.no_site:
        spawn.get_preparation_data = lambda name: dict(real(name), tcsign=Installer())


HOOKS = {
    "socket": redirect_sockets,
    "certifi": trust_our_ca,
    "tccli": adjust_tccli,
    "uvloop": redirect_uvloop,
    "aiohttp.resolver": redirect_aiodns,
    "multiprocessing.spawn": hook_workers,
}


def hook(module: "Any") -> None:
    try:
        HOOKS[module.__name__](module)
    except AttributeError:
        # It is the program's own module of that name, or a version that we do not know.
        return


class HookedLoader:
    """Runs a module's hook once its real loader has run it."""

    def __init__(self, loader: "Any") -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(self.loader, name)

    def exec_module(self, module: "Any") -> None:
        module.__loader__ = module.__spec__.loader = self.loader
        self.loader.exec_module(module)
        hook(module)


def find_spec(
    ours: "Any", name: str, path: "Any", target: "Any"
) -> "ModuleSpec | None":
    """Lets the finders after `ours` find a hooked module, and wraps its loader."""
    for finder in sys.meta_path[sys.meta_path.index(ours) + 1 :]:
        find = getattr(finder, "find_spec", None)
        spec = find(name, path, target) if find else None
        if spec is not None:
            if hasattr(spec.loader, "exec_module"):
                spec.loader = HookedLoader(spec.loader)
            return spec  # type: ignore[no-any-return]
    return None
