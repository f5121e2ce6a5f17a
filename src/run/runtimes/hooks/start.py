# Installs tcsign's hooks in a Python whose flags make it skip our sitecustomize, and then does what
# Python would have done with the rest of its command line: SCRIPT, -m MODULE or -c CODE.
#
# Python 2 reads it too, so it has only syntax that both know.

import os
import runpy
import sys
import zipimport

has_own_folder = not any(getattr(sys.flags, it, 0) for it in ("isolated", "safe_path"))
if has_own_folder:
    del sys.path[0]

installer = os.path.join(os.path.dirname(__file__), "sitecustomize.py")
with open(installer, "rb") as file:
    exec(file.read(), {"__file__": installer, "__name__": "tcsign"})  # noqa: S102

# The program gets a `__main__` with none of our names in it.
ours = sys.modules["__main__"]
main = sys.modules["__main__"] = type(sys)("__main__")
vars(main)["__builtins__"] = __builtins__
# Python itself calls this. The public functions would not use `__main__`.
run_module = vars(runpy)["_run_module_as_main"]

del sys.argv[0]
first = sys.argv[0]
if first == "-c":
    if has_own_folder:
        sys.path.insert(0, "")
    exec(sys.argv.pop(1), vars(main))  # noqa: S102
elif first == "-m":
    if has_own_folder:
        sys.path.insert(0, os.getcwd())
    run_module(sys.argv.pop(1))
elif not os.path.exists(first):
    sys.stderr.write(sys.executable + ": can't open file " + repr(first) + "\n")
    sys.exit(2)
else:
    try:
        is_archive = os.path.isdir(first) or bool(zipimport.zipimporter(first))
    except ImportError:
        is_archive = False
    if is_archive:
        sys.path.insert(0, os.path.abspath(first))
        run_module("__main__", False)
    else:
        if has_own_folder:
            sys.path.insert(0, os.path.dirname(os.path.realpath(first)))
        main.__file__ = os.path.abspath(first)
        with open(first, "rb") as file:
            if first.endswith(".pyc"):
                code = __import__("pkgutil").read_code(file)
            else:
                code = compile(file.read(), main.__file__, "exec")
        exec(code, vars(main))  # noqa: S102
