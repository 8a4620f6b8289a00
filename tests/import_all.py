"""Import every module of the installed cosim, including those that the demo does not need."""

import pkgutil
from importlib import import_module

import cosim

for module in pkgutil.walk_packages(cosim.__path__, "cosim."):
    if module.name not in ("cosim.__main__", "cosim.mosaik"):
        import_module(module.name)
