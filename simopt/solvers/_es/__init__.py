"""An evolution strategy for many parameters, whose work and memory are linear in their number."""
