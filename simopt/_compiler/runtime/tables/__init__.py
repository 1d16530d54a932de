"""A small pandas: data frames and series of numbers, texts and objects, with one level of labels.

A column's dtype shows only as the model runs, so the work is done by `shared` functions on columns
of any type. The classes that a model sees are thin, and `hints.py` gives it narrow types again.
"""
