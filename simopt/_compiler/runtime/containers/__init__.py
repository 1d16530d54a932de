"""Lists, tuples, deques, dicts, sets and texts."""
