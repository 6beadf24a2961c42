"""What the protocols have in common: command tables, fields, traces and the DLE frame."""
