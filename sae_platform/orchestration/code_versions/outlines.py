"""A module's source, cut into its top-level definitions: a hash of each, and the names that each uses.

The hash is of the syntax tree, so comments, layout and line ends do not count. Docstrings are hashed apart.
"""

import ast
import hashlib
import re
from collections.abc import Iterator, Sequence
from typing import TypedDict

# The statements that run on import and define nothing. They count for whatever else is used from the module.
LOOSE = "<loose>"

_Function = ast.FunctionDef | ast.AsyncFunctionDef
_Import = ast.Import | ast.ImportFrom
_Scope = _Function | ast.Lambda | ast.ClassDef | ast.comprehension


class Definition(TypedDict):
    """A function, a class, a constant or a class's member.

    Attributes
    ----------
    names : the dotted names that it takes from its module, such as ``np.log``
    words : the attributes that it reads from anything, and the texts that could name one or a file
    imports : the imports within it
    queries : for a name that ends in ``query`` and is only ever called with a fixed text, those texts
    """

    hash: str
    docstring: str
    names: list[str]
    words: list[str]
    imports: dict[str, list[str]]
    queries: dict[str, list[str]]


class Outline(TypedDict):
    """A module. ``imports`` has what each imported name stands for, and under ``*`` the starred modules."""

    definitions: dict[str, Definition]
    imports: dict[str, list[str]]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def _is_idle(node: object) -> bool:
    """Whether it is a docstring, or a block that only a type checker reads."""
    if isinstance(node, ast.If) and not node.orelse:
        return _dotted(node.test) in ("TYPE_CHECKING", "typing.TYPE_CHECKING")
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _text(node: object) -> str:
    """Like ``ast.dump``, but without the empty parts, which differ between versions of Python."""
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, list):
        return f"[{','.join(_text(item) for item in node if not _is_idle(item))}]"
    if isinstance(node, ast.JoinedStr):
        return f"f({','.join(text for text in map(_text, node.values) if text != ascii(''))})"
    if isinstance(node, ast.AST):
        parts = [f"{name}={_text(value)}" for name, value in ast.iter_fields(node) if value not in (None, [])]
        return f"{type(node).__name__}({','.join(parts)})"
    return ascii(node)


def _dotted(node: ast.AST) -> str:
    """``a.b.c`` for that expression, and nothing for any other kind."""
    if isinstance(node, ast.Attribute) and (start := _dotted(node.value)):
        return f"{start}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def _imported(node: _Import) -> Iterator[tuple[str, str]]:
    """Each name that an import binds, and what it stands for. A relative one keeps its leading dots."""
    for alias in node.names:
        if isinstance(node, ast.ImportFrom):
            module = "." * node.level + (f"{node.module}." if node.module else "")
            yield alias.asname or alias.name, module + alias.name
        elif alias.asname:
            yield alias.asname, alias.name
        else:
            top = alias.name.partition(".")[0]
            yield top, top
            yield alias.name, alias.name


def _assigned(node: ast.AST) -> Iterator[str]:
    """The names that some code binds in its own scope."""
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id
    elif isinstance(node, _Function | ast.ClassDef):
        yield node.name
    elif not isinstance(node, _Scope):
        for child in ast.iter_child_nodes(node):
            yield from _assigned(child)


