"""Other libraries' optimizers, each through the `Adapter`."""
