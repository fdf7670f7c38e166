"""Writes docs/api.md from the docstrings of the names that docs/reference.md lists as public.

Signatures are read from the source, because the way that Python and pydantic print a type changes
from one version to the next, and the page must not.
"""

import ast
import enum
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

DOCS = Path(__file__).parent
PAGE = DOCS / "api.md"
INTRODUCTION = """# API reference

This page describes every Python name that is [public](reference.md). `make reference` generates it
from the source, so edit the docstrings and not this file. The [glossary](glossary.md) defines the
terms.
"""
SECTION = re.compile(r"^(Args|Attributes|Returns|Yields|Raises):\n((?: +.*\n?|\n(?= ))+)", re.M)
LINE_LENGTH = 100


def listed_names() -> dict[str, list[str]]:
    """The tables of reference.md: each public module's names, and some classes' public members."""
    section = (DOCS / "reference.md").read_text("utf-8").split("\n## ")[1]
    listed: dict[str, list[str]] = {}
    for owner, names in re.findall(r"^\| `([\w.]+)` \|([^|]*)\|", section, re.M):
        listed.setdefault(owner, []).extend(re.findall(r"`(\w+)`", names))
    return listed


def find_definition(module: str, name: str) -> tuple[ast.stmt, str]:
    """Follow imports to the statement that defines a name, and return it with its docstring."""
    source = inspect.getsource(importlib.import_module(module))
    body = ast.parse(source).body
    # A package lists under `if TYPE_CHECKING` the names that it imports late.
    body = [inner for node in body for inner in (node.body if isinstance(node, ast.If) else [node])]
    for node, following in zip(body, [*body[1:], None], strict=True):
        match node:
            case ast.ImportFrom(module=str(home)) if name in [alias.name for alias in node.names]:
                return find_definition(home, name)
            case ast.ClassDef() | ast.FunctionDef() if node.name == name:
                return node, ast.get_docstring(node) or ""
            case ast.Assign(targets=[target]) | ast.AnnAssign(target=target):
                if name in re.findall(r"\w+", ast.unparse(target)):
                    return node, constant_docstring(node, following, source.splitlines())
    raise LookupError(f"{module} does not define {name}")


def constant_docstring(node: ast.stmt, following: ast.stmt | None, lines: list[str]) -> str:
    """The string below an assignment, or else the comment beside it or above it."""
    if isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant):
        return inspect.cleandoc(str(following.value.value))
    above = re.search(r"(^#.*\n)*\Z", "\n".join(lines[: node.lineno - 1]) + "\n", re.M)
    comment = lines[node.lineno - 1].partition("  # ")[2] or (above[0] if above else "")
    return one_line(re.sub(r"^#:?", "", comment, flags=re.M))


def one_line(text: str) -> str:
    return " ".join(text.split())


def entries(docstring: str, *headings: str) -> dict[str, str]:
    """The `name: meaning` entries under some headings of a Google-style docstring."""
    found = {}
    for heading, text in SECTION.findall(docstring):
        if heading in headings:
            for entry in re.split(r"\n(?=\S)", inspect.cleandoc("\n" + text)):
                name, _, meaning = entry.partition(":")
                found[name.lstrip("*")] = one_line(meaning)
    return found


class WithoutMetadata(ast.NodeTransformer):
    """Turns `Annotated[int, ...]` into `int`, and takes the quotes off a forward reference."""

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        if ast.unparse(node.value) == "Annotated" and isinstance(node.slice, ast.Tuple):
            return self.visit(node.slice.elts[0])
        return node if ast.unparse(node.value) == "Literal" else self.generic_visit(node)

    def visit_Constant(self, node: ast.Constant) -> Any:
        return ast.parse(node.value, mode="eval").body if isinstance(node.value, str) else node


def type_of(annotation: ast.expr | None) -> str:
    return ast.unparse(WithoutMetadata().visit(annotation)) if annotation else ""


