"""The RFID2, which takes the key with each command."""

from cardwire.readers.rfid2.family import Rfid2
from cardwire.readers.rfid2.protocol import key_id

__all__ = ["Rfid2", "key_id"]
