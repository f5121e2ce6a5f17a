"""Installs tcsign's hooks, and then gives way to the sitecustomize that this shadows.

Python 2 reads this file too, so it has only syntax that both know.
"""

import os
import sys

if sys.version_info[0] >= 3:  # noqa: UP036
    import _tcsign_hooks  # noqa: F401

_folder = os.path.dirname(os.path.abspath(__file__))
sys.path[:] = [entry for entry in sys.path if os.path.abspath(entry) != _folder]

_ours = sys.modules.pop(__name__)
try:
    __import__(__name__)
except ImportError as _error:
    if getattr(_error, "name", __name__) != __name__:
        raise
    # The import that runs this file expects to find a module afterwards.
    sys.modules[__name__] = _ours
