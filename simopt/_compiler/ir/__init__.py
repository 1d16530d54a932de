"""The intermediate representation (IR), between lowering and emitting."""
