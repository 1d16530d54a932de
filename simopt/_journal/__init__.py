"""The record of a run's replications, and of the call that they belong to."""