def parameters_of(function: ast.FunctionDef) -> Iterator[tuple[str, str]]:
    """Each parameter's name and declaration. The bare `*` has no name."""

    def declare(arg: ast.arg, default: ast.expr | None, stars: str = "") -> tuple[str, str]:
        annotation = f": {type_of(arg.annotation)}" if arg.annotation else ""
        value = f" = {ast.unparse(default)}" if default else ""
        return arg.arg, f"{stars}{arg.arg}{annotation}{value}"

    args = function.args
    positional = [*args.posonlyargs, *args.args]
    defaults = [*[None] * (len(positional) - len(args.defaults)), *args.defaults]
    for arg, default in zip(positional, defaults, strict=True):
        if arg.arg not in ("self", "cls"):
            yield declare(arg, default)
    if args.vararg or args.kwonlyargs:
        yield declare(args.vararg, None, "*") if args.vararg else ("", "*")
    yield from map(declare, args.kwonlyargs, args.kw_defaults)
    if args.kwarg:
        yield declare(args.kwarg, None, "**")


def signature(name: str, function: ast.FunctionDef) -> str:
    declarations = [declaration for _, declaration in parameters_of(function)]
    result = "" if function.name.startswith("__") else f" -> {type_of(function.returns)}"
    text = f"{name}({', '.join(declarations)}){result}"
    if len(text) > LINE_LENGTH:
        text = "\n".join([f"{name}(", *(f"    {part}," for part in declarations), f"){result}"])
    return f"```text\n{text}\n```"


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, BaseModel):
        return "its fields' defaults"
    return f"`{default.value if isinstance(default, enum.Enum) else default!r}`"


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for part in get_args(annotation):
        yield from models_in(part)
    if not get_args(annotation) and hasattr(annotation, "model_fields"):
        yield annotation


