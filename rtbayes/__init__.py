"""Frequentist and Bayesian estimates of the reproduction number Rt, compared and explained.

The public names are listed in ``__init__.pyi``, where editors and type checkers see them. Each is
imported on first use, so that ``import rtbayes`` and ``rtbayes --help`` stay quick.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
