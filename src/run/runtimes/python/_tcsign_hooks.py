"""Adjusts certifi and aiohttp for `tcsign run`, if and when the program imports them.

Every Python process pays for what this imports, and it may be as old as 3.5.
"""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from typing import Any

FOLDER = os.path.dirname(os.path.abspath(__file__))


def read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def trust_our_ca(certifi: "Any") -> None:
    """Makes certifi name a copy of its own roots that has tcsign's CA too."""
    own_roots = getattr(certifi, "where", None)
    if own_roots is None:
        return

    def where() -> "Any":
        roots = own_roots()
        # Each installation of certifi has its own roots, and so its own copy.
        bundle = os.path.join(FOLDER, str(os.stat(roots).st_ino) + ".pem")
        if not os.path.exists(bundle):
            draft = bundle + os.urandom(8).hex()
            try:
                with open(draft, "wb") as file:
                    file.write(read(os.path.join(FOLDER, "ca.pem")) + read(roots))
                os.replace(draft, bundle)
            except OSError:
                # This process has outlived `tcsign run`, or is another user's.
                return roots
        return bundle

    for module in certifi, getattr(certifi, "core", certifi):
        module.where = where
        module.contents = lambda: read(where()).decode()


def heed_proxy_variables(client: "Any") -> None:
    """A session that is told `trust_env=False` still does as it is told."""
    defaults = client.ClientSession.__init__.__kwdefaults__ or {}
    if "trust_env" in defaults:
        defaults["trust_env"] = True


HOOKS = {"certifi": trust_our_ca, "aiohttp.client": heed_proxy_variables}


class HookedLoader:
    """Runs a module's hook once its real loader has run it."""

    def __init__(self, loader: "Any") -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(self.loader, name)

    def exec_module(self, module: "Any") -> None:
        module.__loader__ = module.__spec__.loader = self.loader
        self.loader.exec_module(module)
        HOOKS[module.__name__](module)


class Finder:
    """Lets the other finders find a hooked module, and wraps its loader."""

    def find_spec(
        self, name: str, path: "Any" = None, target: "Any" = None
    ) -> "ModuleSpec | None":
        if name not in HOOKS:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            find_spec = getattr(finder, "find_spec", None)
            spec = find_spec(name, path, target) if find_spec else None
            if spec is not None:
                if hasattr(spec.loader, "exec_module"):
                    spec.loader = HookedLoader(spec.loader)
                return spec  # type: ignore[no-any-return]
        return None


sys.meta_path.insert(0, Finder())
# A .pth file runs before any sitecustomize, and may have imported them.
for module_name, hook in HOOKS.items():
    if module_name in sys.modules:
        hook(sys.modules[module_name])