class Reference:
    """The page, and what it could not describe.

    Attributes:
        undocumented: The public names, members and parameters that have no description.
    """

    def __init__(self) -> None:
        self.undocumented: list[str] = []
        self._blocks = [INTRODUCTION.strip()]
        self._listed = listed_names()
        modules = {name: names for name, names in self._listed.items() if name.islower()}
        self._public = {name for names in modules.values() for name in names}
        links = {
            f"`{module}`": ", ".join(f"[`{name}`](#{anchor(module, name)})" for name in names)
            for module, names in modules.items()
        }
        self._table(("Module", "Names"), list(links.items()))
        for module, names in modules.items():
            self._blocks.append(f"## Module `{module}`")
            for name in names:
                self._name(module, name)

    @property
    def text(self) -> str:
        return "\n\n".join(block for block in self._blocks if block) + "\n"

    def _required(self, name: str, description: str | None) -> str:
        if not description:
            self.undocumented.append(name)
        return description or ""

    def _table(self, header: tuple[str, ...], rows: list[tuple[str, ...]]) -> None:
        lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (header, *rows)]
        first, *rest = (f"| {line} |" for line in lines)
        self._blocks.append("\n".join([first, "|---" * len(header) + "|", *rest]) if rows else "")

    def _purpose(self, name: str, docstring: str) -> None:
        self._blocks.append(self._required(name, SECTION.sub("", docstring).strip()))

    def _name(self, module: str, name: str) -> None:
        node, docstring = find_definition(module, name)
        value = getattr(sys.modules[module], name)
        self._blocks.append(f"### `{module}.{name}`")
        if isinstance(node, ast.ClassDef):
            self._class(value, node, docstring)
        elif isinstance(node, ast.FunctionDef):
            self._function(name, node, docstring)
        else:
            self._purpose(name, docstring)

    def _function(self, name: str, node: ast.FunctionDef, docstring: str) -> None:
        self._blocks.append(signature(name, node))
        self._purpose(name, docstring)
        self._arguments(name, node, docstring)

    def _arguments(self, name: str, node: ast.FunctionDef, docstring: str) -> None:
        meanings = entries(docstring, "Args")
        rows: list[tuple[str, ...]] = [
            (f"`{parameter}`", self._required(f"{name}({parameter})", meanings.get(parameter)))
            for parameter, _ in parameters_of(node)
            if parameter
        ]
        self._table(("Argument", "Meaning"), rows)
        for heading, text in SECTION.findall(docstring):
            if heading in ("Returns", "Yields"):
                self._blocks.append(f"**{heading}:** {one_line(text)}")
        for error, cause in entries(docstring, "Raises").items():
            self._blocks.append(f"**Raises `{error}`:** {cause}")

    def _class(self, cls: Any, node: ast.ClassDef, docstring: str) -> None:
        self._purpose(node.name, docstring)
        if issubclass(cls, enum.Enum):
            self._blocks.append(f"Members: {', '.join(f'`{member.name}`' for member in cls)}.")
        elif issubclass(cls, Exception):
            bases = " and ".join(f"`{base.__name__}`" for base in cls.__bases__)
            self._blocks.append(f"It is a subclass of {bases}.")
        elif issubclass(cls, BaseModel):
            self._table(("Field", "Type", "Default", "Meaning"), list(self._fields(cls)))

        only = self._listed.get(node.name)
        functions = {part.name: part for part in node.body if isinstance(part, ast.FunctionDef)}
        if (constructor := functions.pop("__init__", None)) and (not only or "__init__" in only):
            self._blocks.append(signature(node.name, constructor))
            both = f"{docstring}\n\n{ast.get_docstring(constructor) or ''}"
            self._arguments(node.name, constructor, both)

        # A property is an attribute to its user, so it joins them in one table.
        attributes = {} if issubclass(cls, BaseModel) else annotations_in(node)
        meanings, methods = entries(docstring, "Attributes"), {}
        for name, function in functions.items():
            if any(ast.unparse(mark).endswith("property") for mark in function.decorator_list):
                attributes[name] = type_of(function.returns)
                meanings.setdefault(name, one_line(ast.get_docstring(function) or ""))
            else:
                methods[name] = function

        def is_public(name: str) -> bool:
            return name in only if only else not name.startswith("_")

        names = dict.fromkeys([*attributes, *meanings, *(only or ())])
        rows: list[tuple[str, ...]] = [
            (
                f"`{name}`",
                f"`{attributes[name]}`" if name in attributes else "",
                self._required(f"{node.name}.{name}", meanings.get(name)),
            )
            for name in filter(is_public, names)
            if name not in (*methods, "__init__")
        ]
        self._table(("Attribute", "Type", "Meaning"), rows)
        for name in filter(is_public, methods):
            self._blocks.append(f"#### `{node.name}.{name}`")
            method = methods[name]
            self._function(f"{node.name}.{name}", method, ast.get_docstring(method) or "")

    def _fields(self, model: type[BaseModel], path: str = "") -> Iterator[tuple[str, ...]]:
        """A row for each field, followed by the described fields of any unlisted model in it."""
        for name, field in model.model_fields.items():
            if path and not field.description:
                continue
            alias = f" (`{field.alias}` in files)" if field.alias not in (None, name) else ""
            meaning = one_line(self._required(f"{model.__name__}.{name}", field.description))
            yield (
                f"`{path}{name}`{alias}",
                f"`{field_type(model, name)}`",
                default_of(field),
                meaning,
            )
            for inner in models_in(field.annotation):
                if inner.__name__ not in self._public:
                    yield from self._fields(inner, f"{path}{name}.")


def field_type(model: type[BaseModel], name: str) -> str:
    owner = next(base for base in model.__mro__ if name in inspect.get_annotations(base))
    return annotations_in(find_definition(owner.__module__, owner.__name__)[0])[name]


def annotations_in(node: ast.stmt) -> dict[str, str]:
    """The attributes that a class declares, with their types."""
    parts = node.body if isinstance(node, ast.ClassDef) else []
    declared = [part for part in parts if isinstance(part, ast.AnnAssign)]
    return {ast.unparse(part.target): type_of(part.annotation) for part in declared}


def anchor(module: str, name: str) -> str:
    return f"{module}{name}".replace(".", "").lower()


if __name__ == "__main__":
    reference = Reference()
    PAGE.write_text(reference.text, "utf-8")
    if reference.undocumented:
        sys.exit("These lack a description:\n  " + "\n  ".join(reference.undocumented))
