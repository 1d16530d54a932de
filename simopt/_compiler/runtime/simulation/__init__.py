"""SimPy's classes. Events happen in the very order that SimPy gives them."""
