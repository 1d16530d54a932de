"""`datetime`, without time zones. Each object has whole days, and microseconds within a day."""
