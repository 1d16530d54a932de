"""Reading a table that a user gives, for a warm start or as designs."""
