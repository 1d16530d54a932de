"""Named problems. ``simopt.scenario(name)`` finds them through their entry points."""
