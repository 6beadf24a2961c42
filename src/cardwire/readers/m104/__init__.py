"""The M104DPCS module, on which the host does every step."""

from cardwire.readers.m104.family import M104

__all__ = ["M104"]
