"""The forms of simulator, each turned into an oracle: a pure function of (x, sample id)."""
