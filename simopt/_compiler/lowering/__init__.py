"""From untyped steps to machine operations, by working out what each variable can hold.

One walk over a block both finds its types and writes its code. It is repeated until no type grows,
and the code of a last walk is kept. Each class here builds on the one before: `Values`, `Objects`,
`Frames`, `Invoking`, `Attributes`, `Builtins`, `Calls`, `Operators` and `Steps`.
"""
