"""Any reader as a PC/SC reader, through vsmartcard's vpcd. `cardwire pcsc` runs it."""
