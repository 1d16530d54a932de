"""The passes that take the IR from values and objects down to what a machine does."""
