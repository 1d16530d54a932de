"""From untyped steps to the IR, in two passes: `inference.py`, and then `translation.py`.

The other modules have Python's rules, which say for the types of a step's operands both what type
its result has and which instructions make it. Both passes follow those same rules, and so can't
disagree. Each module uses only those before it: walk, control, scalars, numbers, objects,
generators, invoking, attributes, builtins, calls, operators and steps.
"""
