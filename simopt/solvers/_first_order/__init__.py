"""The published methods that follow gradients: a module a family, and their shared parts."""
