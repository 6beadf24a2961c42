"""The SAM9260, a metro reader, through the protocol of its auxiliary processor."""

from cardwire.readers.sam9260.family import Sam9260
from cardwire.readers.sam9260.fields import SelfTest, key_id

__all__ = ["Sam9260", "SelfTest", "key_id"]
