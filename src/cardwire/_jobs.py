"""The names of `cardwire` for jobs on cards. They take longer to import, so they come apart."""

from cardwire.card.describe import describe
from cardwire.card.ndef_records import records_in, text_message, url_message
from cardwire.diagnostics.decode import decode
from cardwire.diagnostics.detect import detect
from cardwire.tasks.cashbox import CashBox, CashBoxError
from cardwire.tasks.diff import diff
from cardwire.tasks.dump import dump
from cardwire.tasks.ndef import read_ndef, write_ndef
from cardwire.tasks.ndef_format import format_ndef
from cardwire.tasks.restore import restore
from cardwire.tasks.sector import read_sectors, reset_sectors, set_access, set_keys
from cardwire.tasks.wallet.change import Change, ChangeInDoubt
from cardwire.tasks.wallet.journal import Journal
from cardwire.tasks.wallet.wallet import Wallet

__all__ = [
    "CashBox",
    "CashBoxError",
    "Change",
    "ChangeInDoubt",
    "Journal",
    "Wallet",
    "decode",
    "describe",
    "detect",
    "diff",
    "dump",
    "format_ndef",
    "read_ndef",
    "read_sectors",
    "records_in",
    "reset_sectors",
    "restore",
    "set_access",
    "set_keys",
    "text_message",
    "url_message",
    "write_ndef",
]
