"""The RFID2, which takes the key with each command."""

from cardwire.readers.rfid2.family import Rfid2

__all__ = ["Rfid2"]
