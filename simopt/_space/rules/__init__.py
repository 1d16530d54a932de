"""Facts about the parameters that no call may break, and the way back inside them."""
