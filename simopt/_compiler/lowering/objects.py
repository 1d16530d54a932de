"""Objects in memory: making them, their fields, and the items of blocks."""

from collections.abc import Hashable, Sequence
from typing import Any

from simopt._compiler.ir.code import Field, Operand, Sort
from simopt._compiler.lowering.numbers import as_float, as_int
from simopt._compiler.lowering.walk import Value, Walk, classes_of
from simopt._compiler.runtime import words
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import class_of, declared
from simopt._compiler.typed.kinds import BLOCK_CLASS, Class, Site, Type, widened
from simopt._compiler.typed.outside import ANY_KEY, EVERY_KEY, NEW_KEY, key_of
from simopt._compiler.typed.program import Static
from simopt._core.user_code import is_runtime

# The fields that the runtime fills in as it merely reads a dict, a text or a table.
_NOTES = "$table", "$identity", "$codes", "$needed_by", "$looked_at"
_NOTES_IN_TABLES = "lent", "positions", "entered", "is_unique"


def sites(held: Type) -> list[Site]:
    return [kind for kind in kinds.in_order(held) if isinstance(kind, Site)]


def site_here(walk: Walk, cls: Class, purpose: Hashable = None) -> Site:
    """The kind of the objects that the present step makes."""
    once = walk.runs_once and cls is not BLOCK_CLASS
    return walk.program.site((walk.instance, walk.step, purpose), cls, once)


def new(walk: Walk, site: Site, **fields: Value) -> Value:
    """Make an object. These fields are the runtime's own."""
    if site.is_single:
        made = walk.only(site)
    else:
        made = Value(frozenset([site]), walk.code.op("new", detail=site.cls))
    for name, value in fields.items():
        set_field(walk, made, f"${name}", value)
    return made


def field_type(walk: Walk, owner: Type, name: Hashable, cls: Class | None = None) -> Type:
    own = [site for site in sites(owner) if cls in (None, site.cls)]
    return kinds.union(walk.watched(site.cell(name)) for site in own)


def get_field(walk: Walk, owner: Value, name: str, first: Type = kinds.NOTHING) -> Value:
    """All of the owner's classes must agree on whether they declare it.

    `first` is what it may hold before it is set.
    """
    own = sites(owner.type)
    number = {int: kinds.SMALL, float: kinds.FLOAT}.get(declared(own[0].cls, name))
    held = number or field_type(walk, owner.type, name)
    for site in own:
        walk.program.grow(site.cell(("read", name)), kinds.TRUE)
    if not held:
        walk.unreachable()
    return load(walk, owner, name, number or kinds.joined(held, first))


def load(walk: Walk, owner: Value, name: str, held: Type) -> Value:
    if kind := kinds.single(held):
        return walk.only(kind)
    field = Field(name, classes_of(sites(owner.type)))
    if kinds.is_float(held):
        return Value(held, walk.code.op("field", owner.operand, detail=field, sort=Sort.FLOAT))
    return walk.from_word(walk.code.op("field", owner.operand, detail=field, sort=Sort.WORD), held)


def set_field(walk: Walk, owner: Value, name: str, value: Value) -> Value:
    own = sites(owner.type)
    if (number := declared(own[0].cls, name)) is int:
        value = Value(kinds.SMALL, as_int(walk, value))
    elif number is float:
        value = Value(kinds.FLOAT, as_float(walk, value))
    for site in own:
        site.is_changed = True
        if name not in site.field_names:
            site.field_names[name] = None
            walk.program.wake(site.cell(NEW_KEY))
        is_ours = is_runtime(site.cls.python.__module__)
        site.is_changed_by_model |= not (name in _NOTES or (is_ours and name in _NOTES_IN_TABLES))
        walk.program.grow(site.cell(name), widened(value.type))
    store(walk, owner, name, value)
    return walk.constant(None)


def store(walk: Walk, owner: Value, name: str, value: Value) -> None:
    stored = value.operand if kinds.is_float(value.type) else walk.word(value)
    walk.code.do("set_field", owner.operand, stored, detail=Field(name, classes_of(owner.type)))


