"""Choosing among given designs."""
