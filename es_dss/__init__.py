"""Where to put electric springs on an unbalanced distribution feeder, and how large to make them.

The names in `__all__` are the public surface; everything else is internal.
"""

import lazy_loader

from es_dss.system.version import VERSION

__version__ = VERSION

# Imported on first use, so that the command's help and the OpenDSS process start at once.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
