"""Measure Schottky diodes over temperature and bias, and turn the data into parameters and circuit models.

The public names are listed in `__init__.pyi`. Each loads on first use, so that the command line starts at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