def get_item(walk: Walk, block: Value, index: Value, key: Value | None = None) -> Value:
    keys = _keys(key)
    cells = [EVERY_KEY] if ANY_KEY in keys else [ANY_KEY, *keys]
    held = kinds.union(field_type(walk, block.type, cell) for cell in cells)
    if kinds.is_float(held):
        return Value(held, raw_item(walk, block, index, Sort.FLOAT))
    return walk.from_word(raw_item(walk, block, index, Sort.WORD), held)


def set_item(walk: Walk, block: Value, index: Value, value: Value, key: Value | None) -> Value:
    for site in sites(block.type):
        for cell in (EVERY_KEY, *_keys(key)):
            if not site.cell(cell).type:
                walk.program.wake(site.cell(NEW_KEY))
            walk.program.grow(site.cell(cell), widened(value.type))
    return set_raw_item(walk, block, index, walk.word(value))


def raw_item(walk: Walk, block: Value, index: Value, sort: Sort) -> Operand:
    return walk.code.load(_slot(walk, block, index), 1, "item", sort)


def set_raw_item(walk: Walk, block: Value, index: Value, word: Operand) -> Value:
    for site in sites(block.type):
        site.is_changed = site.is_changed_by_model = True
    walk.code.store(_slot(walk, block, index), 1, "item", word)
    return walk.constant(None)


def _slot(walk: Walk, block: Value, index: Value) -> Operand:
    return walk.code.op("add", walk.code.op("address", block.operand), as_int(walk, index))


def _keys(key: Value | None) -> list[Hashable]:
    return list(dict.fromkeys(map(key_of, kinds.in_order(key.type)))) if key else [ANY_KEY]


def _block_of(
    walk: Walk, values: Sequence[Value], keys: Any, purpose: Hashable, room: int = 0
) -> Value:
    site, size = site_here(walk, BLOCK_CLASS, (purpose, len(values))), max(room, len(values))
    site.lengths.add(len(values))
    address = walk.code.op("allocate", size + 1)
    walk.code.store(address, 0, "item", words.INT_ZERO + size)
    for offset in range(len(values), size):
        walk.code.store(address, 1 + offset, "item", 0)
    block = Value(frozenset([site]), walk.code.op("tag", address, detail=words.BLOCK_TAG))
    for index, value in enumerate(values):
        key = walk.constant(keys[index]) if keys else None
        set_item(walk, block, Value(kinds.SMALL, index), value, key)
    return block


def new_sequence(walk: Walk, python: type, values: Sequence[Value]) -> Value:
    """Make a list or a tuple. A tuple's items keep a type each."""
    count, is_tuple = len(values), python is tuple
    room = count if is_tuple or count else 4
    items = _block_of(walk, values, range(count) if is_tuple else None, python, room)
    start, size, capacity = map(walk.constant, (0, count, room))
    site = site_here(walk, class_of(walk.program, python), count)
    return new(walk, site, items=items, start=start, size=size, room=capacity)


def new_record(walk: Walk, names: Sequence[str], values: Sequence[Value]) -> Value:
    """Make a dict with these keys."""
    keys = _block_of(walk, list(map(walk.constant, names)), None, ("keys", *names))
    items, size = _block_of(walk, values, names, ("values", *names)), walk.constant(len(names))
    site = site_here(walk, class_of(walk.program, dict), tuple(names))
    return new(walk, site, keys=keys, values=items, size=size, used=size, room=size)


def get_static(walk: Walk, static: Static) -> Value:
    held = walk.watched(static)
    if not static.is_changed:
        return walk.from_item(walk.outside.initial(static))
    return walk.from_word(walk.code.op("static", detail=static), held)


def set_static(walk: Walk, static: Static, value: Value) -> Value:
    static.is_changed = True
    walk.program.grow(static, widened(value.type | {walk.outside.initial(static)[0]}))
    walk.code.do("set_static", walk.word(value), detail=static)
    return walk.constant(None)
