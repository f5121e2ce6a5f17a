# Installs tcsign's hooks, and then gives way to the sitecustomize that this shadows.
#
# Every Python process loads this, so the hooks are in a file that is read only when needed.
# Python 2 reads it too, so it has only syntax that both know, and no annotations.
# mypy: allow-untyped-defs, allow-untyped-calls

import os
import sys

_folder = os.path.dirname(os.path.abspath(__file__))
_hooks = {"__file__": os.path.join(_folder, "hooks.py")}
_HOOKED = (
    "socket",
    "certifi",
    "tccli",
    "uvloop",
    "aiohttp.resolver",
    "multiprocessing.spawn",
)


def _call(function, *arguments):
    if "find_spec" not in _hooks:
        try:
            with open(_hooks["__file__"], "rb") as file:
                exec(file.read(), _hooks)  # noqa: S102
        except OSError:
            # This process has outlived `tcsign run`, or has become another user's.
            return None
    return _hooks[function](*arguments)  # type: ignore[operator]


class TcsignFinder:
    def find_spec(self, name, path=None, target=None):
        if name in _HOOKED:
            return _call("find_spec", self, name, path, target)


# Under two runs the inner one's finder comes first, and its proxy is the one that is meant.
if sys.version_info[0] > 2 and "TcsignFinder" not in repr(sys.meta_path):
    sys.meta_path.insert(0, TcsignFinder())
    # A .pth file runs before any sitecustomize, and may have imported them.
    for _name in _HOOKED:
        if _name in sys.modules:
            _call("hook", sys.modules[_name])

sys.path[:] = [entry for entry in sys.path if os.path.abspath(entry) != _folder]

if __name__ == "sitecustomize":
    _ours = sys.modules.pop(__name__)
    try:
        __import__(__name__)
    except ImportError as _error:
        if getattr(_error, "name", __name__) != __name__:
            raise
        # The import that runs this file expects to find a module afterwards.
        sys.modules[__name__] = _ours