class _Uses:
    """Gathers what some code uses. A function's own variables and its annotations are passed over."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self.words: set[str] = set()
        self.imports: dict[str, list[str]] = {}
        self.queries: dict[str, list[str]] = {}
        self.sets_globals = False

    def read(self, node: ast.AST, own: frozenset[str]) -> None:
        """``own`` are the variables of the functions that the node lies in."""
        if _is_idle(node):
            return
        if isinstance(node, _Function | ast.Lambda):
            self._read_function(node, own)
        elif isinstance(node, _Import):
            for name, target in _imported(node):
                self.imports.setdefault(name, []).append(target)
        elif isinstance(node, ast.Constant):
            self._read_constant(node.value, own)
        elif name := _dotted(node):
            self._read_name(name, own)
        elif isinstance(node, ast.Call) and (text := _fixed_query(node)):
            self.queries.setdefault(_dotted(node.func), []).append(text)
            self.words.update(_dotted(node.func).split(".")[1:])
            for argument in [*node.args, *node.keywords]:
                self.read(argument, own)
        else:
            if isinstance(node, ast.Attribute):
                self.words.add(node.attr)
            for child in ast.iter_child_nodes(node):
                self.read(child, own)

    def _read_name(self, name: str, own: frozenset[str]) -> None:
        first, *attributes = name.split(".")
        self.words.update(attributes)
        if first not in own or first in self.imports:
            self.names.add(name)

    def _read_constant(self, value: object, own: frozenset[str]) -> None:
        if isinstance(value, str):
            # pandas looks these up, in a query such as "measure == @COUNT".
            for name in re.findall(r"@([A-Za-z_][\w.]*)", value):
                self._read_name(name, own)
            if re.fullmatch(r"[\w./*-]+|[\w./ -]+\.\w+", value):
                self.words.add(value)

    def _read_function(self, node: _Function | ast.Lambda, own: frozenset[str]) -> None:
        body = node.body if isinstance(node.body, list) else [node.body]
        outside = [*getattr(node, "decorator_list", []), *node.args.defaults, *node.args.kw_defaults]
        for part in filter(None, outside):
            self.read(part, own)
        inner = {each.arg for each in ast.iter_child_nodes(node.args) if isinstance(each, ast.arg)}
        inner.update(name for part in body for name in _assigned(part))
        shared = {name for each in ast.walk(node) if isinstance(each, ast.Global) for name in each.names}
        self.sets_globals |= bool(shared)
        for part in body:
            self.read(part, (own | inner) - shared)


def _fixed_query(call: ast.Call) -> str:
    first = call.args[0] if call.args else None
    if _dotted(call.func).rpartition(".")[2] == "query" and isinstance(first, ast.Constant):
        return str(first.value)
    return ""


def _definition(statements: Sequence[ast.stmt]) -> tuple[Definition, bool]:
    """With whether it assigns to a variable of the module."""
    uses = _Uses()
    for statement in statements:
        uses.read(statement, frozenset())
    documented = [each for each in statements if isinstance(each, _Function | ast.ClassDef)]
    definition = Definition(
        hash=_digest(_text(list(statements))),
        docstring=_digest("".join(ast.get_docstring(each) or "" for each in documented)),
        names=sorted(uses.names | set(uses.queries)),
        words=sorted(uses.words),
        imports=uses.imports,
        queries={name: texts for name, texts in uses.queries.items() if name not in uses.names},
    )
    return definition, uses.sets_globals


def outline(source: str) -> Outline:
    """A class is one definition. Each of its members is one too, under the name ``Class.member``."""
    statements: dict[str, list[ast.stmt]] = {LOOSE: []}
    imports: dict[str, list[str]] = {}
    for statement in ast.parse(source).body:
        if _is_idle(statement):
            continue
        if isinstance(statement, _Import):
            for name, target in _imported(statement):
                imports.setdefault(name, []).append(target)
            continue
        names = list(_assigned(statement))
        if not names or not isinstance(statement, _Function | ast.ClassDef | ast.Assign | ast.AnnAssign):
            names.append(LOOSE)
        for name in dict.fromkeys(names):
            statements.setdefault(name, []).append(statement)
        if isinstance(statement, ast.ClassDef):
            for member in statement.body:
                for name in _assigned(member):
                    statements.setdefault(f"{statement.name}.{name}", []).append(member)
    definitions = {name: _definition(parts) for name, parts in statements.items()}
    loose = definitions[LOOSE][0]
    loose["names"] += [name for name, (_, sets_globals) in definitions.items() if sets_globals]
    # An import under ``try`` or ``if`` serves the whole module.
    for name, targets in loose["imports"].items():
        imports.setdefault(name, []).extend(targets)
    return Outline(definitions={name: each for name, (each, _) in definitions.items()}, imports=imports)
