"""Stochastic kriging: a model of each output's mean, which chooses wide rounds of replications."""
