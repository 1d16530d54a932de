"""The typed form of a model: kinds of values, classes, constants and machine operations."""
