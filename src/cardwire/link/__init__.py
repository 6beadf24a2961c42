"""Bytes in and out. Each kind of link is imported only when it is used."""
