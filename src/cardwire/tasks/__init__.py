"""Jobs on any card, whichever reader it lies on."""
