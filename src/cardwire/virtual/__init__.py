"""Virtual cards, the antenna field, the base of every firmware, faults, and serving."""
